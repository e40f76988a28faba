"""Guards against a clock that jumps."""

import time

from sqlalchemy import update

from bidder.clock import Clock
from bidder.store.tables import feed, partitions
from bidder.store.transaction import Transaction


def forget_feed_times(tx: Transaction, now: int) -> None:
    """After the clock was set back, they would vouch for ticks that the feed has not reached."""
    tx.execute(update(feed).where(feed.c.last_sale_at > now).values(last_sale_at=now))
    tx.execute(update(partitions).values(caught_up_at=0))


class WaryClock:
    """Follows a clock forward at no more than twice the real pace, for what cannot be undone."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._time, self._read_at = clock, clock(), time.monotonic()

    def __call__(self) -> int:
        before, self._read_at = self._read_at, time.monotonic()
        self._time = min(self._clock(), self._time + round(2e6 * (self._read_at - before)))
        return self._time
