"""Publish bids, in order for each key."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from kafka import KafkaProducer, errors

from bidder.config import KafkaConfig
from bidder.streams.assignment import partition_of
from bidder.streams.clients import TIMEOUT_MS, StreamError, connect, stream_errors
from bidder.streams.topics import ensure_topics

PATIENCE_SECONDS = 9.0
CHUNK = 5000


class BidProducer:
    """Connects at the first `send`, and afresh after a failure. One thread sends at a time.

    Order rests on one rule: nothing follows a batch that failed. A partition has one batch in
    flight, batches never expire one by one, and the first failure ends the whole client.
    """

    def __init__(self, config: KafkaConfig) -> None:
        self._config = config
        self._producer: Any = None

    def send(self, messages: Sequence[tuple[bytes, bytes]]) -> None:
        """Publish (key, value) pairs, and return once the broker has acknowledged them all.

        Raises StreamError after about ten seconds without progress. Some of the messages may
        have been published by then; send them all again, in the same order.
        """
        config = self._config
        try:
            with stream_errors(f"cannot publish to {config.bids_topic}"):
                for start in range(0, len(messages), CHUNK):
                    self._send_chunk(messages[start : start + CHUNK])
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Disconnect at once. A `send` that is waiting in another thread raises StreamError."""
        producer, self._producer = self._producer, None
        if producer is not None:
            _abort(producer).join(1.0)
            with suppress(Exception):
                producer.close(timeout=0)

    def _send_chunk(self, messages: Sequence[tuple[bytes, bytes]]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        producer = self._producer or self._connect()
        topic = self._config.bids_topic
        total = len(producer.partitions_for(topic))
        receipts = []
        failures: list[Exception] = []

        def give_up(error: Exception) -> None:
            failures.append(error)
            _abort(producer)

        try:
            for key, value in messages:
                receipt = producer.send(topic, value, key, partition=partition_of(key, total))
                receipts.append(receipt.add_errback(give_up))
            for receipt in receipts:
                if not receipt.succeeded():
                    receipt.get(max(0.0, deadline - time.monotonic()))
        except errors.KafkaTimeoutError as error:
            raise StreamError(
                f"cannot publish to {topic}: Kafka at {self._config.bootstrap_servers} "
                f"did not acknowledge within {PATIENCE_SECONDS:g} s"
            ) from error
        except errors.KafkaError as error:
            # Every failure after the first only says that the client was aborted.
            raise next(iter(failures), error) from None

    def _connect(self) -> Any:
        ensure_topics(self._config)
        self._producer = producer = connect(
            KafkaProducer,
            self._config,
            enable_idempotence=True,
            acks="all",
            max_in_flight_requests_per_connection=1,
            delivery_timeout_ms=3_600_000,
            request_timeout_ms=5000,
            max_block_ms=TIMEOUT_MS,
            batch_size=128 * 1024,
            linger_ms=2,
            metrics_enabled=False,
        )
        return producer


def _abort(producer: Any) -> threading.Thread:
    """Drop whatever is unsent, and return the thread that is winding down.

    The public `close` flushes first, and when that times out it raises and leaves the sender
    running, to publish stale batches whenever the broker returns.
    """
    sender: threading.Thread = producer._sender
    producer._sender.force_close()
    return sender
