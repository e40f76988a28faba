"""Read bids from Kafka and write events there. Topics are the bidder's to create."""

import logging
import time
from contextlib import suppress
from typing import Any

import msgspec
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError

from bidder.config import KafkaConfig
from bidder.errors import RunError
from bidder.messages import Bid
from bidder.streams import StreamError
from bidder.streams.clients import client_options
from replay.traffic.auction import Event
from replay.traffic.link import FLUSH_SECONDS, Delivery

_CONNECT_MS = 10_000


class KafkaLink:
    def __init__(self, config: KafkaConfig) -> None:
        # The client logs every retry; the failures that matter are raised or counted here.
        logging.getLogger("kafka").setLevel(logging.CRITICAL)
        self.delivery = Delivery()
        self._config = config
        self._trouble = "the topic does not exist"
        self._assigned = False
        try:
            options = client_options(config) | {"bootstrap_timeout_ms": _CONNECT_MS}
            self._consumer = KafkaConsumer(
                **options, enable_auto_commit=False, auto_offset_reset="earliest"
            )
            self._producer = KafkaProducer(**options, enable_idempotence=True, linger_ms=5)
            # Bids from before this moment are history. A topic made later is read from its start.
            if partitions := self._assign():
                for partition, end in self._consumer.end_offsets(partitions).items():
                    self._consumer.seek(partition, end)
        except (KafkaError, OSError, StreamError) as error:
            raise RunError(
                f"can't reach Kafka at {config.bootstrap_servers} ({error}); "
                "start the broker, check [kafka] in the config, or pass --over http"
            ) from None

    def poll(self) -> list[Bid]:
        try:
            if not self._assigned and not self._assign():
                time.sleep(0.1)
                return []
            batches = self._consumer.poll(timeout_ms=50)
        except KafkaError as error:
            self._trouble = str(error)
            time.sleep(0.1)
            return []
        bids = (self._decode(record.value) for batch in batches.values() for record in batch)
        return [bid for bid in bids if bid]

    def send(self, events: list[Event]) -> None:
        topic = self._config.events_topic
        try:
            for event in events:
                key, value = str(event["campaign"]).encode(), msgspec.json.encode(event)
                self._producer.send(topic, key=key, value=value).add_callback(self._count)
        except KafkaError as error:
            raise RunError(f"can't write to the Kafka topic {topic!r}: {error}") from None

    def silence(self) -> str:
        config = self._config
        return f"the topic {config.bids_topic!r} at {config.bootstrap_servers} ({self._trouble})"

    def close(self) -> None:
        # What is still unsent after the flush shows as undelivered in the result.
        with suppress(KafkaError):
            self._producer.flush(FLUSH_SECONDS)
        with suppress(KafkaError):
            self._producer.close(timeout=1)
        self._consumer.close(timeout_ms=1000)

    def _assign(self) -> list[Any]:
        topic = self._config.bids_topic
        partitions = [TopicPartition(topic, n) for n in self._consumer.partitions_for_topic(topic)]
        if partitions:
            self._consumer.assign(partitions)
            self._assigned, self._trouble = True, "nothing new for these campaigns"
        return partitions

    def _decode(self, value: bytes | None) -> Bid | None:
        try:
            return msgspec.json.decode(value or b"", type=Bid)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            self._trouble = f"it holds a message that is no bid: {error}"
            return None

    def _count(self, _metadata: object) -> None:
        self.delivery.sent += 1
