"""A guard against a clock that jumps forward."""

import time

from bidder.clock import Clock


class WaryClock:
    """Follows a clock forward at no more than twice the real pace, for what cannot be undone."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._time, self._read_at = clock, clock(), time.monotonic()

    def __call__(self) -> int:
        before, self._read_at = self._read_at, time.monotonic()
        self._time = min(self._clock(), self._time + round(2e6 * (self._read_at - before)))
        return self._time
