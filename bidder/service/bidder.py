"""One instance of the bidder: its parts, wired together."""

import os
import secrets
import socket
from collections.abc import Sequence
from contextlib import suppress

from bidder import streams
from bidder.clock import Clock, wall_clock
from bidder.config import Config, Settings
from bidder.metrics import Metrics
from bidder.service.ingestor import Ingestor
from bidder.service.ownership import Ownership
from bidder.service.pruner import Pruner
from bidder.service.publisher import Publisher
from bidder.service.recovery import Recovery
from bidder.service.ticker import Ticker
from bidder.store.campaigns import registry
from bidder.store.events.instances import Instances
from bidder.store.sql.database import Database, StoreError


class Bidder:
    """Making one starts nothing and connects to nothing."""

    def __init__(self, config: Config, clock: Clock = wall_clock) -> None:
        self.config, self.clock = config, clock
        self.owner = f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(4)}"
        self.database, self.metrics = Database(config.database), Metrics()
        recovery = Recovery(self.database, lambda: self.config, self.metrics, clock)
        self._witness = recovery.witness
        self.ingestor = Ingestor(self.database, config, recovery.witness, self.metrics, clock)
        self.consumer: streams.EventConsumer | None = None
        self.publisher: Publisher | None = None
        shared = self.database.shared
        if config.kafka:
            interval = min(config.tick_us / 2e6, 1.0)
            self.consumer = streams.EventConsumer(
                config.kafka,
                self.ingestor,
                shared=shared,
                interval=interval,
                clock=clock,
                registry=Instances(self.database, config.kafka.events_topic, self.owner, clock),
                metrics=self.metrics,
            )
            producer = streams.BidProducer(config.kafka)
            self.publisher = Publisher(self.database, producer, self.owner, self.metrics)
        self.pruner = Pruner(self.database, config.retention_us, self.metrics, clock)
        ownership = Ownership(self.owner, config.tick_us, shared, self.consumer)
        self.ticker = Ticker(
            self.database, config, self.owner, ownership, recovery, self.metrics, clock
        )

    def check_publishable(self, campaigns: Sequence[Settings]) -> None:
        """Raise ConfigError for one whose bids Kafka would refuse. May block."""
        if self.config.kafka:
            streams.check_sizes(self.config.kafka, campaigns)

    def release(self) -> None:
        """Give the campaigns up at a clean stop. If that fails, others take them after a wait."""
        with suppress(StoreError), self.database.write() as tx:
            if self.database.shared:
                registry.release(tx, self.owner)
            elif self.ticker.has_run:
                self._witness.note_stop(tx)

    def problems(self) -> dict[str, str]:
        """What keeps this instance from being ready, by part. Asks the database."""
        found = {}
        if problem := self.ticker.outage.problem or (None if self.ticker.has_run else "starting"):
            found["ticks"] = problem
        if problem := self.database.write_problem:
            found["database"] = problem
        elif self.consumer and self.consumer.stalled:
            found["database"] = "events from Kafka cannot be stored"
        try:
            with self.database.read() as tx:
                registry.revision(tx)
        except StoreError as error:
            found["database"] = str(error)
        for part in (self.publisher, self.consumer):
            if part and (problem := part.problem):
                found["kafka"] = problem
        return found
