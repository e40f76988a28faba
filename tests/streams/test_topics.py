import threading

import pytest
from kafka.admin import ConfigResource
from msgspec.structs import replace

from bidder.streams import StreamError, ensure_topics, probe
from bidder.streams.clients import Admin
from tests.servers import free_port, wait_until
from tests.streams.rig import Broker, numbered


def test_probe_describes_the_topics_and_creates_nothing(broker):
    assert f"{broker.events} will be created with 4 partitions" in probe(broker.config)
    assert broker.partition_counts() == {}


def test_only_missing_topics_are_created(broker):
    with broker.admin() as admin:
        admin.create_topics({broker.events: {"num_partitions": 2}}, wait_for_metadata=True)
    ensure_topics(broker.config)
    assert broker.partition_counts() == {broker.events: 2, broker.bids: 4}
    assert f"{broker.events} has 2 partitions" in probe(broker.config)


def test_probe_names_the_cause_and_leaves_no_thread_behind():
    address = f"127.0.0.1:{free_port()}"
    before = set(threading.enumerate())
    with pytest.raises(StreamError, match=f"(?i){address}.*refused"):
        probe(Broker(address).config)
    assert set(threading.enumerate()) <= before


def test_more_replicas_than_brokers_fail_the_check(broker):
    with pytest.raises(StreamError, match=r"will not create .*replication factor of 3"):
        probe(replace(broker.config, replication_factor=3))


def test_a_compacted_events_topic_is_refused_until_it_is_mended(broker, sink, consume):
    broker.create(broker.events, cleanup_policy="compact,delete")
    broker.create(broker.bids, cleanup_policy="compact")
    broker.write(numbered(8))
    with pytest.raises(StreamError, match=f"{broker.events} has cleanup.policy=compact,delete"):
        probe(broker.config)
    running = consume(broker.config, sink)
    wait_until(lambda: "Set cleanup.policy=delete" in (running.consumer.problem or ""))
    assert (running.metric("kafka_events_compacted"), sink.stored) == (1, {})
    with broker.admin() as admin:
        admin.alter_configs([ConfigResource("topic", broker.events, {"cleanup.policy": "delete"})])
    sink.catch_up()
    assert sorted(sink.payloads) == sorted(numbered(8))
    assert sink.gaps == [(f"{broker.events}: the topic was compacted", {})]
    assert running.metric("kafka_events_compacted") == 0
    assert "has 4 partitions" in probe(broker.config)


def test_a_cluster_that_refuses_our_settings_gets_to_choose_them(broker, monkeypatch):
    create = Admin.create_topics

    def refuse_any(admin, wanted, **options):
        for topic in wanted.values():
            topic["configs"] = dict.fromkeys(topic["configs"], "not allowed")
        return create(admin, wanted, **options)

    monkeypatch.setattr(Admin, "create_topics", refuse_any)
    ensure_topics(broker.config)
    assert broker.partition_counts() == {broker.events: 4, broker.bids: 4}
