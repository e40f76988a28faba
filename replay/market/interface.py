"""What a market and its bidders are to each other, and the loop that joins them offline.

`replay.traffic.auction` joins the same markets to a running service.
"""

from collections.abc import Iterator
from typing import Protocol

from bidder.gold.compiled import Floats, Rows, rows
from bidder.rewards.entries import Entry
from bidder.time_units import DAY
from replay.market.delay_queue import DelayQueue


class Market(Protocol):
    def play(self, tick: int, amounts: Floats) -> Rows[Entry]:
        """Hold the auctions of a tick, from 1, on every campaign's channels end to end.

        Returns all that the campaigns will receive for it. An entry's `age` is its delay. The
        next call may reuse the rows.
        """


class Bidders(Protocol):
    """The engine, or a rival in its place."""

    amounts: Floats

    def tick_all(self, time: int, entries: Rows[Entry]) -> None:
        """Receive what is due, and set `amounts` for the tick that starts at `time`."""


def play(
    market: Market,
    bidders: Bidders,
    ticks: int,
    ticks_per_day: int,
    history: Rows[Entry] | None = None,
) -> Iterator[int]:
    """Yield each tick once it has closed. The first starts at midnight, UTC.

    `history` is received before the first bid.
    """
    queue = DelayQueue(last_tick=ticks)
    bidders.tick_all(0, rows(Entry, 0) if history is None else history)
    for tick in range(1, ticks + 1):
        due = queue.advance(tick, market.play(tick, bidders.amounts))
        bidders.tick_all(tick * DAY // ticks_per_day, due)
        yield tick
