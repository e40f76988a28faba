import threading

import pytest

from bidder.streams import StreamError, ensure_topics, probe
from tests.servers import free_port
from tests.streams.rig import Broker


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
