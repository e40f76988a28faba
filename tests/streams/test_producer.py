from contextlib import closing

import pytest

from bidder.streams import Assignment, BidProducer, StreamError
from bidder.streams.assignment import partition_of
from tests.servers import wait_until
from tests.streams.rig import numbered


def test_bids_arrive_once_and_in_order_on_the_partition_of_their_key(broker):
    names = [b"shoes", b"hats", b"socks", b"bags", b"coats"]
    with closing(BidProducer(broker.config)) as producer:
        producer.send([(name, b"%d" % tick) for tick in range(1200) for name in names])
    records = broker.read_bids()
    for name in names:
        own = [record for record in records if record.key == name]
        assert [int(record.value) for record in own] == list(range(1200))
        (partition,) = {record.partition for record in own}
        assert Assignment(frozenset([partition]), 4).covers(name.decode())


def test_nothing_follows_a_bid_that_the_broker_refused(broker):
    other = next(key for key in numbered(9) if partition_of(key, 4) != partition_of(b"shoes", 4))
    with broker.admin() as admin:
        topic = {"num_partitions": 4, "configs": {"max.message.bytes": "1000"}}
        admin.create_topics({broker.bids: topic}, wait_for_metadata=True)
    with closing(BidProducer(broker.config)) as producer:
        # The other key keeps `send` busy while the broker answers the first two.
        with pytest.raises(StreamError, match="TooLarge"):
            producer.send([(b"shoes", b"2" * 200_000), (b"shoes", b"3"), *[(other, b"")] * 4000])
        producer.send([(b"shoes", b"2"), (b"shoes", b"3")])
    values = [record.value for record in broker.read_bids() if record.key == b"shoes"]
    assert values == [b"2", b"3"]


def test_a_deleted_topic_comes_back_with_our_partition_count(broker):
    with closing(BidProducer(broker.config)) as producer:
        producer.send([(b"shoes", b"1")])
        broker.delete(broker.bids)
        wait_until(lambda: broker.bids not in broker.partition_counts())
        with pytest.raises(StreamError, match=broker.bids):
            producer.send([(b"shoes", b"2")])
        producer.send([(b"shoes", b"2")])
    assert broker.partition_counts()[broker.bids] == 4
    assert [record.value for record in broker.read_bids()] == [b"2"]
