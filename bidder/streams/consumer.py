"""Read the events topic into a sink, through outages of the broker and of the database."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from kafka import errors

from bidder.clock import Clock, wall_clock
from bidder.config import KafkaConfig
from bidder.metrics import Metrics
from bidder.outage import Outage
from bidder.streams import members, topics
from bidder.streams.assignment import Assignment
from bidder.streams.clients import CLIENT_ID, Admin, open_admin, open_consumer
from bidder.streams.errors import StreamError
from bidder.streams.group import take_part
from bidder.streams.members import Census, Registry, client_id, describe_group
from bidder.streams.reader import Reader, TopicChanged
from bidder.streams.sink import Sink, SinkError, sink_errors
from bidder.streams.topics import Topic

log = logging.getLogger(__name__)

WATCH_SECONDS = 0.5
INSPECT_SECONDS = 10.0
STOP_SECONDS = 1.8
# An instance that alone has lost the database must not hold its partitions for ever.
LEAVE_AFTER_SECONDS = 20.0


class EventConsumer:
    """Its loops watch the topic, watch the group, obtain an assignment, and read it.

    With `shared`, the consumer group divides the partitions, and a `registry` tells its members
    from other deployments'; without, this instance takes them all. Offsets come from the sink
    alone. Caught-up times advance about every `interval` seconds, by `clock` (Unix
    microseconds). Any thread may read the properties.
    """

    def __init__(
        self,
        config: KafkaConfig,
        sink: Sink,
        *,
        shared: bool,
        interval: float,
        clock: Clock = wall_clock,
        registry: Registry | None = None,
        metrics: Metrics | None = None,
    ) -> None:
        self._config = config
        self._sink = sink
        self._shared = shared
        self._interval = interval
        self._clock = clock
        self._registry = registry if shared else None
        self._metrics = metrics = metrics or Metrics()
        self._stop = threading.Event()
        self._topic: Topic | None = None
        self._census = Census(config)
        self._admitted = self._registry is None
        self._assigning = threading.Lock()
        self._granted: Assignment | None = None
        self._adopted: frozenset[int] = frozenset()
        self._assignment: Assignment | None = None
        self._compaction: str | None = None
        self._was_compacted = False
        self._warnings: set[str] = set()
        self._lag = 0
        self._watching = Outage("Reaching Kafka", metrics, "kafka")
        self._counting = Outage("Examining the consumer group", metrics, "kafka")
        self._joining = Outage("Joining the consumer group", metrics, "kafka")
        self._reading = Outage("Reading events from Kafka", metrics, "kafka")
        self._partitions = Outage("Reading some partitions", metrics, "kafka")
        self._storing = Outage("Storing events", metrics)
        self._registering = Outage("Recording this instance", metrics)
        self._export()

    def _export(self) -> None:
        activities = {
            "connect": [self._watching],
            "join": [self._joining, self._counting],
            "read": [self._reading, self._partitions],
            "store": [self._storing, self._registering],
        }
        for name, outages in activities.items():
            self._metrics.kafka_failing.labels(name).set_function(partial(_any_ongoing, outages))
        self._metrics.consumer_lag.set_function(lambda: self._lag)

    @property
    def connected(self) -> bool:
        """Whether the broker answers, and lets us join and read. Single partitions may be away."""
        outages = [self._watching, self._joining, self._reading]
        if not self._admitted:
            outages.append(self._counting)
        return self._topic is not None and not _any_ongoing(outages) and not self._stop.is_set()

    @property
    def problem(self) -> str | None:
        """Why some events are not being read."""
        if self.connected:
            return self._partitions.problem
        refusal = self._compaction or (None if self._admitted else self._census.problem)
        return refusal or "the broker does not answer"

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
        loops: dict[str, tuple[Callable[[], None], Outage]] = {
            "watch": (self._watch, self._watching),
            "join": (self._join, self._joining),
            "read": (self._read, self._reading),
        }
        if self._registry:
            loops["register"] = partial(self._register, self._registry), self._registering
            loops["census"] = partial(self._count_members, self._registry), self._counting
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
        config, inspected, next_inspection = self._config, None, 0.0
        with open_admin(config) as admin:
            while not self._stop.is_set():
                topic = topics.find_or_create(admin, config, config.events_topic)
                if topic != inspected or self._compaction or time.monotonic() >= next_inspection:
                    self._inspect(admin, topic)
                    inspected, next_inspection = topic, time.monotonic() + INSPECT_SECONDS
                self._topic = topic
                self._watching.passed()
                self._stop.wait(WATCH_SECONDS)

    def _inspect(self, admin: Admin, events: Topic) -> None:
        """Look for settings that lose events. The bids topic must not stop us from reading."""
        settings, found = topics.settings_of(admin, events.name), [events]
        self._compaction = topics.compaction_problem(events.name, settings or {})
        self._metrics.kafka_compacted.set(self._compaction is not None)
        with suppress(StreamError, errors.KafkaError):
            found.append(topics.find_or_create(admin, self._config, self._config.bids_topic))
        brokers = topics.count_brokers(admin)
        problems = (topics.replication_problem(self._config, each, brokers) for each in found)
        warnings = set(filter(None, problems))
        self._metrics.kafka_unreplicated.set(len(warnings))
        if settings is None:
            warnings.add(f"cannot tell if {events.name} is compacted. Grant DescribeConfigs on it")
        for warning in sorted(warnings - self._warnings):
            log.warning("Events or bids are at risk: %s", warning)
        self._warnings = warnings

    def _register(self, registry: Registry) -> None:
        registry.renew(self._config.group if self._admitted else None)
        self._registering.passed()
        self._stop.wait(members.LOOK_SECONDS)

    def _count_members(self, registry: Registry) -> None:
        if self._topic is None or self._watching.ongoing:
            return
        census = self._census
        with open_admin(self._config) as admin:
            while not self._stop.is_set():
                group, known = describe_group(admin, self._config), census.foreign
                self._counting.passed()
                with suppress(SinkError), sink_errors():  # `_register` reports the database.
                    census.look(group, registry)
                    if not (self._admitted or census.may_join):
                        self._admitted = registry.has_been_in(self._config.group)
                if census.foreign and not known:
                    log.error("Events are at risk: %s", census.problem)
                self._metrics.kafka_foreign.set(len(census.foreign))
                # Once in, always in, across restarts too: it is the newcomer that must give way.
                self._admitted |= census.may_join
                self._adopt(census.adopted_by(registry.owner))
                self._stop.wait(members.LOOK_SECONDS)

    def _join(self) -> None:
        topic = self._topic
        if topic is None or self._watching.ongoing or self._cut_off():
            return
        if not self._admitted:
            if problem := self._census.problem:
                raise StreamError(problem)
            return

        def stay() -> bool:
            return self._topic == topic and not self._cut_off() and not self._stop.is_set()

        try:
            if self._shared:
                name = client_id(self._registry.owner) if self._registry else CLIENT_ID
                take_part(self._config, topic, name, self._announce, stay)
            else:
                self._announce(Assignment(frozenset(range(topic.partitions)), topic.partitions))
                while stay():
                    self._stop.wait(0.1)
        finally:
            self._announce(None)

    def _announce(self, assignment: Assignment | None) -> None:
        if assignment:
            self._joining.passed()
        with self._assigning:
            self._granted = self._assignment = assignment
            self._adopted = frozenset()

    def _adopt(self, numbers: frozenset[int]) -> None:
        """Also read these, which the group has given to another deployment."""
        with self._assigning:
            if (granted := self._granted) and numbers != self._adopted:
                self._adopted = numbers
                known = {number for number in numbers if number < granted.total}
                self._assignment = Assignment(granted.partitions | known, granted.total)

    def _cut_off(self) -> bool:
        return self._shared and self._storing.seconds > LEAVE_AFTER_SECONDS

    def _read(self) -> None:
        topic, assignment = self._topic, self._assignment
        if topic is None or self._watching.ongoing:
            return
        if problem := self._compaction:
            self._was_compacted = True
            raise StreamError(problem)
        if assignment and assignment.partitions and assignment.total == topic.partitions:
            # Either way the next reader starts from the sink's positions, and finds the gap.
            with suppress(TopicChanged, errors.OffsetOutOfRangeError):
                self._follow(topic, assignment)
        else:
            self._idle(topic)

    def _idle(self, topic: Topic) -> None:
        self._lag = 0
        self._metrics.kafka_stalled.set(0)
        self._reading.passed()
        self._partitions.passed()
        if self._storing.ongoing:
            try:
                with sink_errors():
                    self._sink.positions(topic.partitions)
                self._storing.passed()
            except SinkError as error:
                self._stop.wait(self._storing.failed(error))

    def _follow(self, topic: Topic, assignment: Assignment) -> None:
        def current() -> bool:
            ours = self._assignment is assignment
            return ours and not self._compaction and not self._stop.is_set()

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
                    self._report_compaction(topic)
                    reader.fetch()
                    self._report(reader)
                    if current():
                        reader.save()
                        self._storing.passed()
                        self._lag = reader.lag
                except SinkError as error:
                    self._reading.passed()
                    self._stop.wait(self._storing.failed(error))
                except errors.AuthorizationError as error:
                    cause = f"{type(error).__name__}. Grant Read on it"
                    raise StreamError(f"Kafka will not serve {topic.name}: {cause}") from None

    def _report(self, reader: Reader) -> None:
        self._lag = reader.lag
        self._metrics.kafka_stalled.set(0 if self._storing.ongoing else reader.stalled)
        if reader.has_fetched:
            self._reading.passed()
        if unanswered := reader.unanswered:
            self._partitions.failed(StreamError(f"{self._config.events_topic}: {unanswered}"))
        else:
            self._partitions.passed()

    def _report_compaction(self, topic: Topic) -> None:
        if self._was_compacted:
            with sink_errors():
                self._sink.report_gap(f"{topic.name}: the topic was compacted")
            self._was_compacted = False


def _any_ongoing(outages: list[Outage]) -> bool:
    return any(outage.ongoing for outage in outages)
