"""Riding out an outage: wait, try again, and say so once."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from bidder.metrics import Metrics
from bidder.store.database import StoreError
from bidder.streams import StreamError

log = logging.getLogger(__name__)
FIRST_WAIT, LONGEST_WAIT = 0.05, 2.0


class Retry:
    def __init__(self, work: str, metrics: Metrics) -> None:
        self._work, self._metrics, self._wait = work, metrics, FIRST_WAIT
        self.problem: str | None = None  # why the last attempt failed

    @contextmanager
    def attempt(self, stop: threading.Event) -> Iterator[None]:
        """Swallow a failure of the database or the broker, and wait before returning."""
        try:
            yield
        except (StoreError, StreamError) as error:
            self._metrics.errors.labels(
                "database" if isinstance(error, StoreError) else "kafka"
            ).inc()
            if str(error) != self.problem:
                log.warning("%s failed, and will be retried: %s", self._work.capitalize(), error)
            self.problem = str(error)
            stop.wait(self._wait)
            self._wait = min(2 * self._wait, LONGEST_WAIT)
        else:
            if self.problem:
                log.info("%s works again", self._work.capitalize())
            self.problem, self._wait = None, FIRST_WAIT
