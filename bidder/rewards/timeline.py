"""When each tick of a campaign was bid, to match an event to its tick by time."""

from typing import NamedTuple

from bidder.time_units import SECOND


class Span(NamedTuple):
    """Ticks that follow one another evenly. Downtime or a new `tick` length starts another."""

    first_tick: int
    started_at: int
    tick_us: int
    lost: bool = False  # The database went back, and any bids with these numbers are not in it.


class Timeline:
    """A campaign's spans, oldest first, up to its current `tick`."""

    __slots__ = ("spans", "tick")

    def __init__(self, spans: list[Span], tick: int) -> None:
        self.spans = spans
        self.tick = tick

    def tick_at(self, time: int) -> int:
        """The last tick bid at or before `time`, or 0 if there is none."""
        last = self.tick
        # Newest first: where the clock was set back, a time means its latest occurrence.
        for first_tick, started_at, tick_us, _ in reversed(self.spans):
            if started_at <= time:
                return min(first_tick + (time - started_at) // tick_us, last)
            last = first_tick - 1
        return 0

    def tick_in_second(self, time: int) -> int:
        """The tick most likely meant by a time that was cut to whole seconds, or 0."""
        return self.tick_at(time + SECOND // 2) or self.tick_at(time + SECOND - 1)

    def time_of(self, tick: int) -> int | None:
        """When `tick` was bid, or None if that is no longer known."""
        for first_tick, started_at, tick_us, _ in reversed(self.spans):
            if first_tick <= tick:
                return started_at + (tick - first_tick) * tick_us
        return None
