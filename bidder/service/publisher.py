"""The loop that sends committed bids to Kafka."""

import logging
import threading
import time
from typing import TYPE_CHECKING

from bidder.metrics import Metrics
from bidder.outage import Outage
from bidder.store.sql.database import Database
from bidder.store.ticks.outbox import Outbox, Unsent
from bidder.streams import Undelivered

if TYPE_CHECKING:
    from bidder.streams import BidProducer

log = logging.getLogger(__name__)

BATCH = 10_000
POLL_SECONDS = 1.0


class Publisher:
    """Campaigns whose partition fails are set aside between attempts, so they delay no others."""

    def __init__(
        self, database: Database, producer: "BidProducer", owner: str, metrics: Metrics
    ) -> None:
        self._database, self._producer, self._metrics = database, producer, metrics
        self._outbox = Outbox(owner)
        self._outage = Outage("Publishing", metrics)
        self._partitions = Outage("Publishing", metrics)
        self._set_aside: set[int] = set()
        self._too_large: set[bytes] = set()  # the campaigns that the log has named
        self._next_attempt = 0.0
        metrics.kafka_failing.labels("publish").set_function(lambda: bool(self.problem))

    @property
    def problem(self) -> str | None:
        """Why some bids are not being published."""
        return self._outage.problem or self._partitions.problem

    def run(self, stop: threading.Event, committed: threading.Event) -> None:
        """Publish after each tick, and once more after `stop` is set."""
        while True:
            last = stop.is_set()
            committed.clear()
            if last:
                self._set_aside.clear()
            while self._attempt(stop):
                pass
            if last or (stop.is_set() and self._outage.problem):
                break
            wait = self._next_attempt - time.monotonic() if self._set_aside else POLL_SECONDS
            committed.wait(0 if self._outage.problem or stop.is_set() else wait)
        self._producer.close()

    def step(self) -> int:
        """Send a batch of bids and count them. A failure repeats some next time, unchanged."""
        with self._database.read() as tx:
            unsent = self._outbox.unsent(tx, BATCH, self._set_aside)
        if not unsent:
            return 0
        sent, failure, passed_over = unsent, None, []
        try:
            self._producer.send([(each.key, each.message) for each in unsent])
        except Undelivered as error:
            failed = error.indexes - error.too_large
            sent = [each for index, each in enumerate(unsent) if index not in failed]
            passed_over = [unsent[index] for index in error.too_large]
            if not passed_over:  # Otherwise the bids behind them are tried at once.
                failure = error
                self._set_aside.update(unsent[index].campaign_id for index in failed)
        self._report_too_large(passed_over)
        if sent:
            self._metrics.published.inc(len(sent) - len(passed_over))
            with self._database.write() as tx:
                self._outbox.mark_sent(tx, sent)
        if failure:
            raise failure
        return len(sent)

    def _report_too_large(self, bids: list[Unsent]) -> None:
        self._metrics.too_large.inc(len(bids))
        for bid in bids:
            if bid.key not in self._too_large:
                self._too_large.add(bid.key)
                log.error(
                    "The bids of campaign %r are left out of Kafka: %d bytes are too many "
                    "for the topic. Raise its max.message.bytes, or shorten the channels' names",
                    bid.key.decode(),
                    len(bid.message),
                )

    def _attempt(self, stop: threading.Event) -> bool:
        """Take a step, and say whether another should follow at once."""
        with self._outage.attempt(stop):
            try:
                sent = self.step()
            except Undelivered as error:
                self._next_attempt = time.monotonic() + self._partitions.failed(error)
                return True
            if not self._set_aside:
                self._partitions.passed()
            elif time.monotonic() >= self._next_attempt and not stop.is_set():
                self._set_aside.clear()
                return True
            return sent > 0
        return False
