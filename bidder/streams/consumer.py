"""Read the events topic into a sink, through outages of the broker and of the database."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from kafka import errors

from bidder.clock import Clock, wall_clock
from bidder.config import KafkaConfig
from bidder.streams.assignment import Assignment
from bidder.streams.clients import open_admin, open_consumer
from bidder.streams.group import take_part
from bidder.streams.outage import Outage
from bidder.streams.reader import Reader, TopicChanged
from bidder.streams.sink import Sink, SinkError, sink_errors
from bidder.streams.topics import Topic, find_or_create

WATCH_SECONDS = 0.5
STOP_SECONDS = 1.8
# An instance that alone has lost the database must not hold its partitions for ever.
LEAVE_AFTER_SECONDS = 20.0


class EventConsumer:
    """Three loops: one watches the broker, one obtains an assignment, and one reads it.

    With `shared`, the consumer group divides the partitions; without, this instance takes them
    all. Offsets come from the sink alone. Caught-up times advance about every `interval`
    seconds, by `clock` (Unix microseconds). Any thread may read the properties.
    """

    def __init__(
        self,
        config: KafkaConfig,
        sink: Sink,
        *,
        shared: bool,
        interval: float,
        clock: Clock = wall_clock,
    ) -> None:
        self._config = config
        self._sink = sink
        self._shared = shared
        self._interval = interval
        self._clock = clock
        self._stop = threading.Event()
        self._topic: Topic | None = None
        self._assignment: Assignment | None = None
        self._lag = 0
        self._watching = Outage("Reaching Kafka")
        self._joining = Outage("Joining the consumer group")
        self._reading = Outage("Reading events from Kafka")
        self._storing = Outage("Storing events")

    @property
    def connected(self) -> bool:
        """Whether the broker answers, and lets us join and read."""
        failing = self._watching.ongoing or self._joining.ongoing or self._reading.ongoing
        return self._topic is not None and not failing and not self._stop.is_set()

    @property
    def stalled(self) -> bool:
        """Whether the sink refused the last batch."""
        return self._storing.ongoing

    @property
    def lag(self) -> int:
        """Records of our partitions that were not stored, when the broker last answered."""
        return self._lag

    @property
    def assignment(self) -> Assignment | None:
        """None until the first one, during a rebalance, and outside the group."""
        return self._assignment

    def run(self, stop: threading.Event) -> None:
        """Block until `stop` is set, and at most two seconds longer. Never raises."""
        self._stop = stop
        loops = {
            "watch": (self._watch, self._watching),
            "join": (self._join, self._joining),
            "read": (self._read, self._reading),
        }
        # Daemons, because a call to a silent broker cannot be interrupted, only left behind.
        threads = [
            threading.Thread(target=self._repeat, args=loop, name=f"events-{name}", daemon=True)
            for name, loop in loops.items()
        ]
        for thread in threads:
            thread.start()
        stop.wait()
        deadline = time.monotonic() + STOP_SECONDS
        for thread in threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def _repeat(self, attempt: Callable[[], None], outage: Outage) -> None:
        while not self._stop.is_set():
            pause = 0.02
            try:
                attempt()
            except Exception as error:
                if not self._stop.is_set():
                    pause = outage.failed(error)
            self._stop.wait(pause)

    def _watch(self) -> None:
        with open_admin(self._config) as admin:
            while not self._stop.is_set():
                self._topic = find_or_create(admin, self._config)[self._config.events_topic]
                self._watching.passed()
                self._stop.wait(WATCH_SECONDS)

    def _join(self) -> None:
        topic = self._topic
        if topic is None or self._watching.ongoing or self._cut_off():
            return

        def stay() -> bool:
            return self._topic == topic and not self._cut_off() and not self._stop.is_set()

        try:
            if self._shared:
                take_part(self._config, topic, self._announce, stay)
            else:
                self._announce(Assignment(frozenset(range(topic.partitions)), topic.partitions))
                while stay():
                    self._stop.wait(0.1)
        finally:
            self._assignment = None

    def _announce(self, assignment: Assignment | None) -> None:
        if assignment:
            self._joining.passed()
        self._assignment = assignment

    def _cut_off(self) -> bool:
        return self._shared and self._storing.seconds > LEAVE_AFTER_SECONDS

    def _read(self) -> None:
        topic, assignment = self._topic, self._assignment
        if topic is None or self._watching.ongoing:
            return
        if assignment and assignment.partitions and assignment.total == topic.partitions:
            # Either way the next reader starts from the sink's positions, and finds the gap.
            with suppress(TopicChanged, errors.OffsetOutOfRangeError):
                self._follow(topic, assignment)
        else:
            self._idle(topic)

    def _idle(self, topic: Topic) -> None:
        self._lag = 0
        self._reading.passed()
        if self._storing.ongoing:
            try:
                with sink_errors():
                    self._sink.positions(topic.partitions)
                self._storing.passed()
            except SinkError as error:
                self._stop.wait(self._storing.failed(error))

    def _follow(self, topic: Topic, assignment: Assignment) -> None:
        def current() -> bool:
            return self._assignment is assignment and not self._stop.is_set()

        with (
            open_admin(self._config) as admin,
            open_consumer(self._config, fetch_max_wait_ms=100, retry_backoff_ms=20) as consumer,
        ):
            partitions = assignment.partitions
            reader = Reader(
                consumer, admin, topic, partitions, self._sink, self._interval, self._clock
            )
            while current():
                try:
                    reader.fetch()
                    self._reading.passed()
                    self._lag = reader.lag
                    if current():
                        reader.save()
                        self._storing.passed()
                        self._lag = reader.lag
                except SinkError as error:
                    self._reading.passed()
                    self._stop.wait(self._storing.failed(error))
