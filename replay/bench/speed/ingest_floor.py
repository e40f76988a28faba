"""The floor under ingest: the topic's sales as rows, with nothing checked, by the bare drivers."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from typing import Any

import msgspec
from kafka import KafkaConsumer, TopicPartition

from bidder.config import KafkaConfig
from bidder.errors import RunError
from bidder.messages.feed import NEVER_READ
from bidder.store.sql.transaction import collector_paused
from bidder.streams.reader import MAX_BATCH
from replay.bench.speed.floor import Floor, Write
from replay.bench.speed.scratch import Scratch
from replay.bench.speed.workload import Template

TIMEOUT_SECONDS = 300
_EVENT = "seq campaign_id id type tick value heard_at heard_tick batch"
_PARTITION = "topic number next_offset caught_up_at topic_id"


class _Sale(msgspec.Struct, gc=False):
    id: str
    campaign: str
    served_at: datetime
    value: float


@contextmanager
def bare_consumer(kafka: KafkaConfig) -> Iterator[Any]:
    options = kafka.client_options() | {"auto_offset_reset": "earliest", "metrics_enabled": False}
    with closing(KafkaConsumer(**options)) as consumer:
        consumer.assign([TopicPartition(kafka.events_topic, n) for n in range(kafka.partitions)])
        yield consumer


def _batches(consumer: Any, count: int) -> Iterator[list[Any]]:
    """The first `count` records, in batches as large as the bidder's behind a backlog."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while count > 0:
        batch: list[Any] = []
        while room := min(count, MAX_BATCH) - len(batch):
            for records in consumer.poll(timeout_ms=100, max_records=room).values():
                batch += records
            if time.monotonic() > deadline:
                raise RunError(f"Kafka never delivered {count - len(batch):,} of the events")
        count -= len(batch)
        yield batch


def floor_seconds(kafka: KafkaConfig, template: Template, database: Scratch, count: int) -> float:
    """Store the topic in a copy of the template: each batch and its offsets in one transaction."""
    with database.bare() as connection, bare_consumer(kafka) as consumer, collector_paused():
        floor = Floor(database.kind, connection)
        unread = [(kafka.events_topic, number, *NEVER_READ) for number in range(kafka.partitions)]
        floor.commit([Write("insert", "partitions", [], _PARTITION.split(), unread)])
        ids = dict(connection.execute("SELECT name, id FROM campaigns").fetchall())
        (last,) = connection.execute("SELECT max(seq) FROM events").fetchone()
        start = time.perf_counter()
        for records in _batches(consumer, count):
            writes = _sales(records, template, ids, last + 1)
            floor.commit([*writes, _offsets(records, kafka.events_topic)])
            last += len(records)
        return time.perf_counter() - start


def _sales(records: list[Any], template: Template, ids: dict[str, int], first: int) -> list[Write]:
    decode = msgspec.json.Decoder(_Sale).decode
    since, tick_us = template.since, template.workload.tick_ms * 1000
    latest, events, queued = template.workload.warm_up, [], []
    sales = [(decode(record.value), record.timestamp * 1000) for record in records]
    numbers = [ids[sale.campaign] for sale, _ in sales]
    # In the order of the index of ids, which is quicker for the bidder too.
    for seq, place in enumerate(sorted(range(len(sales)), key=numbers.__getitem__), first):
        sale, received_at = sales[place]
        campaign, moment = numbers[place], sale.served_at
        # A whole second stands for its middle.
        served_at = int(moment.timestamp()) * 10**6 + (moment.microsecond or 500_000)
        tick = min((served_at - since) // tick_us + 1, latest)
        events.append(
            (seq, campaign, sale.id, "conversion", tick, sale.value, received_at, latest, 0)
        )
        queued.append((seq, campaign))
    return [
        Write("insert", "events", [], _EVENT.split(), events),
        Write("insert", "inbox", [], ["seq", "campaign_id"], queued),
    ]


def _offsets(records: list[Any], topic: str) -> Write:
    reached = {record.partition: record.offset + 1 for record in records}
    rows = [(offset, topic, number) for number, offset in reached.items()]
    return Write("update", "partitions", ["topic", "number"], ["next_offset"], rows)
