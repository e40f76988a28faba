from contextlib import closing

import pytest

from bidder.streams import Assignment, BidProducer, StreamError, Undelivered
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


def test_a_refused_partition_stops_no_other_and_a_large_batch_is_split(broker):
    other = next(key for key in numbered(9) if partition_of(key, 4) != partition_of(b"shoes", 4))
    broker.create(broker.bids, max_message_bytes="1000")
    refused = [(b"shoes", b"1"), (b"shoes", b"2" * 2000), (b"shoes", b"3")]
    with closing(BidProducer(broker.config)) as producer, pytest.raises(Undelivered) as caught:
        producer.send(refused + [(other, value) for value in numbered(500)])
    assert caught.value.indexes == {1, 2}
    records = broker.read_bids()
    assert [record.value for record in records if record.key == other] == numbered(500)
    assert [record.value for record in records if record.key != other] == [b"1"]
