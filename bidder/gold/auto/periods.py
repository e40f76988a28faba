"""Opening and merging periods, so that any length of past fits a fixed size.

When all are in use, the two neighbours merge that lose the least by it. That keeps the recent past
sharp and the distant past coarse. The choice depends on times, bids and the calendar, and never on
reports.
"""

import math

from bidder.gold.auto.evidence import (
    PARTS,
    PERIODS,
    Cell,
    ChannelPeriod,
    Past,
    Period,
    Series,
    Sums,
    in_force,
)
from bidder.gold.auto.spells import Spell, kind_of_period
from bidder.gold.compiled import Rows, kernel, procedure
from bidder.time_units import DAY

ALIKE = 0.15  # Bids that differ by this much, in logs, count as twice as long a period.
COMPARED = 64  # channels, at most
# Merging across the start or end of a spell blurs this many times as much, and more while it is
# under so many days old. A calendar with more edges than there are periods loses its oldest.
EDGE, EDGE_DAYS = 3.0, 20.0


@procedure
def open_period(
    past: Past, series: Rows[Series], spells: Rows[Spell], tick: int, time: int, midnight: int
) -> int:
    """Make room for a period that starts at `time`, and return its place. Tick 0 is history."""
    if past.count == PERIODS:
        _merge(past, series, _most_alike(past, series, spells, time))
    index = past.count
    while (
        tick == 0
        and index
        and (past.periods[index - 1].first or time < past.periods[index - 1].starts)
    ):
        index -= 1
    if index and tick == 0 and time < past.periods[index - 1].ends:  # The merge has covered it.
        return index - 1
    for later in range(past.count, index, -1):
        _move(past, series, later - 1, later)
    past.count += 1
    period = past.periods[index]
    _add_period(period, period, -1.0)
    for each in series:
        _add_channel(each.periods[index], each.periods[index], -1.0)
    period.first = period.last = tick
    period.starts = period.ends = time
    period.midnight = midnight
    return index


@kernel
def history_at(past: Past, time: int) -> int:
    """The period of history that holds `time`, or -1."""
    for index in range(past.count):
        period = past.periods[index]
        if period.first == 0 and period.starts <= time < period.ends:
            return index
    return -1


@procedure
def _most_alike(past: Past, series: Rows[Series], spells: Rows[Spell], time: int) -> int:
    """The first of the two neighbours that are shortest for their age, and alike in their bids."""
    now = max(time, past.periods[PERIODS - 1].ends)
    youth = min((now - past.periods[0].starts) / 30, DAY)  # No need to be sharper than this.
    best, least = 0, math.inf
    for index in range(PERIODS - 1):
        older, newer = past.periods[index], past.periods[index + 1]
        skipped = (
            (newer.first - older.last - 1) * older.days * DAY / older.ticks if older.first else 0.0
        )
        gap = abs(newer.starts - older.ends - skipped)  # Downtime would blur the ticks' times.
        blur = (abs(newer.ends - older.starts) + 24 * gap) / (max(now - newer.ends, 0) + youth + 1)
        if blur < least and (older.first == 0) == (newer.first == 0):
            if kind_of_period(spells, older) == kind_of_period(spells, newer):
                blur *= 1 + _moved(past, series, index) / ALIKE**2
            else:
                blur = EDGE * blur + EDGE_DAYS / (1 + max(now - newer.starts, 0) / DAY)
            if blur < least:
                best, least = index, blur
    return best


@kernel
def _moved(past: Past, series: Rows[Series], index: int) -> float:
    """The mean squared change in log(bid) from a period's cells to the next one's."""
    if len(series) == 0:
        return _change(past.periods[index].sides, past.periods[index + 1].sides)
    total = count = 0.0
    for place in range(0, len(series), 1 + len(series) // COMPARED):
        periods = series[place].periods
        total += min(_change(periods[index].sides, periods[index + 1].sides), 1.0)
        count += 1
    return total / count


@kernel
def _change(older: Rows[Cell], newer: Rows[Cell]) -> float:
    total = count = 0.0
    for side in range(2):
        days, log_bid = in_force(older[side])
        next_days, next_log_bid = in_force(newer[side])
        if days and next_days:
            total += (next_log_bid - log_bid) ** 2
            count += 1
    return total / max(count, 1.0)


@procedure
def _merge(past: Past, series: Rows[Series], index: int) -> None:
    """Add the next period to this one, and move the rest up."""
    older, newer = past.periods[index], past.periods[index + 1]
    _add_period(older, newer, 1.0)
    older.last, older.ends = newer.last, max(older.ends, newer.ends)
    for each in series:
        _add_channel(each.periods[index], each.periods[index + 1], 1.0)
    past.count -= 1
    for later in range(index + 1, past.count):
        _move(past, series, later + 1, later)


@kernel
def _move(past: Past, series: Rows[Series], source: int, target: int) -> None:
    past.periods[target] = past.periods[source]
    for each in series:
        each.periods[target] = each.periods[source]


@procedure
def _add_period(total: Period, other: Period, sign: float) -> None:
    total.days += sign * other.days
    total.held_days += sign * other.held_days
    total.log_factors += sign * other.log_factors
    total.log_promotions += sign * other.log_promotions
    total.ticks += sign * other.ticks
    total.waiting += sign * other.waiting
    total.settled += sign * other.settled
    total.untimed_sales += sign * other.untimed_sales
    for side in range(2):
        _add_cell(total.sides[side], other.sides[side], sign)
    for part in range(PARTS):
        _add_sums(total.parts[part], other.parts[part], sign)
    for weekday in range(7):
        _add_sums(total.weekdays[weekday], other.weekdays[weekday], sign)


@procedure
def _add_channel(total: ChannelPeriod, other: ChannelPeriod, sign: float) -> None:
    _add_sums(total.contrast, other.contrast, sign)
    for side in range(2):
        _add_cell(total.sides[side], other.sides[side], sign)


@kernel
def _add_cell(total: Cell, other: Cell, sign: float) -> None:
    _add_sums(total.sums, other.sums, sign)
    total.replaced_days += sign * other.replaced_days
    total.applied_days += sign * other.applied_days
    total.applied_log_bids += sign * other.applied_log_bids


@kernel
def _add_sums(total: Sums, other: Sums, sign: float) -> None:
    total.days += sign * other.days
    total.log_bids += sign * other.log_bids
    total.cost += sign * other.cost
    total.clicks += sign * other.clicks
    total.expected += sign * other.expected
    total.sales += sign * other.sales
    total.value += sign * other.value
