"""Membership of the consumer group, apart from reading, so that a slow batch cannot cost it."""

from collections.abc import Callable, Collection
from typing import Any

from kafka import ConsumerRebalanceListener

from bidder.config import KafkaConfig
from bidder.streams.assignment import Assignment
from bidder.streams.clients import open_consumer
from bidder.streams.topics import Topic

SESSION_TIMEOUT_MS = 10_000


def take_part(
    config: KafkaConfig,
    topic: Topic,
    announce: Callable[[Assignment | None], None],
    stay: Callable[[], bool],
) -> None:
    """Be a member while `stay()`, announcing each change of assignment; then leave the group."""
    with open_consumer(
        config,
        group_id=config.group,
        session_timeout_ms=SESSION_TIMEOUT_MS,
        heartbeat_interval_ms=1000,
        # Also how long a rebalance waits for a member that does not answer.
        max_poll_interval_ms=SESSION_TIMEOUT_MS + 2000,
    ) as consumer:
        consumer.subscribe([topic.name], listener=_Listener(consumer, topic, announce))
        # A leader that has not heard of the topic yet would hand out nothing.
        consumer.partitions_for_topic(topic.name)
        while stay():
            consumer.poll(timeout_ms=400)


class _Listener(ConsumerRebalanceListener):  # type: ignore[misc]
    """Runs on the client's I/O thread, so it must not block."""

    def __init__(
        self, consumer: Any, topic: Topic, announce: Callable[[Assignment | None], None]
    ) -> None:
        self._consumer = consumer
        self._total = topic.partitions
        self._announce = announce

    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        # This client never fetches. The seek only stops it from looking for an offset.
        self._consumer.pause(*assigned)
        for key in assigned:
            self._consumer.seek(key, 0)
        # The leader may know of new partitions before we do. We rejoin once we see them.
        numbers = frozenset(key.partition for key in assigned if key.partition < self._total)
        self._announce(Assignment(numbers, self._total))

    def on_partitions_revoked(self, revoked: Collection[Any]) -> None:
        self._announce(None)

    def on_partitions_lost(self, lost: Collection[Any]) -> None:
        self._announce(None)
