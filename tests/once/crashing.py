"""A bidder stepped by hand, which fails on both sides of each commit and each publish."""

import json
import sys
from collections import Counter
from contextlib import closing, contextmanager
from unittest.mock import patch

from bidder.clock import wall_clock
from bidder.service.bidder import Bidder
from bidder.store.campaigns.definitions import apply_config
from bidder.store.sql.database import Database, StoreError, Unavailable
from bidder.streams import Assignment, BidProducer, EventConsumer, StreamError
from bidder.streams.clients import open_admin, open_consumer
from bidder.streams.reader import Reader
from bidder.streams.sink import SinkError
from bidder.streams.topics import find_or_create
from tests.once.checks import latest_ticks

PARTITIONS = frozenset(range(4))
HOUR = 3600 * 10**6


class Crash(BaseException):
    """The process is gone. No handler in the product catches this."""


class Faults:
    """Fails once at each point that it is led past, until it is armed again.

    With `crash`, a failure ends the bidder. Without, the bidder gets an error and goes on.
    """

    def __init__(self, crash):
        self._crash, self._spent, self.fired = crash, set(), Counter()

    def arm(self, site=None):
        self._spent = {point for point in self._spent if site not in (None, point[0])}

    def reach(self, site, when, error):
        if (site, when) not in self._spent:
            self._spent.add((site, when))
            self.fired[site, when] += 1
            raise Crash if self._crash else error(f"injected {when} {site}")

    def watch(self, database):
        """Every writer is caught, wherever it is called from."""
        write = database.write

        @contextmanager
        def failing(site):
            with write() as tx:
                yield tx
                self.reach(site, "before", Unavailable)
            self.reach(site, "after", Unavailable)

        database.write = lambda: failing(sys._getframe(1).f_code.co_qualname)


class SoleMember(EventConsumer):
    """The group would give a lone instance everything, but only after ten seconds a crash."""

    connected = True

    @property
    def assignment(self):
        return Assignment(PARTITIONS, len(PARTITIONS))


class _Producer:
    """The real producer, which holds nothing between sends and so can serve every restart."""

    def __init__(self, real, faults, database):
        self._real, self._faults, self._database = real, faults, database
        self.uncommitted = []

    def send(self, messages):
        committed = latest_ticks(self._database)
        for key, message in messages:
            if json.loads(message)["tick"] > committed[key.decode()]:
                self.uncommitted.append(message)
        self._faults.reach("publish", "before", StreamError)
        self._real.send(messages[: len(messages) // 2])
        self._faults.reach("publish", "during", StreamError)
        self._real.send(messages[len(messages) // 2 :])
        self._faults.reach("publish", "after", StreamError)


class Crashing:
    def __init__(self, config, faults, database, producer, kafka_clients):
        self.now = wall_clock() - HOUR  # The broker refuses timestamps from the future.
        self.faults, self.database, self.producer = faults, database, producer
        self._config, self._clients = config, kafka_clients
        self.bidder = self._reader = None
        self._started, self._claimed, self._received, self.starts = False, False, set(), 0

    def survive(self, work):
        """Do the work, starting again after each failure, as a supervisor or a retry would."""
        for _ in range(200):
            try:
                self._start()
                return work()
            except Crash:
                self.close()
            except (StoreError, StreamError, SinkError) as error:
                if "injected" not in str(error):
                    raise
        raise AssertionError("the work never ends")

    def tick(self):
        self.survive(lambda: None)
        self.now += self._config.tick_us
        self.survive(lambda: self.bidder.ticker.step())

    def post(self, payloads):
        return self.survive(lambda: self.bidder.ingestor.post(payloads))

    def consume(self):
        while self.survive(self._read):
            pass

    def publish(self):
        while self.survive(lambda: self.bidder.publisher.step()):
            pass

    def close(self):
        if self.bidder:
            self.bidder.database.close()
        self.bidder, self._reader, self._started = None, None, False

    def _start(self):
        if self.bidder is None:
            self.starts += 1
            with (
                patch("bidder.streams.EventConsumer", SoleMember),
                patch("bidder.streams.BidProducer", lambda _: self.producer),
            ):
                self.bidder = Bidder(self._config, lambda: self.now)
            self.faults.watch(self.bidder.database)
            self._watch_batches(self.bidder.ingestor)
        if not self._started:
            apply_config(self.bidder.database, self._config)
            self._started = True
            self._claimed = False
        if not self._claimed:
            self.bidder.ticker.step()
            self._claimed = True

    def _watch_batches(self, ingestor):
        """Kafka decides how many batches a round takes, and each must meet its own faults."""
        store = ingestor.store

        def storing(payloads, received_at, *rest):
            if not self._received.issuperset(
                records := set(zip(payloads, received_at, strict=True))
            ):
                self._received |= records
                self.faults.arm("Ingestor.store")
            store(payloads, received_at, *rest)

        ingestor.store = storing

    def _read(self):
        if self._reader is None:
            sink = self.bidder.ingestor
            self._reader = Reader(*self._clients, PARTITIONS, sink, 0.02, lambda: self.now)
        self._reader.fetch()
        self._reader.save()
        return self._reader.lag


@contextmanager
def crashing(config, faults):
    kafka = config.kafka
    with (
        open_admin(kafka) as admin,
        open_consumer(kafka, fetch_max_wait_ms=5, retry_backoff_ms=5) as consumer,
        closing(BidProducer(kafka)) as real,
        closing(Database(config.database)) as database,
    ):
        clients = consumer, admin, find_or_create(admin, kafka, kafka.events_topic)
        producer = _Producer(real, faults, database)
        with closing(Crashing(config, faults, database, producer, clients)) as subject:
            yield subject
