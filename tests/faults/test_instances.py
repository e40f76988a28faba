"""Three instances on one PostgreSQL and one consumer group, through one fault after another."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from kafka.partitioner.default import murmur2
from sqlalchemy import text

from tests.deployment import Child, wait_for, write_config
from tests.faults import scene
from tests.faults.scene import encoded, post, sales, status, waiting_for
from tests.streams.rig import Broker

NAMES = [f"campaign-{number}" for number in range(12)]
TAKEOVER_SECONDS = 30


class Cluster:
    def __init__(self, broker, url, children):
        self.broker, self.url, self.children = broker, url, children
        self.sent = 0  # to each campaign

    def shares(self):
        """The campaigns of each owner, by its process id."""
        found = {}
        query = "SELECT owner, name FROM progress JOIN campaigns ON id = campaign_id"
        for owner, name in scene.rows(self.url, query):
            found.setdefault(owner and int(owner.split(":")[-2]), set()).add(name)
        return found

    def assigned(self):
        """The campaigns that the broker has given to each member of the group."""
        with self.broker.admin() as admin:
            members = admin.describe_groups([self.broker.name])[self.broker.name]["members"]
        topics = [(m["member_assignment"] or {}).get("assigned_partitions", []) for m in members]
        numbers = [{n for topic in each for n in topic["partitions"]} for each in topics]
        home = {name: (murmur2(name.encode()) & 0x7FFFFFFF) % 4 for name in NAMES}
        return [{name for name in NAMES if home[name] in each} for each in numbers]

    def settle_on(self, *children):
        """Wait until these own everything, as the group says, and every campaign ticks."""

        def settled():
            shares = self.shares()
            if shares.keys() != {child.process.pid for child in children}:
                return False
            return sorted(map(sorted, shares.values())) == sorted(map(sorted, self.assigned()))

        wait_for(settled, 90)
        before = self.ticks()
        wait_for(lambda: all(tick > before[key] for key, tick in self.ticks().items()), 60)

    def ticks(self):
        return dict(scene.rows(self.url, "SELECT campaign_id, tick FROM progress"))

    def sell(self, *children):
        """Send each campaign a sale on every partition, and one to all of these instances."""
        self.broker.write(encoded(sales(f"kafka-{self.sent}", 4, NAMES)))
        receipts = [self._post(child, sales(f"http-{self.sent}", 1, NAMES)) for child in children]
        assert all(each["accepted"] + each["duplicates"] == len(NAMES) for each in receipts)
        self.sent += 5 if children else 4

    def _post(self, child, events):
        return wait_for(lambda: (answer := post(child, events)).is_success and answer.json())

    def freeze_in_a_tick(self, child):
        """Stop it while its transaction holds the locks that a takeover needs."""
        with scene.connection(self.url) as ours:
            pid = ours.execute(text("SELECT pg_backend_pid()")).scalar()
            owned = f"SELECT 1 FROM progress WHERE owner LIKE '%:{child.process.pid}:%' FOR UPDATE"
            ours.execute(text(owned))
            blocked = f"SELECT pid FROM pg_stat_activity WHERE {pid} = ANY(pg_blocking_pids(pid))"
            ((backend,),) = wait_for(lambda: scene.rows(self.url, blocked))
            child.process.send_signal(signal.SIGSTOP)
        stuck = f"SELECT 1 FROM pg_stat_activity WHERE pid = {backend} AND state LIKE 'idle in t%'"
        wait_for(lambda: scene.rows(self.url, stuck), 10)


def restart_the_database(cluster, postgres):
    postgres.kill()
    for child in cluster.children:
        wait_for(lambda child=child: "database" in waiting_for(child))
        assert post(child, sales("refused", 1, NAMES)).status_code == 503
        assert scene.get(child, "/healthz").is_success
    cluster.sell()
    published = scene.published_bids(cluster.broker)
    postgres.start()
    wait_for(lambda: not any(waiting_for(child) for child in cluster.children))
    assert published.items() <= scene.committed_bids(cluster.url).items()
    cluster.settle_on(*cluster.children)


def freeze_two(cluster):
    awake, *frozen = cluster.children
    cluster.freeze_in_a_tick(frozen[0])
    frozen[1].process.send_signal(signal.SIGSTOP)
    began = time.monotonic()
    cluster.sell()
    cluster.settle_on(awake)
    assert time.monotonic() - began < TAKEOVER_SECONDS
    cluster.sell(awake)
    bids = scene.committed_bids(cluster.url)
    for child in frozen:
        child.process.send_signal(signal.SIGCONT)
    cluster.settle_on(*cluster.children)
    assert bids.items() <= scene.committed_bids(cluster.url).items()


def kill_one(cluster):
    victim, *survivors = cluster.children
    cluster.sell(*cluster.children)
    victim.stop(signal.SIGKILL)
    began = time.monotonic()
    cluster.sell(*survivors)
    cluster.settle_on(*survivors)
    assert time.monotonic() - began < TAKEOVER_SECONDS
    return survivors


def test_instances_ride_out_a_database_crash_two_freezes_and_a_kill(kafka, own_postgres, tmp_path):
    broker, url = Broker(kafka.address), own_postgres.url
    keys = {"tick": "500ms", "database": url, "kafka": scene.kafka_table(broker)}
    config = write_config(tmp_path / "gold.toml", [{"name": name} for name in NAMES], **keys)
    with ExitStack() as stack:
        with ThreadPoolExecutor() as starters:
            children = list(starters.map(stack.enter_context, [Child(config) for _ in range(3)]))
        cluster = Cluster(broker, url, children)
        cluster.settle_on(*children)
        assert all(scene.tick(child, name) for child in children for name in NAMES)
        cluster.sell(*children)
        # A NUL would make PostgreSQL refuse the whole batch, and stop the partition for good.
        broker.write([None, b"\xff", *encoded(sales("nul\0", 1, NAMES[:1]))], partitions=1)

        restart_the_database(cluster, own_postgres)
        freeze_two(cluster)
        survivors = kill_one(cluster)

        wait_for(lambda: all(status(survivors[0], n)["value"] >= cluster.sent for n in NAMES))
        totals = {
            (each["events"], each["value"]) for each in (status(survivors[1], n) for n in NAMES)
        }
        assert totals == {(cluster.sent, cluster.sent)}
        assert len(scene.rows(url, "SELECT 1 FROM rejected")) == 3
        scene.check_published(broker, url)
        assert [child.stop() for child in survivors] == [0, 0]
        assert not any("Traceback" in child.log for child in children)
    scene.check_audit(config)
