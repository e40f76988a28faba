"""The loop that keeps the database within its retention."""

import threading

from bidder.clock import Clock
from bidder.metrics import Metrics
from bidder.outage import Outage
from bidder.store import prune
from bidder.store.sql.database import Database

SHORTEST_WAIT, LONGEST_WAIT = 5.0, 600.0  # seconds between rounds
BREATH = 0.05  # between transactions, so that ticks and events get their turn


class Pruner:
    def __init__(
        self, database: Database, retention_us: int, metrics: Metrics, clock: Clock
    ) -> None:
        self._database, self._retention_us, self._clock = database, retention_us, clock
        self._metrics, self._outage = metrics, Outage("Pruning", metrics)

    def run(self, stop: threading.Event) -> None:
        wait = min(max(self._retention_us / 20e6, SHORTEST_WAIT), LONGEST_WAIT)
        while not stop.wait(wait):
            with self._outage.attempt(stop):
                for counts in prune.prune(self._database, self._clock(), self._retention_us):
                    self._metrics.pruned.inc(counts.total())
                    if stop.wait(BREATH):
                        return
