"""The loop that sends committed bids to Kafka."""

import threading

from bidder.metrics import Metrics
from bidder.service.retry import Retry
from bidder.store.database import Database
from bidder.store.outbox import Outbox
from bidder.streams import BidProducer

BATCH = 10_000
POLL_SECONDS = 1.0


class Publisher:
    def __init__(
        self, database: Database, producer: BidProducer, owner: str, metrics: Metrics
    ) -> None:
        self._database, self._producer, self._metrics = database, producer, metrics
        self._outbox = Outbox(owner)
        self.retry = Retry("publishing", metrics)

    def run(self, stop: threading.Event, committed: threading.Event) -> None:
        """Publish after each tick, and once more after `stop` is set."""
        while True:
            last = stop.is_set()
            committed.clear()
            with self.retry.attempt(stop):
                while self.step():
                    pass
            if last or (stop.is_set() and self.retry.problem):
                break
            committed.wait(0 if self.retry.problem or stop.is_set() else POLL_SECONDS)
        self._producer.close()

    def step(self) -> int:
        """Send a batch of bids and count them. A failure repeats some next time, unchanged."""
        with self._database.read() as tx:
            unsent = self._outbox.unsent(tx, BATCH)
        if unsent:
            self._producer.send([(each.key, each.message) for each in unsent])
            self._metrics.published.inc(len(unsent))
            with self._database.write() as tx:
                self._outbox.mark_sent(tx, unsent)
        return len(unsent)
