"""Where events come in, from HTTP and from Kafka."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from bidder.clock import Clock
from bidder.config import Config
from bidder.messages import Receipt, Rejection
from bidder.messages.feed import Position
from bidder.messages.imports import UndoReceipt, Upload, UploadReceipt
from bidder.metrics import Metrics
from bidder.store.events import feed
from bidder.store.events.intake import Batch, Intake, Outcome
from bidder.store.imports.importer import Importer
from bidder.store.recovery import Recovering, Witness
from bidder.store.sql.database import Database
from bidder.store.sql.transaction import Transaction

log = logging.getLogger(__name__)
QUIET_SECONDS = 60  # between log lines about rejected events


class Ingestor:
    """Every method returns after its commit, or raises StoreError and can be called again."""

    def __init__(
        self, database: Database, config: Config, witness: Witness, metrics: Metrics, clock: Clock
    ) -> None:
        self._witness = witness
        self._database, self._metrics, self._clock = database, metrics, clock
        self._topic = config.kafka.events_topic if config.kafka else ""
        self._intake, self._tick_us = Intake(), config.tick_us
        self._warned_of_spend: set[str] = set()
        self._quiet_until = 0.0
        self._believed: dict[int, Position] = {}  # what the consumer takes to be stored

    def post(self, payloads: Sequence[bytes]) -> Receipt:
        batch = Batch(payloads, [self._clock()] * len(payloads))
        with self._database.write() as tx:
            outcome = self._take(tx, batch)
        self._report(outcome)
        rejected = [Rejection(*each) for each in sorted(outcome.rejected.items())]
        ignored = sorted((outcome.conflicts | outcome.superseded).items())
        conflicts = [Rejection(*each) for each in ignored]
        return Receipt(outcome.accepted, outcome.duplicates, rejected, conflicts)

    def upload(self, upload: Upload) -> UploadReceipt:
        with self._importer() as importer, self._database.write() as tx:
            receipt = importer.upload(tx, upload, self._clock())
        self._metrics.events.labels("duplicate").inc(receipt.duplicates)
        return receipt

    def undo(self, number: int) -> UndoReceipt:
        with self._importer() as importer:
            receipt = importer.undo(self._database.write, number, self._clock())
        log.info("Took back import %d, as asked over HTTP", number)
        return receipt

    @contextmanager
    def _importer(self) -> Iterator[Importer]:
        """Its events are reported once the block has committed them."""
        outcomes: list[Outcome] = []

        def take(tx: Transaction, batch: Batch) -> Outcome:
            outcomes.append(self._take(tx, batch))
            return outcomes[-1]

        yield Importer(self._intake.find, take)
        for outcome in outcomes:
            self._report(outcome)

    def positions(self, partitions: int) -> dict[int, Position]:
        with self._database.write() as tx:
            self._believed = feed.positions(tx, self._topic, partitions)
        return dict(self._believed)

    def store(
        self, payloads: list[bytes | None], received_at: list[int], positions: dict[int, Position]
    ) -> None:
        """Events and the offsets after them, in one transaction. May raise PositionsMoved."""
        batch = Batch(payloads, received_at)
        with self._database.write() as tx:
            outcome = self._take(tx, batch) if payloads else Outcome()
            feed.advance(tx, self._topic, self._believed, positions)
        self._believed |= positions
        self._report(outcome)

    def report_gap(self, reason: str) -> None:
        with self._database.write() as tx:
            feed.note_loss(tx, self._clock())
        self._metrics.feed_gaps.inc()
        log.error("Events were lost, so the ticks that await them will not be used: %s", reason)

    def _take(self, tx: Transaction, batch: Batch) -> Outcome:
        if self._witness.went_back(tx):
            raise Recovering
        outcome = self._intake.take(tx, batch)
        sales = [
            batch.received_at[index]
            for index, event in batch.events.items()
            if (event.type in ("conversion", "settlement") or index in outcome.selling)
            and index not in outcome.rejected
        ]
        if sales:
            feed.note_sales(tx, min(sales), max(sales), self._tick_us)
        return outcome

    def _report(self, outcome: Outcome) -> None:
        events = self._metrics.events
        events.labels("accepted").inc(outcome.accepted)
        events.labels("duplicate").inc(outcome.duplicates - len(outcome.conflicts))
        events.labels("conflict").inc(len(outcome.conflicts))
        events.labels("rejected").inc(len(outcome.rejected))
        if outcome.superseded and time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + QUIET_SECONDS
            log.warning("A refund had %s", next(iter(outcome.superseded.values())))
        if outcome.rejected and time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + QUIET_SECONDS
            reason = next(iter(outcome.rejected.values()))
            log.warning("Rejected %d event(s); the first: %r", len(outcome.rejected), reason)
        for name in outcome.mixed:
            log.warning("Campaign %r adds up events in several currencies; set `currency`", name)
        for name in outcome.unpriced - self._warned_of_spend:
            self._warned_of_spend.add(name)
            log.warning(
                'Campaign %r is sent its spend, but with pricing = "bid" a tick costs its amounts. '
                'Set pricing = "reported" if the events state the true cost.',
                name,
            )
