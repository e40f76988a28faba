"""Each speed benchmark at a tiny size. These check the work that was done, never its time."""

import io
import json
import tempfile
from contextlib import ExitStack

import pytest
from rich.console import Console
from typer.testing import CliRunner

from bidder.config import KafkaConfig
from bidder.store import tables
from bidder.streams.clients import open_admin
from replay.bench.results import Section
from replay.bench.show import show_sections
from replay.bench.speed import ingest_floor
from replay.bench.speed.engine import many_channels
from replay.bench.speed.floor import Floor, missing_rows
from replay.bench.speed.ingest import bidder_seconds, filled_topic
from replay.bench.speed.scratch import POSTGRESQL, Scratch
from replay.bench.speed.suite import BENCHMARKS, Bench, run_speed
from replay.bench.speed.tick import add_history
from replay.bench.speed.workload import Workload, make_templates
from replay.cli.bench import app
from tests.servers import free_port

TINY = Workload(campaigns=32, learn_after=3, tick_ms=200)


def run(*names, **servers):
    bench = Bench(False, workload=TINY, rounds=1, old_ticks=320, disk_ticks=8, **servers)
    return run_speed(names, bench, Console(file=io.StringIO()))


def rows_of(database, query):
    with database.bare() as connection:
        return connection.execute(query).fetchall()


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def template(request):
    server = None if request.param == "sqlite" else request.getfixturevalue("postgres").url
    with ExitStack() as stack:
        yield make_templates(TINY, [server], stack)[0]


def test_the_floor_leaves_the_same_rows_as_the_bidder(template):
    with template.copy() as deployment, template.copy() as twin:
        with deployment.database.bare() as ahead, twin.database.bare() as behind:
            floor = Floor(twin.database.kind, behind)
            for _ in range(28):  # Far enough for checkpoints to replace older ones.
                deployment.tick()
                writes = missing_rows(ahead, behind, deployment.ticks)
                floor.seconds(writes)
        assert {("delete", "checkpoints"), ("insert", "pool")} <= {write[:2] for write in writes}
        totals = "SELECT campaign_id, tick, amounts, value, updates FROM progress ORDER BY 1"
        tables = ("events", "ticks", "pool", "checkpoints", "spans", "inbox")
        for query in (totals, *(f"SELECT * FROM {table} ORDER BY 1, 2" for table in tables)):
            assert rows_of(twin.database, query) == rows_of(deployment.database, query)


def test_the_ingest_floor_leaves_the_same_rows_as_the_consumer(template, kafka, monkeypatch):
    monkeypatch.setattr(ingest_floor, "MAX_BATCH", 50)
    # Partitions are read in any order, which decides `seq`; `batch` is random.
    columns = [f"events.{c.name}" for c in tables.events.c if c.name not in ("seq", "batch")]
    queries = (
        f"SELECT {', '.join(columns)}, inbox.campaign_id FROM events "
        "LEFT JOIN inbox ON inbox.seq = events.seq ORDER BY 1, 2",
        "SELECT count(*) FROM inbox",
        "SELECT topic, number, next_offset FROM partitions WHERE next_offset > 0 ORDER BY 2",
    )
    with (
        filled_topic(kafka.address, template, 4) as (topics, count),
        template.copy() as deployment,
        template.copy() as twin,
    ):
        bidder_seconds(topics, deployment, count)
        ingest_floor.floor_seconds(topics, template, twin.database, count)
        assert rows_of(
            twin.database, "SELECT sum(next_offset) FROM partitions WHERE next_offset > 0"
        ) == [(128,)]
        for query in queries:
            assert rows_of(twin.database, query) == rows_of(deployment.database, query)


def test_history_adds_a_tick_a_sale_and_a_pool_row_each_time(template):
    def counts():
        queries = (f"SELECT count(*) FROM {table}" for table in ("ticks", "events", "pool"))
        return [rows_of(deployment.database, query)[0][0] for query in queries]

    with template.copy() as deployment:
        before = counts()
        assert add_history(deployment.database, 10) == 32 * (TINY.warm_up + 10)
        assert counts() == [count + 320 for count in before]


def test_a_run_on_real_servers_reports_the_worst_and_leaves_nothing(
    kafka, postgres_url, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    given, listing = Scratch(POSTGRESQL, postgres_url), "SELECT datname FROM pg_database ORDER BY 1"
    databases = rows_of(given, listing)
    result = run("tick", "ingest", kafka=kafka.address, postgres=postgres_url)
    tick, ingest = (section.rows for section in result["benchmarks"].values())
    assert [row["database"] for row in tick] == ["SQLite", "PostgreSQL"]
    assert [row["events"] for row in ingest] == [128, 128]
    assert result["tick_time_over_floor"] == max(row["both"] / row["floor"] for row in tick)
    assert result["ingest_rate_over_bare"] == min(row["ratio"] for row in ingest)
    assert result["ingest_time_over_floor"] == max(row["floor"] / row["bidder"] for row in ingest)
    assert list(tmp_path.iterdir()) == []
    assert rows_of(given, listing) == databases
    assert rows_of(given, "SELECT * FROM pg_tables WHERE schemaname = 'public'") == []
    with open_admin(KafkaConfig(kafka.address)) as admin:
        assert [name for name in admin.list_topics() if name.startswith("gold-bench")] == []


def test_two_instances_share_the_campaigns_and_take_every_sale(kafka, postgres_url):
    result = run("instances", kafka=kafka.address, postgres=postgres_url, instances=[2])
    (row,) = result["benchmarks"]["instances"].rows
    assert 16 <= row["largest_share"] < 32
    assert row["sales"] == 64


def test_the_sizing_benchmarks_run_and_print_without_a_broker():
    result = run("ingest", "serving", "history", "campaigns", "disk")
    sections, out = result["benchmarks"], Console(file=io.StringIO(), width=200)
    assert result["ingest_rate_over_bare"] is None
    assert result["ingest_time_over_floor"] is None
    assert sections["serving"].rows[0]["requests"] == 80  # 200 a second, for two ticks
    (served,) = sections["serving"].rows
    p99 = result["bid_p99_over_idle_median"] * served["idle_median_ms"]
    assert p99 == pytest.approx(served["p99_ms"], abs=0.5 + 0.005 * served["p99_over_idle"])
    assert sections["history"].rows[0]["ticks_held"] == 32 * TINY.warm_up + 320
    assert sections["disk"].rows[0]["bytes_an_event"] > 16  # its id alone
    show_sections(list(sections.values()), out)
    assert "A tick of 32 campaigns, and of 320" in out.file.getvalue()


def test_each_bulk_method_is_timed_beside_sqlalchemy_with_the_same_outcome(postgres_url):
    rows = run("rows", postgres=postgres_url)["benchmarks"]["rows"].rows
    methods = ["insert", "insert_new", "upsert", "update", "lookup", "fetch", "delete"]
    assert [row["method"] for row in rows] == 2 * methods
    assert all(row["speed_up"] == row["sqlalchemy"] / row["bulk"] for row in rows)


@pytest.mark.parametrize("flag", ["--only", "--kafka", "--postgres"])
def test_a_wrong_flag_is_named(flag):
    result = CliRunner().invoke(app, ["speed", flag, "no such thing"])
    assert result.exit_code == 2
    assert f"error: {flag}:" in result.output


def test_a_postgres_server_that_is_down_fails_at_once_without_its_password():
    url = f"postgresql://gold:hunter2@127.0.0.1:{free_port()}/gold"
    result = CliRunner().invoke(app, ["speed", "--only", "disk", "--postgres", url])
    assert result.exit_code == 1
    assert "needs a running server" in result.output
    assert "hunter2" not in result.output


def test_many_channels_are_timed_beside_as_many_campaigns():
    (row,) = many_channels(rounds=1, count=8).rows
    assert row["ratio"] == row["one_campaign"] / row["a_campaign_each"] > 0


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], "simulation tick ingest serving channels"),
        (
            ["--all"],
            "simulation tick ingest serving history campaigns instances channels disk log plan "
            "rows",
        ),
        (["--only", "history"], "history"),
    ],
)
def test_the_long_benchmarks_run_only_when_asked_for(flags, expected, monkeypatch):
    for name in BENCHMARKS:
        monkeypatch.setitem(BENCHMARKS, name, lambda _: Section("stand-in"))
    result = CliRunner().invoke(app, ["speed", "--json", *flags])
    assert list(json.loads(result.stdout)["benchmarks"]) == expected.split()
