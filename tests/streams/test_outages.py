from contextlib import closing

import pytest

from bidder.streams import BidProducer, StreamError
from tests.servers import wait_until
from tests.streams.rig import Broker, MemorySink, now, numbered


def test_a_late_start_and_a_crash_of_the_broker_lose_nothing(own_kafka, consume):
    broker = Broker(own_kafka.address)
    own_kafka.stop()
    sinks = [MemorySink(), MemorySink()]
    consumers = [
        consume(broker.config, sink, shared=shared).consumer
        for sink, shared in zip(sinks, (False, True), strict=True)
    ]
    assert not any(consumer.connected for consumer in consumers)
    leaving = consume(broker.config, MemorySink())
    own_kafka.start()
    wait_until(lambda: all(consumer.connected for consumer in consumers))
    broker.write(numbered(20))
    for sink in sinks:
        sink.catch_up()

    with closing(BidProducer(broker.config)) as producer:
        producer.send([(b"shoes", b"1")])
        own_kafka.kill()
        crashed = now()
        wait_until(lambda: not any(consumer.connected for consumer in consumers))
        leaving.stop()
        with pytest.raises(StreamError, match=own_kafka.address):
            producer.send([(b"shoes", b"2"), (b"shoes", b"3")])
        for sink in sinks:
            assert max(position.caught_up_at for position in sink.stored.values()) < crashed

        own_kafka.start()
        wait_until(lambda: all(consumer.connected for consumer in consumers), 60)
        broker.write(numbered(20, "later"))
        producer.send([(b"shoes", b"2"), (b"shoes", b"3")])

    assert [record.value for record in broker.read_bids()] == [b"1", b"2", b"3"]
    for sink in sinks:
        sink.catch_up()
        assert sorted(sink.payloads) == sorted(numbered(20) + numbered(20, "later"))
        assert sink.gaps == []
