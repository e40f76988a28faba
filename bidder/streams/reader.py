"""Move the records of a fixed set of partitions to the sink, one batch at a time."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from kafka import OffsetSpec, TopicPartition, errors

from bidder.clock import Clock
from bidder.messages.envelopes import with_attributes
from bidder.messages.feed import NEVER_READ, Position, PositionsMoved
from bidder.streams.clients import Admin
from bidder.streams.errors import by_cause
from bidder.streams.offsets import Answer, Offsets
from bidder.streams.progress import Progress, resume_at
from bidder.streams.sink import Sink, sink_errors
from bidder.streams.topics import Topic, describe

log = logging.getLogger(__name__)

MAX_BATCH = 20_000
MAX_BATCH_WAIT = 0.2
BACKLOG_POLL = 500  # records in one poll, which show that more are waiting
ELECTION_SECONDS = 3.0  # A partition may go unanswered for this long as its leader changes.
STALL_SECONDS = 30.0


class TopicChanged(Exception):
    """The topic is gone, was made again, or has more partitions."""


class Reader:
    """Lives until a rebalance or a broker error, and its buffered records die with it.

    Each partition starts, and advances, as its own leader answers. End offsets come through
    `admin`: on the consumer's connection they would queue behind a waiting fetch.
    """

    def __init__(
        self,
        consumer: Any,
        admin: Admin,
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
        self._store_cpu_seconds = 0.0
        self._answered_at = dict.fromkeys(self._keys, time.monotonic())
        self._moved_at = dict(self._answered_at)
        self._forget()

    def _forget(self) -> None:
        """Drop all that rests on the sink's positions, with any question asked before now."""
        self._stored: dict[int, Position] = {}
        self._progress: dict[int, Progress] = {}
        self._offsets: dict[int, int] = {}  # of the partitions that have started
        self._firsts: dict[int, int] = {}
        self._ends: dict[int, int] = {}
        self._first_offsets = Offsets(self._admin, OffsetSpec.EARLIEST)
        self._end_offsets = Offsets(self._admin, OffsetSpec.LATEST)
        self._batch: defaultdict[int, list[Any]] = defaultdict(list)
        self._ahead: defaultdict[int, list[Any]] = defaultdict(list)  # polled during a save
        self._gaps: dict[int, str] = {}
        self._truncated: set[int] = set()
        self._next_mark: defaultdict[int, float] = defaultdict(float)

    @property
    def lag(self) -> int:
        unread = sum(max(0, self._ends[number] - at) for number, at in self._offsets.items())
        return unread + sum(map(len, self._batch.values()))

    @property
    def has_fetched(self) -> bool:
        """Whether a broker has let us read. It tells end offsets even to those who may not."""
        keys = (self._keys[number] for number in self._offsets)
        return any(self._consumer.highwater(key) is not None for key in keys)

    @property
    def stalled(self) -> int:
        """How many partitions have stood still for long, whatever the cause."""
        since = time.monotonic() - STALL_SECONDS
        return sum(at < since for at in self._moved_at.values())

    @property
    def unanswered(self) -> str:
        """The partitions whose leaders do not answer, and why; empty if there are none."""
        since = time.monotonic() - ELECTION_SECONDS
        failures = self._end_offsets.failures.items()
        return by_cause({n: cause for n, cause in failures if self._answered_at[n] < since})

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
        if not changed and not self._batch:
            return
        payloads, received_at = self._columns()
        try:
            if len(payloads) < MAX_BATCH:
                self._store(payloads, received_at, changed)
            else:
                # Behind a backlog, parse the next batch while the database works on this one.
                with ThreadPoolExecutor(1) as thread:
                    stored = thread.submit(self._store, payloads, received_at, changed)
                    # The sink starts with Python's own work, which polling would only slow down.
                    wait([stored], self._store_cpu_seconds / 2)
                    self._poll_ahead(stored.done)
                    stored.result()
        except PositionsMoved:
            log.info("The stored offsets of %s have moved; reading from there", self._topic.name)
            self._forget()
            self._resume()
        else:
            self._stored.update(changed)
            self._moved_at |= dict.fromkeys(changed, time.monotonic())
            self._batch.clear()

    def _store(
        self, payloads: list[bytes | None], received_at: list[int], changed: dict[int, Position]
    ) -> None:
        began = time.thread_time()
        with sink_errors():
            self._sink.store(payloads, received_at, changed)
        self._store_cpu_seconds = time.thread_time() - began

    def _poll_ahead(self, done: Callable[[], bool]) -> None:
        while not done() and (room := MAX_BATCH - sum(map(len, self._ahead.values()))) > 0:
            for key, records in self._poll(0.02, room).items():
                self._ahead[key.partition] += records

    def _resume(self) -> None:
        # Positions before ends: the last owner may still be moving both.
        with sink_errors():
            stored = self._sink.positions(self._topic.partitions)
        self._consumer.assign(list(self._keys.values()))
        for number, key in self._keys.items():
            self._stored[number] = stored.get(number, NEVER_READ)
            self._progress[number] = Progress(self._stored[number].caught_up_at)
            self._consumer.pause(key)
            self._consumer.seek(key, 0)  # which only stops it from looking for an offset
        self._survey()

    def _start(self, number: int, first: int, end: int) -> None:
        offset, gap = resume_at(self._stored[number], self._topic.id, first, end)
        if number in self._truncated:
            offset, gap = first, "the broker cut the log short"
        self._consumer.seek(self._keys[number], offset)
        self._consumer.resume(self._keys[number])
        self._offsets[number] = offset
        if gap:
            self._gaps[number] = gap

    def _gather(self) -> None:
        deadline = time.monotonic() + min(self._interval, MAX_BATCH_WAIT)
        self._batch, self._ahead = self._ahead, self._batch
        room = MAX_BATCH - sum(map(len, self._batch.values()))
        while room > 0:
            seconds = max(0.001, deadline - time.monotonic())
            before = room
            for key, records in self._poll(seconds, room).items():
                self._batch[key.partition] += records
                room -= len(records)
            # Behind a backlog, fill the batch: a commit costs much the same whatever its size.
            if time.monotonic() >= deadline and before - room < BACKLOG_POLL:
                break
        # The consumer's position, unlike the last record's offset, is past transaction markers
        # and aborted records.
        for number in self._offsets:
            self._offsets[number] = self._position(number)

    def _position(self, number: int) -> int:
        # `position()` would also check leader epochs, and raise what `_poll` is there to catch.
        offset: int = self._consumer._subscription.position(self._keys[number]).offset
        return offset

    def _poll(self, seconds: float, room: int) -> Any:
        try:
            return self._consumer.poll(timeout_ms=seconds * 1000, max_records=room)
        except errors.LogTruncationError as error:
            # A replica that was behind became leader: old offsets now name other records.
            for key in error.divergent_offsets:
                self._consumer.pause(key)
                self._truncated.add(number := key.partition)
                self._offsets.pop(number, None)
                self._progress[number] = Progress(self._stored[number].caught_up_at)
            return {}

    def _survey(self) -> None:
        # The order is the proof: whatever was written before a leader was asked lies below its
        # answer, and the answer and the batch came from the topic that is still there afterwards.
        now = self._clock()
        if waiting := self._keys.keys() - self._offsets.keys():
            firsts = self._first_offsets.ask(self._topic, waiting, now)
            self._firsts |= {number: answer.offset for number, answer in firsts.items()}
        ends = self._end_offsets.ask(self._topic, self._keys, now)
        topic = describe(self._admin, self._topic.name)
        if topic is None or topic != self._topic:
            raise TopicChanged
        self._topic = topic
        for number, end in ends.items():
            if end.epoch == topic.layout[number].epoch:  # A deposed leader's log ends too early.
                self._note_end(number, end)

    def _note_end(self, number: int, end: Answer) -> None:
        self._ends[number] = end.offset
        self._answered_at[number] = now = time.monotonic()
        if (first := self._firsts.pop(number, None)) is not None and number not in self._offsets:
            self._start(number, first, end.offset)
        if now >= self._next_mark[number]:
            self._next_mark[number] = now + self._interval
            self._progress[number].mark(end.asked_at, end.offset)

    def _report_gaps(self) -> None:
        if not self._gaps:
            return
        reason = f"{self._topic.name}: {by_cause(self._gaps)}"
        with sink_errors():
            self._sink.report_gap(reason)
        log.error("Events may be lost. %s", reason)
        self._gaps.clear()

    def _columns(self) -> tuple[list[bytes | None], list[int]]:
        now = self._clock()
        payloads: list[bytes | None] = []
        received_at: list[int] = []
        for number, records in self._batch.items():
            # Producers choose timestamps, so one cannot be trusted to predate a caught-up time.
            floor = min(self._stored[number].caught_up_at, now)
            stamps = [record.timestamp * 1000 for record in records]
            received_at += [
                floor if 0 <= at < floor else at if 0 <= at < now else now for at in stamps
            ]
            payloads += [_with_headers(each) if each.headers else each.value for each in records]
        return payloads, received_at


def _with_headers(record: Any) -> bytes | None:
    """A CloudEvent in binary mode has its attributes there."""
    attributes = {
        key.removeprefix("ce_"): value.decode(errors="replace")
        for key, value in record.headers
        if key.startswith("ce_") and value is not None
    }
    return None if record.value is None else with_attributes(record.value, attributes)
