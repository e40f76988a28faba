from kafka import TopicPartition

from bidder.messages import decode_event
from bidder.streams import ensure_topics
from tests.servers import wait_until
from tests.streams.rig import now, numbered


def test_it_creates_the_topics_and_idle_partitions_keep_catching_up(broker, sink, consume):
    running = consume(broker.config, sink)
    sink.catch_up()
    sink.catch_up()
    assert broker.partition_counts() == {broker.events: 4, broker.bids: 4}
    assert running.partitions() == {0, 1, 2, 3}
    assert running.consumer.connected
    assert sink.caught_up_at() <= now()


def test_garbage_tombstones_and_every_codec_reach_the_sink(broker, sink, consume):
    ensure_topics(broker.config)
    broker.write([b"\xff\x00{", None, b""], partitions=1)
    codecs = ["gzip", "snappy", "lz4", "zstd"]
    for codec in codecs:
        with broker.producer(compression_type=codec) as producer:
            producer.send(broker.events, codec.encode() * 99, partition=0).get(30)
    consume(broker.config, sink)
    sink.catch_up()
    assert sink.payloads == [b"\xff\x00{", None, b"", *(codec.encode() * 99 for codec in codecs)]


def test_a_restart_resumes_from_the_offsets_in_the_sink(broker, sink, consume):
    ensure_topics(broker.config)
    broker.write(numbered(10), partitions=1)
    first = consume(broker.config, sink)
    sink.catch_up()
    first.stop()
    sink.stored[0] = sink.stored[0]._replace(offset=7)
    consume(broker.config, sink)
    sink.catch_up()
    assert sink.payloads == numbered(10) + numbered(10)[7:]
    assert sink.gaps == []


def test_a_backlog_comes_in_bounded_batches_and_is_not_called_caught_up(broker, sink, consume):
    ensure_topics(broker.config)
    broker.write(numbered(25_000), partitions=1)
    consume(broker.config, sink)
    sink.catch_up()
    assert sink.payloads == numbered(25_000)
    assert 1000 < max(size for size, _ in sink.calls) <= 20_000
    positions = [positions[0] for _, positions in sink.calls if 0 in positions]
    assert {position.caught_up_at for position in positions if position.offset < 25_000} == {0}


def test_timestamps_are_clamped_between_the_caught_up_time_and_now(broker, sink, consume):
    time = start = now() // 1000 * 1000
    consume(broker.config, sink, clock=lambda: time)
    wait_until(lambda: sink.caught_up_at() == start)
    sink.away = True
    time = start + 10_000_000
    with broker.producer() as producer:
        for milliseconds in (-60_000, 4000, 60_000):
            stamp = start // 1000 + milliseconds
            producer.send(broker.events, b"x", partition=0, timestamp_ms=stamp)
    refusals = sink.refusals
    wait_until(lambda: sink.refusals > refusals + 1)
    sink.away = False
    wait_until(lambda: len(sink.received_at) == 3)
    assert sink.received_at == [start, start + 4_000_000, start + 10_000_000]


def test_nothing_advances_while_the_database_is_away(broker, sink, consume):
    running = consume(broker.config, sink)
    sink.catch_up()
    sink.away = True
    broker.write(numbered(40))
    wait_until(lambda: running.consumer.lag == 40 and sink.refusals > 2)
    assert running.consumer.connected
    sink.away = False
    sink.catch_up()
    assert sorted(sink.payloads) == sorted(numbered(40))
    wait_until(lambda: running.consumer.lag == 0)


def test_an_open_transaction_holds_the_time_back_and_an_aborted_one_is_passed(
    broker, sink, consume
):
    consume(broker.config, sink)
    sink.catch_up()
    with broker.producer(transactional_id=broker.name) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        producer.send(broker.events, b"aborted", partition=0).get(30)
        broker.write([b"behind it"])
        written = now()
        wait_until(lambda: sink.stored[1].caught_up_at > written)
        assert sink.stored[0].caught_up_at < written
        producer.abort_transaction()
        producer.begin_transaction()
        producer.send(broker.events, b"committed", partition=0)
        producer.commit_transaction()
    wait_until(lambda: sink.stored[0].offset == 5)
    sink.catch_up()
    assert sink.payloads == [b"behind it", b"committed"]


def test_records_lost_to_retention_are_reported_before_moving_on(broker, sink, consume):
    first = consume(broker.config, sink)
    sink.catch_up()
    first.stop()
    broker.write(numbered(10), partitions=1)
    with broker.admin() as admin:
        admin.delete_records({TopicPartition(broker.events, 0): 6})
    before = dict(sink.stored)
    consume(broker.config, sink)
    sink.catch_up()
    reason = f"{broker.events}: offsets 0 to 5 were deleted before they were read (partition 0)"
    assert sink.gaps == [(reason, before)]
    assert sink.payloads == numbered(10)[6:]


def test_a_topic_made_again_during_downtime_is_read_from_its_start(broker, sink, consume):
    ensure_topics(broker.config)
    broker.write(numbered(8, "old"))
    first = consume(broker.config, sink)
    sink.catch_up()
    first.stop()
    broker.delete(broker.events)
    wait_until(lambda: broker.events not in broker.partition_counts())
    ensure_topics(broker.config)
    broker.write(numbered(40, "new"))
    consume(broker.config, sink)
    sink.catch_up()
    assert sorted(sink.payloads) == sorted(numbered(8, "old") + numbered(40, "new"))
    assert ["made again" in reason for reason, _ in sink.gaps] == [True]


def test_a_topic_deleted_under_the_consumer_is_made_again(broker, sink, consume):
    ensure_topics(broker.config)
    broker.write(numbered(8, "old"))
    consume(broker.config, sink, shared=True)
    sink.catch_up()
    broker.delete(broker.events)
    wait_until(lambda: sink.gaps)
    broker.write(numbered(40, "new"))
    sink.catch_up()
    assert broker.partition_counts()[broker.events] == 4
    assert sorted(sink.payloads) == sorted(numbered(8, "old") + numbered(40, "new"))


def test_added_partitions_are_read(broker, sink, consume):
    running = consume(broker.config, sink, shared=True)
    sink.catch_up()
    with broker.admin() as admin:
        admin.create_partitions({broker.events: 6})
    wait_until(lambda: sink.total == 6)
    broker.write(numbered(12), partitions=6)
    sink.catch_up()
    assert sorted(sink.payloads) == sorted(numbered(12))
    assert running.consumer.assignment.total == 6
    assert sink.gaps == []


def test_a_cloud_event_in_binary_mode_takes_its_id_and_source_from_the_headers(
    broker, sink, consume
):
    consume(broker.config, sink)
    sink.catch_up()
    sale, own = b'{"campaign": "shoes", "tick": 1, "value": 5}', b'{"id": "a", "campaign": "b"}'
    headers = [("ce_specversion", b"1.0"), ("ce_id", b"order-7"), ("ce_source", b"/shop")]
    broker.write([sale, own, b"\xff", None], partitions=1, headers=headers)
    sink.catch_up()
    event = decode_event(sink.payloads[0])
    assert (event.id, event.source, event.value) == ("order-7", "/shop", 5)
    assert sink.payloads[1:] == [own, b"\xff", None]
