"""`make cluster`: two instances on three brokers over TLS, as each broker is stopped or frozen."""

import json
import signal
import sys
import threading
import time
from contextlib import ExitStack, closing, contextmanager

from kafka import KafkaConsumer, TopicPartition

from bidder.config import load
from bidder.streams import probe
from bidder.streams.clients import client_options
from tests import servers
from tests.deployment import Child, write_config
from tests.faults import scene
from tests.servers import wait_until
from tests.servers.process import scratch_folder
from tests.streams.rig import Broker

NAMES = [f"campaign-{number}" for number in range(24)]
PARTITIONS = 6
PATIENCE = 120  # seconds
FROZEN_SECONDS = 35  # Longer than bids may pause, so that a thaw cannot be what resumes them.


class Market:
    """Sells on every partition, and notes when each campaign's newest bid reaches Kafka."""

    def __init__(self, broker):
        self._broker, self._stop = broker, threading.Event()
        self._receipts, self._newest = [], {}
        self.arrivals = {name: [] for name in NAMES}
        self._threads = [threading.Thread(target=work) for work in (self._sell, self._listen)]
        for thread in self._threads:
            thread.start()

    def close(self):
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def sold(self):
        """The ids of the sales that Kafka has acknowledged."""
        return {name for name, receipt in self._receipts if receipt.succeeded()}

    def await_bids(self, since):
        def all_arrived():
            return all(times and times[-1] > since for times in self.arrivals.values())

        wait_until(all_arrived, PATIENCE, "a new bid of every campaign")

    def longest_pause(self, since):
        pauses = []
        for times in self.arrivals.values():
            marks = [since, *(each for each in times if each > since), time.monotonic()]
            pauses += map(float.__sub__, marks[1:], marks)
        return max(pauses)

    def _sell(self):
        with self._broker.producer(acks="all", request_timeout_ms=3000) as producer:
            while not self._stop.wait(0.02):
                number = len(self._receipts)
                sale = {"id": str(number), "campaign": NAMES[number % len(NAMES)], "tick": 1}
                value = json.dumps(sale | {"value": 1}).encode()
                sent = producer.send(self._broker.events, value, partition=number % PARTITIONS)
                self._receipts.append((sale["id"], sent))

    def _listen(self):
        # Left to itself, this client waits ten seconds for a frozen broker, and adds to the pause.
        quick = {"request_timeout_ms": 2000, "metadata_max_age_ms": 1000}
        with KafkaConsumer(**client_options(self._broker.config) | quick) as consumer:
            consumer.assign([TopicPartition(self._broker.bids, n) for n in range(PARTITIONS)])
            while not self._stop.is_set():
                for records in consumer.poll(100).values():
                    for bid in (json.loads(record.value) for record in records):
                        if bid["tick"] > self._newest.get(bid["campaign"], 0):
                            self._newest[bid["campaign"]] = bid["tick"]
                            self.arrivals[bid["campaign"]].append(time.monotonic())


def main():
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with deployment() as (cluster, broker, url, config, children):
            play(cluster, broker, url, config, children)
    except servers.Unavailable as reason:
        sys.exit(f"Cannot run: {reason}")
    print("OK")


@contextmanager
def deployment():
    with ExitStack() as stack:
        cluster = stack.enter_context(servers.kafka_cluster(3))
        url = stack.enter_context(servers.private_postgres()).url
        folder, broker = stack.enter_context(scratch_folder("gold-soak-")), Broker(cluster.address)
        kafka = scene.kafka_table(broker) | {
            "bootstrap_servers": cluster.secure_address,
            "security_protocol": "SSL",
            "ssl_cafile": str(cluster.certificate),
            "partitions": PARTITIONS,
        }
        campaigns = [{"name": name, "learn_after": 4} for name in NAMES]
        keys = {"tick": "500ms", "database": url, "kafka": kafka}
        config = write_config(folder / "gold.toml", campaigns, **keys)
        children = [stack.enter_context(Child(config)) for _ in range(2)]
        try:
            yield cluster, broker, url, config, children
        except BaseException:
            for child in children:
                print(f"--- {child.url}\n{child.log[-6000:]}", file=sys.stderr)
            raise


def play(cluster, broker, url, config, children):
    def await_ready():
        wait_until(lambda: not any(map(scene.waiting_for, children)), PATIENCE, "the instances")

    def await_reading(since):
        query = "SELECT coalesce(min(caught_up_at), 0) FROM partitions"
        wait_until(lambda: scene.rows(url, query)[0][0] > since * 1e6, PATIENCE, "the feed")

    await_reading(time.time())
    await_ready()
    for topic in (broker.events, broker.bids):
        assert {len(each["replica_nodes"]) for each in broker.layout(topic)} == {3}
        assert broker.settings(topic)["min.insync.replicas"] == "2"
    faults = [("restart", cluster.stop, cluster.start), ("freeze", cluster.freeze, cluster.thaw)]
    with closing(Market(broker)) as market:
        market.await_bids(time.monotonic())
        print("fault    broker  longest pause in bids  reading resumed after", flush=True)
        for name, begin, end in faults:
            for number in range(len(cluster)):
                with broker.admin() as admin:  # Otherwise it may have nothing to lead.
                    admin.elect_leaders(0, raise_errors=False)
                time.sleep(2)
                began = time.monotonic()
                begin(number)
                await_reading(time.time())
                reading = time.monotonic() - began
                market.await_bids(time.monotonic() + 1)
                if name == "freeze":
                    assert "3 replicas" in probe(load(config).kafka)
                    time.sleep(max(0, began + FROZEN_SECONDS - time.monotonic()))
                end(number)
                cluster.await_in_sync()
                await_ready()
                market.await_bids(time.monotonic())
                pause = market.longest_pause(began)
                print(f"{name:9}{number:6}{pause:21.1f} s{reading:21.1f} s", flush=True)
    await_reading(time.time())
    stored = {name for (name,) in scene.rows(url, "SELECT id FROM events")}
    sold = market.sold()
    assert sold, "Kafka acknowledged no sale"
    assert sold <= stored, f"lost {len(sold - stored)} sales"
    counted = "SELECT sum(value) FROM progress"
    wait_until(lambda: scene.rows(url, counted) == [(len(stored),)], PATIENCE, "the totals")
    scene.check_published(broker, url)
    assert [scene.metric(child, "gold_feed_gaps_total") for child in children] == [0, 0]
    assert [child.stop() for child in children] == [0, 0]
    scene.check_audit(config)
    print(f"{len(sold):,} sales counted once; {len(scene.committed_bids(url)):,} bids made")


if __name__ == "__main__":
    main()
