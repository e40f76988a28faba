"""A sink in memory, and plain kafka-python clients to play the rest of the world."""

import threading
import time
import uuid
from contextlib import closing

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import ConfigResource

from bidder.config import KafkaConfig
from bidder.metrics import Metrics
from bidder.streams import EventConsumer, Position
from tests.servers import wait_until


def now():
    return time.time_ns() // 1000


def numbered(count, prefix="sale"):
    return [f"{prefix}-{number}".encode() for number in range(count)]


class MemorySink:
    """Keeps repeats, so that tests see them. Raises while `away` is set."""

    def __init__(self):
        self.payloads, self.received_at, self.gaps, self.calls = [], [], [], []
        self.stored = {}
        self.total = None
        self.away = False
        self.refusals = 0

    def positions(self, partitions):
        self._answer()
        self.total = partitions
        return {key: self.stored.get(key, Position(-1, 0, "")) for key in range(partitions)}

    def store(self, payloads, received_at, positions):
        self._answer()
        self.payloads += payloads
        self.received_at += received_at
        self.calls.append((len(payloads), positions))
        self.stored.update(positions)

    def report_gap(self, reason):
        self._answer()
        self.gaps.append((reason, dict(self.stored)))

    def caught_up_at(self):
        never = Position(-1, 0, "")
        return min(self.stored.get(key, never).caught_up_at for key in range(self.total or 1))

    def catch_up(self):
        """Wait for the claim that everything written until now is stored."""
        moment = now()
        wait_until(lambda: self.caught_up_at() > moment, 60, "the sink to catch up")

    def _answer(self):
        if self.away:
            self.refusals += 1
            raise OSError("database is locked")


class Running:
    def __init__(self, config, sink, shared=False, interval=0.05, **options):
        self.metrics = options["metrics"] = Metrics()
        self.consumer = EventConsumer(config, sink, shared=shared, interval=interval, **options)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self.consumer.run, args=[self._stop])
        self._thread.start()

    def partitions(self):
        assignment = self.consumer.assignment
        return set(assignment.partitions) if assignment else set()

    def metric(self, name, **labels):
        return self.metrics.registry.get_sample_value(f"gold_{name}", labels)

    def stop(self):
        self._stop.set()
        self._thread.join(10)
        assert not self._thread.is_alive()


class Broker:
    """Topics and a group with names of their own, on the broker at `address`."""

    def __init__(self, address, name=None):
        self.address = address
        self.name = name = name or uuid.uuid4().hex
        self.events, self.bids = f"{name}.events", f"{name}.bids"
        self.config = KafkaConfig(
            bootstrap_servers=address,
            events_topic=self.events,
            bids_topic=self.bids,
            partitions=4,
            group=name,
        )

    def admin(self):
        return KafkaAdminClient(bootstrap_servers=self.address)

    def producer(self, **options):
        return closing(KafkaProducer(bootstrap_servers=self.address, linger_ms=5, **options))

    def write(self, values, partitions=4, **options):
        """Spread the values over the first `partitions` partitions of the events topic."""
        with self.producer() as producer:
            receipts = [
                producer.send(self.events, value, b"key", partition=index % partitions, **options)
                for index, value in enumerate(values)
            ]
            for receipt in receipts:
                receipt.get(30)

    def partition_counts(self):
        with self.admin() as admin:
            topics = admin.describe_topics([self.events, self.bids])
        return {topic["name"]: len(topic["partitions"]) for topic in topics if topic["partitions"]}

    def create(self, topic, **settings):
        """Settings are Kafka's, with "_" for "."."""
        configs = {key.replace("_", "."): value for key, value in settings.items()}
        with self.admin() as admin:
            wanted = {topic: {"num_partitions": 4, "configs": configs}}
            admin.create_topics(wanted, wait_for_metadata=True)

    def layout(self, topic):
        """The partitions as Kafka describes them, in order."""
        with self.admin() as admin:
            (found,) = admin.describe_topics([topic])
        return sorted(found["partitions"], key=lambda each: each["partition_index"])

    def settings(self, topic):
        with self.admin() as admin:
            found = admin.describe_configs([ConfigResource("topic", topic)], config_filter="all")
        return {key: each["value"] for key, each in found["topic"][topic].items()}

    def delete(self, topic):
        with self.admin() as admin:
            admin.delete_topics([topic])

    def read_bids(self):
        keys = [TopicPartition(self.bids, number) for number in range(len(self.layout(self.bids)))]
        records = []
        with KafkaConsumer(bootstrap_servers=self.address, auto_offset_reset="earliest") as reader:
            reader.assign(keys)
            count = sum(reader.end_offsets(keys).values())
            while len(records) < count:
                records += [record for batch in reader.poll(200).values() for record in batch]
        return records
