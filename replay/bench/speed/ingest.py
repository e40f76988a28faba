"""Kafka to committed SQL through the real consumer, beside a loop that only decodes the topic."""

import secrets
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from statistics import median
from typing import Any

import msgspec
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from bidder.config import KafkaConfig
from bidder.errors import RunError
from bidder.service.ingestor import Ingestor
from bidder.service.run import SWITCH_SECONDS
from bidder.store.campaigns.definitions import apply_config
from bidder.store.recovery import Witness
from bidder.streams import EventConsumer, StreamError, ensure_topics
from bidder.streams.clients import open_admin
from replay.bench.results import Section, at_least
from replay.bench.speed.workload import Template

_TIMEOUT_SECONDS = 300
_SIDES = (
    "Both read the whole topic, timed from when they have connected. The bare loop polls in large "
    "batches and parses each record with msgspec. No ticks run meanwhile. Rates are medians."
)


def no_broker(servers: str) -> str | None:
    """Why the broker cannot be used, if it cannot."""
    try:
        with open_admin(KafkaConfig(servers)):
            return None
    except StreamError:
        return f"no Kafka broker answers at {servers}; start one with `make kafka`, or give --kafka"


def ingest_rate(templates: Sequence[Template], servers: str, batches: int, rounds: int) -> Section:
    rows: list[dict[str, Any]] = []
    with _topics(servers) as kafka:
        count = _fill(kafka, templates[0], batches)
        for template in templates:
            times = [(_store(kafka, template, count), _decode(kafka, count)) for _ in range(rounds)]
            ours, bare = (round(count / median(each)) for each in zip(*times, strict=True))
            rates = {"bidder": ours, "bare_loop": bare, "ratio": ours / bare}
            rows.append({"database": template.database.kind, "events": count} | rates)
    worst = at_least("ingest_rate_over_bare", min(row["ratio"] for row in rows), 0.45)
    return Section("Kafka to committed SQL: events a second", rows, [worst], [_SIDES])


@contextmanager
def _topics(servers: str) -> Iterator[KafkaConfig]:
    name = f"gold-bench-{secrets.token_hex(6)}"
    kafka = KafkaConfig(servers, f"{name}.events", f"{name}.bids", group=name)
    ensure_topics(kafka)
    try:
        yield kafka
    finally:
        with open_admin(kafka) as admin:
            admin.delete_topics([kafka.events_topic, kafka.bids_topic])


def _fill(kafka: KafkaConfig, template: Template, batches: int) -> int:
    options = kafka.client_options() | {"linger_ms": 50, "batch_size": 2**18}
    with closing(KafkaProducer(**options)) as producer:
        for batch in range(batches):
            for sale in template.sales(batch):
                key = msgspec.json.decode(sale)["campaign"].encode()
                producer.send(kafka.events_topic, sale, key)
        producer.flush()
    return batches * template.workload.campaigns


def _decode(kafka: KafkaConfig, count: int) -> float:
    options = kafka.client_options() | {"auto_offset_reset": "earliest", "metrics_enabled": False}
    with closing(KafkaConsumer(**options)) as consumer:
        consumer.assign([TopicPartition(kafka.events_topic, n) for n in range(kafka.partitions)])
        start, decode = time.perf_counter(), msgspec.json.decode
        while count > 0:
            for records in consumer.poll(timeout_ms=100, max_records=20_000).values():
                for record in records:
                    decode(record.value)
                count -= len(records)
            if time.perf_counter() - start > _TIMEOUT_SECONDS:
                raise RunError(f"Kafka never delivered {count:,} of the events")
        return time.perf_counter() - start


class _Timed:
    """The service's sink, timed from the consumer's first call until `count` are committed."""

    def __init__(self, ingestor: Ingestor, count: int) -> None:
        self._ingestor, self._left = ingestor, count
        self.report_gap = ingestor.report_gap
        self.start = self.end = 0.0
        self.done = threading.Event()

    def positions(self, partitions: int) -> Any:
        self.start = self.start or time.perf_counter()
        return self._ingestor.positions(partitions)

    def store(self, payloads: list[bytes | None], heard_at: list[int], positions: Any) -> None:
        self._ingestor.store(payloads, heard_at, positions)
        self._left -= len(payloads)
        if payloads and self._left <= 0:
            self.end = time.perf_counter()
            self.done.set()


def _store(kafka: KafkaConfig, template: Template, count: int) -> float:
    with template.copy() as deployment:
        bidder = deployment.bidder
        config = msgspec.structs.replace(bidder.config, kafka=kafka)
        apply_config(bidder.database, config)
        witness = Witness(bidder.database)
        ingestor = Ingestor(bidder.database, config, witness, bidder.metrics, bidder.clock)
        sink: Any = _Timed(ingestor, count)
        deadline = threading.Timer(_TIMEOUT_SECONDS, sink.done.set)
        deadline.start()
        usual = sys.getswitchinterval()
        sys.setswitchinterval(SWITCH_SECONDS)  # as in `gold-bidder run`
        try:
            EventConsumer(kafka, sink, shared=False, interval=1.0).run(sink.done)
        finally:
            sys.setswitchinterval(usual)
            sink.done.set()
            deadline.cancel()
        with deployment.database.bare() as connection:
            (stored,) = connection.execute("SELECT count(*) FROM inbox").fetchone()
    if stored != count:
        raise RunError(f"the consumer stored {stored:,} of {count:,} events")
    return float(sink.end - sink.start)
