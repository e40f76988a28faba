"""Cut a log into ticks. A stretch without rows makes none, as downtime makes none.

Without a budget, a stretch of four weeks or more is closed up, so that it does not age the
evidence. In a log without times, a tick lasts `--tick` for budgets and delays, by default a minute.
"""

from dataclasses import dataclass

import numpy as np

from bidder.config import parse_duration
from bidder.engine.days import day_around
from bidder.gold.compiled import Floats, Ints
from bidder.time_units import DAY, MINUTE
from replay.logs.auctions import Auctions

ENOUGH_TICKS = 300
LONG_GAP_DAYS = 28
_LONGER = [parse_duration(text) for text in ("5m", "15m", "30m", "1h", "3h", "6h", "1d")]
_SHORTER = [parse_duration(text) for text in ("30s", "10s", "5s", "1s", "250ms", "50ms")]
_ENOUGH_ROWS = 20  # in a tick
_USUAL_ROWS = 100


@dataclass(frozen=True)
class Ticks:
    """Tick i + 1 holds rows `edges[i]` to `edges[i + 1]`. Times are Unix microseconds."""

    edges: Ints
    opens: Ints
    closes: Ints
    length: int
    rows_each: int | None  # None where ticks come from the clock

    def __len__(self) -> int:
        return len(self.opens)

    def of_rows(self, rows: Ints) -> Ints:
        """The index of each row's tick."""
        return np.searchsorted(self.edges, rows, side="right") - 1

    def clock(self, close_gaps: bool) -> Ints:
        """When each tick opens, and the last one closes. A long gap can lose its whole days."""
        times = np.append(self.opens, self.closes[-1])
        days = np.append(0, (times[1:] - self.closes) // DAY)
        return times - np.cumsum(days * (days >= LONG_GAP_DAYS)) * DAY if close_gaps else times

    def first_of_each_day(self, time_zone: str) -> Ints:
        firsts, index = [], 0
        while index < len(self):
            firsts.append(index)
            _, midnight = day_around(int(self.opens[index]), time_zone)
            index = int(np.searchsorted(self.opens, midnight))
        return np.array(firsts)


def cut(auctions: Auctions, length: int | None, rows_each: int | None) -> Ticks:
    """The auctions must be in time order. Without times, a tick of rows stands for `length`."""
    time = None if auctions.time is None else microseconds(auctions.time)
    if time is not None and rows_each is None:
        return _by_clock(time, length or _fitting_length(time))
    rows_each = rows_each or min(max(len(auctions) // ENOUGH_TICKS, 1), _USUAL_ROWS)
    edges = np.append(np.arange(0, len(auctions), rows_each), len(auctions))
    if time is None:
        length = length or MINUTE
        opens = np.arange(len(edges) - 1) * length
        return Ticks(edges, opens, opens + length, length, rows_each)
    opens = time[edges[:-1]]
    closes = np.append(opens[1:], time[-1] + 1)
    return Ticks(edges, opens, closes, length or _usual_length(closes - opens), rows_each)


def microseconds(seconds: Floats) -> Ints:
    return np.rint(seconds * 1e6).astype(np.int64)


def _by_clock(time: Ints, length: int) -> Ticks:
    slot = time // length
    firsts = np.append(0, np.flatnonzero(slot[1:] != slot[:-1]) + 1)
    opens = slot[firsts] * length
    return Ticks(np.append(firsts, len(time)), opens, opens + length, length, None)


def _fitting_length(time: Ints) -> int:
    """A minute, unless that leaves ticks nearly empty or too few. Gaps have no say."""
    length, count = MINUTE, len(_by_clock(time, MINUTE))
    most = max(len(time) / _ENOUGH_ROWS, ENOUGH_TICKS)
    for longer in _LONGER:
        if count <= most or (fewer := len(_by_clock(time, longer))) < ENOUGH_TICKS:
            break
        length, count = longer, fewer
    for shorter in _SHORTER:
        if count >= ENOUGH_TICKS:
            break
        if (more := len(_by_clock(time, shorter))) > count:
            length, count = shorter, more
    return length


def _usual_length(lengths: Ints) -> int:
    """The median, unless coarse times make that zero."""
    usual = float(np.median(lengths)) or float(lengths.mean())
    return max(round(usual / 1000), 1) * 1000
