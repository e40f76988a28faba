"""Kafka to committed SQL through the real consumer, beside its floor and a loop that only polls."""

import secrets
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from statistics import median
from typing import Any

import msgspec
from kafka import KafkaProducer

from bidder.config import KafkaConfig
from bidder.errors import RunError
from bidder.service.ingestor import Ingestor
from bidder.service.run import SWITCH_SECONDS
from bidder.store.campaigns.definitions import apply_config
from bidder.store.recovery import Witness
from bidder.streams import EventConsumer, StreamError, ensure_topics
from bidder.streams.clients import open_admin
from replay.bench.results import Section, at_least, at_most
from replay.bench.speed.ingest_floor import TIMEOUT_SECONDS, bare_consumer, floor_seconds
from replay.bench.speed.workload import Deployment, Template

_SIDES = (
    "Each reads the whole topic, timed from when it has connected. The bare loop only polls and "
    "parses each record with msgspec. The floor also commits the same rows and offsets in batches "
    "of the same size, and checks nothing. No ticks run meanwhile. Rates are medians. `ratio` is "
    "the bidder's rate over the bare loop's."
)


def no_broker(servers: str) -> str | None:
    """Why the broker cannot be used, if it cannot."""
    try:
        with open_admin(KafkaConfig(servers)):
            return None
    except StreamError:
        return f"no Kafka broker answers at {servers}; start one with `make kafka`, or give --kafka"


def ingest_rate(templates: Sequence[Template], servers: str, batches: int, rounds: int) -> Section:
    with filled_topic(servers, templates[0], batches) as (kafka, count):
        rows = [_rates(kafka, template, count, rounds) for template in templates]
    targets = [
        at_least("ingest_rate_over_bare", min(row["ratio"] for row in rows), 0.45),
        at_most("ingest_time_over_floor", max(row["time_over_floor"] for row in rows), 1.5),
    ]
    return Section("Kafka to committed SQL: events a second", rows, targets, [_SIDES])


def _rates(kafka: KafkaConfig, template: Template, count: int, rounds: int) -> dict[str, Any]:
    times = []
    for _ in range(rounds):
        with template.copy() as deployment:
            ours = bidder_seconds(kafka, deployment, count)
        with template.copy() as twin:
            least = floor_seconds(kafka, template, twin.database, count)
        times.append((ours, least, _decode(kafka, count)))
    bidder, floor, bare = (round(count / median(each)) for each in zip(*times, strict=True))
    return {
        "database": template.database.kind,
        "events": count,
        "bidder": bidder,
        "floor": floor,
        "time_over_floor": floor / bidder,
        "bare_loop": bare,
        "ratio": bidder / bare,
    }


@contextmanager
def filled_topic(
    servers: str, template: Template, batches: int
) -> Iterator[tuple[KafkaConfig, int]]:
    """Scratch topics, and how many sales wait there."""
    name = f"gold-bench-{secrets.token_hex(6)}"
    kafka = KafkaConfig(servers, f"{name}.events", f"{name}.bids", group=name)
    ensure_topics(kafka)
    try:
        yield kafka, send_sales(kafka, template, range(batches))
    finally:
        with open_admin(kafka) as admin:
            admin.delete_topics([kafka.events_topic, kafka.bids_topic])


def send_sales(kafka: KafkaConfig, template: Template, batches: Sequence[int]) -> int:
    options = kafka.client_options() | {"linger_ms": 50, "batch_size": 2**18}
    with closing(KafkaProducer(**options)) as producer:
        for batch in batches:
            for sale in template.sales(batch):
                key = msgspec.json.decode(sale)["campaign"].encode()
                producer.send(kafka.events_topic, sale, key)
        producer.flush()
    return len(batches) * template.workload.campaigns


def _decode(kafka: KafkaConfig, count: int) -> float:
    with bare_consumer(kafka) as consumer:
        start, decode = time.perf_counter(), msgspec.json.decode
        while count > 0:
            for records in consumer.poll(timeout_ms=100, max_records=20_000).values():
                for record in records:
                    decode(record.value)
                count -= len(records)
            if time.perf_counter() - start > TIMEOUT_SECONDS:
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

    def store(self, payloads: list[bytes | None], received_at: list[int], positions: Any) -> None:
        self._ingestor.store(payloads, received_at, positions)
        self._left -= len(payloads)
        if payloads and self._left <= 0:
            self.end = time.perf_counter()
            self.done.set()


def bidder_seconds(kafka: KafkaConfig, deployment: Deployment, count: int) -> float:
    bidder = deployment.bidder
    config = msgspec.structs.replace(bidder.config, kafka=kafka)
    apply_config(bidder.database, config)
    witness = Witness(bidder.database)
    ingestor = Ingestor(bidder.database, config, witness, bidder.metrics, bidder.clock)
    sink: Any = _Timed(ingestor, count)
    deadline = threading.Timer(TIMEOUT_SECONDS, sink.done.set)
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
