"""Membership of the consumer group, apart from reading, so that a slow batch cannot cost it."""

import math
import time
from collections.abc import Callable, Collection
from typing import Any

from kafka import ConsumerRebalanceListener

from bidder.config import KafkaConfig
from bidder.streams.assignment import Assignment
from bidder.streams.clients import open_consumer
from bidder.streams.errors import StreamError
from bidder.streams.topics import Topic

JOIN_SESSIONS = 3  # session timeouts. The library would wait for ever, and say nothing.


def take_part(
    config: KafkaConfig,
    topic: Topic,
    client_id: str,
    announce: Callable[[Assignment | None], None],
    stay: Callable[[], bool],
) -> None:
    """Be a member while `stay()`, announcing each change of assignment; then leave the group."""
    with open_consumer(
        config,
        group_id=config.group,
        client_id=client_id,
        session_timeout_ms=config.session_timeout_ms,
        heartbeat_interval_ms=1000,
        # Also how long a rebalance waits for a member that does not answer.
        max_poll_interval_ms=config.session_timeout_ms + 2000,
    ) as consumer:
        listener = _Listener(consumer, topic, announce)
        consumer.subscribe([topic.name], listener=listener)
        # A leader that does not know of the topic yet would hand out nothing.
        consumer.partitions_for_topic(topic.name)
        limit = JOIN_SESSIONS * config.session_timeout_ms / 1000
        while stay():
            consumer.poll(timeout_ms=400)
            if time.monotonic() - listener.waiting_since > limit:
                raise StreamError(f"the group {config.group} gave no assignment in {limit:g} s")


class _Listener(ConsumerRebalanceListener):  # type: ignore[misc]
    """Runs on the client's I/O thread, so it must not block."""

    def __init__(
        self, consumer: Any, topic: Topic, announce: Callable[[Assignment | None], None]
    ) -> None:
        self._consumer = consumer
        self._total = topic.partitions
        self._announce = announce
        self.waiting_since = time.monotonic()

    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        # This client never fetches. The seek only stops it from looking for an offset.
        self._consumer.pause(*assigned)
        for key in assigned:
            self._consumer.seek(key, 0)
        # The leader may know of new partitions before we do. We rejoin once we see them.
        numbers = frozenset(key.partition for key in assigned if key.partition < self._total)
        self.waiting_since = math.inf
        self._announce(Assignment(numbers, self._total))

    def on_partitions_revoked(self, revoked: Collection[Any]) -> None:
        self.waiting_since = min(self.waiting_since, time.monotonic())
        self._announce(None)

    def on_partitions_lost(self, lost: Collection[Any]) -> None:
        self.on_partitions_revoked(lost)
