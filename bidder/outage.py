"""Retry with a growing pause, and log an outage's start and end but not every attempt."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from bidder.metrics import Metrics

log = logging.getLogger(__name__)

REMINDER_SECONDS = 60.0


class Failure(Exception):
    """Of the database or the broker. The bidder tries again, and its text holds no secret."""

    part: str


def explain(error: BaseException) -> str:
    # Later lines of a database error quote whole statements and their parameters.
    return str(error).partition("\n")[0][:500] or type(error).__name__


class Outage:
    """The health of one activity. One thread reports to it; any thread may read it."""

    def __init__(self, activity: str, metrics: Metrics, part: str = "database") -> None:
        self._activity, self._errors, self._part = activity, metrics.errors, part
        self.problem: str | None = None  # why the last attempt failed
        self._since: float | None = None
        self._next_log = 0.0

    @property
    def ongoing(self) -> bool:
        return self._since is not None

    @property
    def seconds(self) -> float:
        since = self._since
        return 0.0 if since is None else time.monotonic() - since

    @contextmanager
    def attempt(self, stop: threading.Event, caught: type[Failure] = Failure) -> Iterator[None]:
        """Swallow a failure, and wait before returning."""
        try:
            yield
        except caught as error:
            stop.wait(self.failed(error))
        else:
            self.passed()

    def failed(self, error: Exception) -> float:
        """Note a failure, and return the seconds to wait before the next attempt."""
        now, self.problem = time.monotonic(), explain(error)
        self._errors.labels(error.part if isinstance(error, Failure) else self._part).inc()
        if self._since is None:
            self._since = self._next_log = now
        if now >= self._next_log:
            self._next_log = now + REMINDER_SECONDS
            log.warning("%s failed, and will be retried: %s", self._activity, self.problem)
        return min(1.0, 0.05 + self.seconds)

    def passed(self) -> None:
        if self.ongoing:
            log.info("%s works again, after %.1f s", self._activity, self.seconds)
            self._since = self.problem = None
