"""Part of `make cluster`, for pytest: of two brokers, one goes away with its partitions."""

import json
import threading

import pytest
from msgspec.structs import replace

from bidder.streams import StreamError, ensure_topics, probe
from bidder.streams.assignment import partition_of
from tests import servers
from tests.deployment import Deployment
from tests.faults.scene import kafka_table
from tests.servers import wait_until
from tests.streams.conftest import consume
from tests.streams.rig import Broker, MemorySink, now, numbered

__all__ = ["consume"]

NAMES = [f"campaign-{number}" for number in range(16)]


@pytest.fixture
def cluster():
    try:
        with servers.kafka_cluster(2) as running:
            yield running
    except servers.Unavailable as reason:
        pytest.skip(str(reason))


def test_topics_are_replicated_and_a_dead_partition_stops_no_other(
    cluster, consume, tmp_path, monkeypatch, request
):
    monkeypatch.setattr("bidder.streams.reader.STALL_SECONDS", 3.0)
    replicated, broker = Broker(cluster.address), Broker(cluster.address)
    ensure_topics(replicated.config)
    for topic in (replicated.events, replicated.bids):
        assert {len(each["replica_nodes"]) for each in replicated.layout(topic)} == {2}

    ensure_topics(accepted := replace(broker.config, replication_factor=1))
    cluster.await_in_sync()
    assert "has 4 partitions" in probe(accepted)
    with pytest.raises(StreamError, match="has 1 replica on a cluster of 2 brokers"):
        probe(broker.config)
    live, live_bids = (
        {each["partition_index"] for each in broker.layout(topic) if each["leader_id"] == 0}
        for topic in (broker.events, broker.bids)
    )
    assert len(live) == len(live_bids) == 2
    early, late = MemorySink(), MemorySink()
    running = consume(broker.config, early)
    early.catch_up()
    assert running.metric("kafka_unreplicated_topics") == 2
    keys = {"database": f"sqlite:///{tmp_path / 'gold.db'}", "kafka": kafka_table(broker)}
    shop = Deployment(tmp_path / "gold.toml", [{"name": name} for name in NAMES], **keys)
    request.addfinalizer(shop.close)
    publisher, stop = shop.bidder.publisher, threading.Event()
    threading.Thread(target=publisher.run, args=[stop, shop.bidder.ticker.committed]).start()
    request.addfinalizer(stop.set)

    def published():
        return dict(
            shop.rows("SELECT name, published FROM outbox JOIN campaigns ON id=campaign_id")
        )

    broker.write(numbered(8))
    shop.tick()
    wait_until(lambda: set(published().values()) == {1})
    early.catch_up()
    cluster.stop(1)
    stopped = now()
    consume(broker.config, late)
    with broker.producer() as producer:
        for number in live:
            producer.send(broker.events, b"meanwhile", partition=number).get(30)
    for sink in (early, late):
        wait_until(lambda sink=sink: sink.payloads.count(b"meanwhile") == 2)
        wait_until(lambda sink=sink: all(sink.stored[n].caught_up_at > stopped for n in live))
        assert sink.caught_up_at() < stopped
    shop.tick(3)
    due = {name: 4 if partition_of(name.encode(), 4) in live_bids else 1 for name in NAMES}
    wait_until(lambda: published() == due and "no broker leads it" in (publisher.problem or ""))
    wait_until(lambda: running.metric("kafka_stalled_partitions") == 2)
    wait_until(lambda: running.metric("kafka_failing", activity="read") == 1)
    assert running.metric("errors_total", part="kafka") > 0
    with pytest.raises(StreamError, match="cannot be written: no broker leads it"):
        probe(accepted)
    assert "created with 4 partitions of 2 replicas" in probe(Broker(cluster.address).config)

    cluster.start(1)
    wait_until(lambda: set(published().values()) == {4} and not publisher.problem, 60)
    bids = [json.loads(record.value) for record in broker.read_bids()]
    for name in NAMES:
        ticks = [bid["tick"] for bid in bids if bid["campaign"] == name]
        assert list(dict.fromkeys(ticks)) == [1, 2, 3, 4]
    for sink in (early, late):
        sink.catch_up()
        assert sorted(sink.payloads) == sorted([*numbered(8), b"meanwhile", b"meanwhile"])
        assert sink.gaps == []
    wait_until(lambda: running.consumer.problem is None)
