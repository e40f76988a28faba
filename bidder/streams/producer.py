"""Publish bids, in order for each key, to each partition independently of the others."""

import time
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from kafka import errors
from kafka.protocol.producer import ProduceRequest
from kafka.record import MemoryRecordsBuilder

from bidder.config import KafkaConfig
from bidder.outage import explain
from bidder.streams.assignment import partition_of
from bidder.streams.clients import Admin, connect
from bidder.streams.errors import StreamError, Undelivered, by_cause, stream_errors
from bidder.streams.topics import NO_LEADER, Topic, describe, find_or_create

BATCH_BYTES = 128 * 1024
REQUEST_BYTES = 1024 * 1024
_TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)

Messages = Sequence[tuple[bytes, bytes]]


class BidProducer:
    """Connects at the first `send`, and afresh if no broker answers. One thread sends at a time.

    Order rests on one rule: nothing follows a batch that failed. KafkaProducer keeps that rule
    only by failing every partition at once, so this sends its own Produce requests. It needs no
    buffer and no retries of its own, since unacknowledged bids stay in the outbox.
    """

    def __init__(self, config: KafkaConfig) -> None:
        self._config = config
        self._admin: Admin | None = None

    def send(self, messages: Messages) -> None:
        """Publish (key, value) pairs, and return once all in-sync replicas have them.

        Raises Undelivered if some partitions failed, and StreamError if it is not known which.
        What failed may have been published all the same; send it again, in the same order.
        """
        config = self._config
        attempt = f"cannot publish to {config.bids_topic} at {config.bootstrap_servers}"
        try:
            with stream_errors(attempt):
                delivery = self._deliver(messages)
        except BaseException:
            self.close()
            raise
        if delivery.failures:
            causes = {number: explain(error) for number, error in delivery.failures.items()}
            reason = f"{attempt}: {by_cause(causes)}"
            raise Undelivered(reason, delivery.unsent(), delivery.too_large())

    def close(self) -> None:
        """Disconnect at once. A `send` that is waiting in another thread raises StreamError."""
        admin, self._admin = self._admin, None
        if admin is not None:
            admin.close()

    def _deliver(self, messages: Messages) -> "_Delivery":
        config, patience = self._config, 0.0
        if (admin := self._admin) is None:
            self._admin = admin = connect(Admin, config)
            topic = find_or_create(admin, config, config.bids_topic)
            # The leaders of a new topic take a moment to learn of it.
            patience = time.monotonic() + config.request_timeout_ms / 1000
        else:
            topic = self._describe(admin)
        delivery = _Delivery(admin, config.request_timeout_ms, messages, topic.partitions)
        delivery.run(topic)
        while delivery.failures:
            before, topic = topic, self._describe(admin)
            again = [
                number
                for number, error in delivery.failures.items()
                if topic.layout[number].leader != before.layout[number].leader
                or (isinstance(error, errors.BrokerResponseError) and _is_new(error, patience))
            ]
            if not again:
                break
            time.sleep(0.05)
            for number in again:
                del delivery.failures[number]
            delivery.run(topic)
        return delivery

    def _describe(self, admin: Admin) -> Topic:
        name = self._config.bids_topic
        if (topic := describe(admin, name)) is None:
            raise StreamError(f"cannot publish to {name}: the topic is gone")
        return topic


def _is_new(error: Exception, until: float) -> bool:
    unready = errors.NotLeaderForPartitionError, errors.UnknownTopicOrPartitionError
    return isinstance(error, unready) and time.monotonic() < until


class _Delivery:
    """The messages of one `send`, as a queue of their indexes for each partition."""

    def __init__(self, admin: Admin, timeout_ms: int, messages: Messages, total: int) -> None:
        self._admin, self._timeout_ms, self._messages = admin, timeout_ms, messages
        self._queues: defaultdict[int, deque[int]] = defaultdict(deque)
        for index, (key, _) in enumerate(messages):
            self._queues[partition_of(key, total)].append(index)
        self._batch_bytes = dict.fromkeys(self._queues, BATCH_BYTES)
        self.failures: dict[int, Exception] = {}

    def unsent(self) -> frozenset[int]:
        return frozenset(index for queue in self._queues.values() for index in queue)

    def too_large(self) -> frozenset[int]:
        refused = [n for n, error in self.failures.items() if isinstance(error, _TOO_LARGE)]
        return frozenset(self._queues[number][0] for number in refused)

    def run(self, topic: Topic) -> None:
        """Send a batch of each partition at a time, until each is empty or has failed."""
        while requests := list(self._submit_round(topic)):
            for leader, counts, response in requests:
                if error := response.exception():
                    cause = StreamError(f"broker {leader}: {explain(error)}")
                    self.failures |= dict.fromkeys(counts, cause)
                    continue
                (answer,) = response.result().responses
                for each in answer.partition_responses:
                    self._settle(each.index, counts[each.index], errors.for_code(each.error_code))

    def _submit_round(self, topic: Topic) -> Iterator[tuple[int, dict[int, int], Future[Any]]]:
        led: defaultdict[int, list[int]] = defaultdict(list)
        for number, queue in self._queues.items():
            if queue and number not in self.failures:
                led[topic.layout[number].leader].append(number)
        self.failures |= dict.fromkeys(led.pop(-1, []), StreamError(NO_LEADER))
        for leader, numbers in led.items():
            counts, data, size = {}, [], 0
            for number in numbers:
                counts[number], records = self._batch(number)
                kind = ProduceRequest.TopicProduceData.PartitionProduceData
                data.append(kind(index=number, records=records))
                if (size := size + len(records)) >= REQUEST_BYTES - BATCH_BYTES:
                    break
            request = ProduceRequest(
                transactional_id=None,
                acks=-1,
                timeout_ms=self._timeout_ms,
                topic_data=[ProduceRequest.TopicProduceData(name=topic.name, partition_data=data)],
                min_version=3,
                max_version=9,
            )
            # The broker's own time-out comes first, and names the partitions that were slow.
            yield leader, counts, self._admin.submit(request, leader, extra_ms=1000)

    def _batch(self, number: int) -> tuple[int, bytes]:
        builder = MemoryRecordsBuilder(2, 0, self._batch_bytes[number])
        now, count = time.time_ns() // 1_000_000, 0
        for index in self._queues[number]:
            if builder.append(now, *self._messages[index]) is None:
                break
            count += 1
        builder.close()
        return count, builder.buffer()

    def _settle(self, number: int, count: int, error: Any) -> None:
        if error is errors.NoError:
            for _ in range(count):
                self._queues[number].popleft()
        elif error in _TOO_LARGE and count > 1:
            self._batch_bytes[number] //= 2
        elif issubclass(error, errors.AuthorizationError):
            self.failures[number] = StreamError(f"{error.__name__}. Grant Write on the topic")
        else:
            self.failures[number] = error()
