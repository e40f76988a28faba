"""A running bidder whose SQLite file is locked, cannot grow, or is wanted by another."""

import resource
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial

import pytest

from bidder.store.sql.database import Unavailable
from tests.deployment import Child, Deployment, wait_for, write_config
from tests.faults import scene
from tests.faults.scene import encoded, post, sales, status, tick, waiting_for
from tests.streams.rig import Broker


@contextmanager
def locked(file):
    with closing(sqlite3.connect(file, timeout=60, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def disk_full(child):
    """The kernel refuses the child's writes past the first 4 KB of any file."""
    pid, kind = child.process.pid, resource.RLIMIT_FSIZE
    soft, hard = resource.prlimit(pid, kind)
    resource.prlimit(pid, kind, (4096, hard))
    yield
    resource.prlimit(pid, kind, (soft, hard))


def test_a_locked_file_a_full_disk_and_a_rival_lose_nothing(kafka, tmp_path):
    broker, file = Broker(kafka.address), tmp_path / "gold.db"
    url, table = f"sqlite:///{file}", scene.kafka_table(broker)
    config = write_config(tmp_path / "gold.toml", tick="200ms", database=url, kafka=table)
    with Child(config) as child:
        for number, fault in enumerate([locked(file), disk_full(child)]):
            wait_for(lambda: not waiting_for(child) and scene.published_bids(broker))
            with fault:
                wait_for(lambda: {"database", "ticks"} <= waiting_for(child))
                broker.write(encoded(sales(f"kafka-{number}", 20)))
                last = tick(child)
                assert post(child, sales(f"http-{number}", 20)).status_code == 503
                assert tick(child) == last > 0
                assert max(made for _, made in scene.published_bids(broker)) <= last
                assert scene.get(child, "/healthz").is_success
            wait_for(lambda: not waiting_for(child))
            assert post(child, sales(f"http-{number}", 20)).json()["accepted"] == 20
            scene.let_tick(child, 2)
        wait_for(lambda: status(child)["value"] == 80)

        rival = scene.command("run", config)
        assert rival.returncode == 1
        assert "another `gold-bidder run` is already using this file" in rival.stderr
        beside = scene.command("prune", config)
        assert beside.returncode == 0, beside.stderr
        assert "Traceback" not in child.log
        assert child.stop(signal.SIGKILL) == -signal.SIGKILL

    with ExitStack() as stack, ThreadPoolExecutor() as starter:
        with locked(file):
            starting = starter.submit(stack.enter_context, Child(config))
            logs = partial(tmp_path.glob, "*.log")
            wait_for(
                lambda: any("Setting the database up failed" in log.read_text() for log in logs())
            )
        heir = starting.result()
        scene.let_tick(heir, 2)
        assert (status(heir)["events"], status(heir)["value"]) == (80, 80)
        scene.check_published(broker, url)


@pytest.fixture
def shop(tmp_path, monkeypatch):
    monkeypatch.setattr("bidder.store.sql.sqlite.BUSY_SECONDS", 0.5)
    url = f"sqlite:///{tmp_path / 'gold.db'}"
    with closing(Deployment(tmp_path / "gold.toml", database=url)) as deployment:
        deployment.tick()
        yield deployment


def test_readiness_follows_failed_writes_between_ticks(shop, tmp_path):
    with locked(tmp_path / "gold.db"):
        with pytest.raises(Unavailable, match="locked"):
            shop.post(*sales("a", 1))
        assert "locked" in shop.bidder.problems()["database"]
    # A load balancer sends nothing to an instance that is not ready, so it must find out itself.
    shop.step()
    assert shop.bidder.problems() == {}
    assert shop.bid()["tick"] == 1


def test_senders_do_not_wait_for_a_locked_file_one_after_another(shop, tmp_path):
    with locked(tmp_path / "gold.db"), ThreadPoolExecutor(20) as senders:
        attempts = [senders.submit(shop.post, sale) for sale in sales("a", 20)]
        reasons = {str(attempt.exception()).rpartition(": ")[2] for attempt in attempts}
    assert reasons == {"database is locked"}
    assert shop.post(*sales("a", 20)).accepted == 20
