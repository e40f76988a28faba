"""Move the records of a fixed set of partitions to the sink, one batch at a time."""

import logging
import time
from collections import defaultdict
from typing import Any

from kafka import TopicPartition, errors

from bidder.clock import Clock
from bidder.messages.feed import Position
from bidder.streams.progress import Progress, resume_at
from bidder.streams.sink import Sink, sink_errors
from bidder.streams.topics import Topic, describe, end_offsets, first_offsets

log = logging.getLogger(__name__)

MAX_BATCH = 20_000
MAX_BATCH_WAIT = 0.2
BACKLOG_POLL = 500  # records in one poll, which show that more are waiting
NEVER_READ = Position(-1, 0, "")


class TopicChanged(Exception):
    """The topic is gone, was made again, or has more partitions."""


class Reader:
    """Lives until a rebalance or a broker error, and its buffered records die with it.

    End offsets come through `admin`: on the consumer's connection they would queue behind a
    waiting fetch.
    """

    def __init__(
        self,
        consumer: Any,
        admin: Any,
        topic: Topic,
        partitions: frozenset[int],
        sink: Sink,
        interval: float,
        clock: Clock,
    ) -> None:
        self._consumer = consumer
        self._admin = admin
        self._topic = topic
        self._keys = {number: TopicPartition(topic.name, number) for number in sorted(partitions)}
        self._sink = sink
        self._interval = interval
        self._clock = clock
        self._stored: dict[int, Position] = {}
        self._progress: dict[int, Progress] = {}
        self._offsets: dict[int, int] = {}
        self._ends: dict[int, int] = {}
        self._batch: defaultdict[int, list[Any]] = defaultdict(list)
        self._gaps: defaultdict[str, list[int]] = defaultdict(list)
        self._next_mark = 0.0

    @property
    def lag(self) -> int:
        unread = sum(max(0, end - self._offsets[number]) for number, end in self._ends.items())
        return unread + sum(map(len, self._batch.values()))

    def fetch(self) -> None:
        """Fill the batch, unless the last one is still unsaved, and see where the log ends."""
        if not self._stored:
            self._resume()
        if not self._batch:
            self._gather()
        self._survey()

    def save(self) -> None:
        """Hand the batch to the sink. After a SinkError nothing has advanced."""
        self._report_gaps()
        changed = {}
        for number, offset in self._offsets.items():
            position = Position(offset, self._progress[number].caught_up_at(offset), self._topic.id)
            if position != self._stored[number]:
                changed[number] = position
        if changed or self._batch:
            payloads, heard_at = self._columns()
            with sink_errors():
                self._sink.store(payloads, heard_at, changed)
            self._stored.update(changed)
            self._batch.clear()

    def _resume(self) -> None:
        # Positions before ends: the last owner may still be moving both.
        with sink_errors():
            stored = self._sink.positions(self._topic.partitions)
        firsts = first_offsets(self._admin, self._topic, self._keys)
        ends = end_offsets(self._admin, self._topic, self._keys)
        self._consumer.assign(list(self._keys.values()))
        for number in self._keys:
            position = self._stored[number] = stored.get(number, NEVER_READ)
            self._progress[number] = Progress(position.caught_up_at)
            self._seek(number, *resume_at(position, self._topic.id, firsts[number], ends[number]))

    def _seek(self, number: int, offset: int, gap: str | None) -> None:
        self._consumer.seek(self._keys[number], offset)
        self._offsets[number] = offset
        if gap:
            self._gaps[gap].append(number)

    def _gather(self) -> None:
        deadline = time.monotonic() + min(self._interval, MAX_BATCH_WAIT)
        room = MAX_BATCH
        while room > 0:
            wait = max(0.001, deadline - time.monotonic())
            before = room
            for key, records in self._poll(wait, room).items():
                self._batch[key.partition] += records
                room -= len(records)
            # Behind a backlog, fill the batch: a commit costs much the same whatever its size.
            if time.monotonic() >= deadline and before - room < BACKLOG_POLL:
                break
        # The consumer's position, unlike the last record's offset, is past transaction markers,
        # aborted records and the holes that compaction leaves.
        for number, key in self._keys.items():
            self._offsets[number] = self._consumer.position(key, timeout_ms=0)

    def _poll(self, seconds: float, room: int) -> Any:
        try:
            return self._consumer.poll(timeout_ms=seconds * 1000, max_records=room)
        except errors.LogTruncationError as error:
            # A replica that was behind became leader: old offsets now name other records.
            numbers = [key.partition for key in error.divergent_offsets]
            for number, first in first_offsets(self._admin, self._topic, numbers).items():
                self._seek(number, first, "the broker cut the log short")
            return {}

    def _survey(self) -> None:
        # The order is the proof: whatever was written before `now` lies below these ends, and
        # the ends and the batch both came from the topic that is still there afterwards.
        now = self._clock()
        ends = end_offsets(self._admin, self._topic, self._keys)
        if describe(self._admin, [self._topic.name]).get(self._topic.name) != self._topic:
            raise TopicChanged
        self._ends = ends
        if time.monotonic() >= self._next_mark:
            self._next_mark = time.monotonic() + self._interval
            for number, end in ends.items():
                self._progress[number].mark(now, end)

    def _report_gaps(self) -> None:
        if not self._gaps:
            return
        reason = f"{self._topic.name}: " + "; ".join(
            f"{gap} (partition {', '.join(map(str, numbers))})"
            for gap, numbers in self._gaps.items()
        )
        with sink_errors():
            self._sink.report_gap(reason)
        log.error("Events may be lost. %s", reason)
        self._gaps.clear()

    def _columns(self) -> tuple[list[bytes | None], list[int]]:
        now = self._clock()
        payloads: list[bytes | None] = []
        heard_at: list[int] = []
        for number, records in self._batch.items():
            # Producers choose timestamps, so one cannot be trusted to predate a caught-up time.
            floor = min(self._stored[number].caught_up_at, now)
            stamps = [record.timestamp * 1000 for record in records]
            heard_at += [
                floor if 0 <= at < floor else at if 0 <= at < now else now for at in stamps
            ]
            payloads += [record.value for record in records]
        return payloads, heard_at
