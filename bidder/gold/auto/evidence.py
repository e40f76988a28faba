"""The evidence: named sums, by real time, channel and the bid that was in force.

A campaign's whole past is cut into PERIODS runs of ticks. In each, a channel has two cells: one for
the ticks in which its probe went down, and one for those in which it went up. A cell holds how long
it lasted, the mean log of its bids, and what they cost and earned.

Every sum is linear in the reports, and a report's cell follows from its tick and channel alone. So
a sale counts the same however late it comes, and taking a report back leaves no trace of it.
No sum of a period depends on a setting or on a fit.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from bidder.gold.compiled import Floats, Rows, kernel, view
from bidder.gold.directions import probe_side
from bidder.time_units import DAY

PERIODS = 24
PARTS = 8  # of a day
AGES = 32  # bins of delay: bin j has the reports of up to 2^j ticks after the bid was made


class Report(NamedTuple):
    cost: float
    clicks: float
    expected: float
    sales: float
    value: float


class Sums:
    days: float
    log_bids: float  # days x log(bid)
    cost: float
    clicks: float
    expected: float
    sales: float
    value: float


class Cell:
    sums: Sums  # Its days and bids are the bidder's own.
    replaced_days: float  # for which other bids were reported as applied
    applied_days: float  # of those, the ones with a bid above zero
    applied_log_bids: float


class Period:
    """A run of ticks, or a stretch of history. Its sums are of the whole campaign."""

    first: int  # tick; 0 for history
    last: int
    starts: int  # Unix microseconds
    ends: int
    midnight: int  # any local one
    days: float  # in which it bid
    held_days: float  # in which a budget set the bid
    log_factors: float  # days x log(the factor by which the season moved its bids)
    ticks: float
    waiting: float  # ticks that have yet to leave the pool. The sums lack them.
    settled: float
    sides: Annotated[Rows[Cell], 2]
    parts: Annotated[Rows[Sums], PARTS]
    weekdays: Annotated[Rows[Sums], 7]
    log_promotions: float  # days x log(the factor by which promotions would move its bids)
    untimed_sales: float  # that came while it was excluded, and so are not among the delays


class Delays:
    """Reports by their age. They fade by a factor of e in `memory` ticks."""

    clock: int  # the tick whose reports count in full
    memory: float
    sales: Annotated[Floats, AGES]
    value: Annotated[Floats, AGES]
    cost: Annotated[Floats, AGES]


class Past:
    """A campaign's own evidence."""

    key: np.uint64  # of its probes
    count: int
    delays: Delays
    periods: Annotated[Rows[Period], PERIODS]


class ChannelPeriod:
    sides: Annotated[Rows[Cell], 2]  # of the reports that named the channel, as soon as they came
    contrast: Sums  # the campaign's sums when the channel's probe went up, less when it went down


class Series:
    """A channel's evidence. A campaign that has only ever had one channel needs none."""

    name: np.uint64  # a hash
    stream: int  # of its probes' signs,
    stream_since: int  # from this tick on. Before it, they were the campaign's.
    periods: Annotated[Rows[ChannelPeriod], PERIODS]


@view
def periods_of(past: Past) -> Rows[Period]:
    return past.periods[: past.count]


@kernel
def side_of(past: Past, series: Series, tick: int) -> int:
    """1 if the channel's probe went up in this tick, and 0 if it went down or there was none."""
    return probe_side(past.key, tick, series.stream if tick >= series.stream_since else 0)


@kernel
def find(past: Past, tick: int) -> int:
    """The period that holds a tick that was bid, or -1."""
    index = past.count - 1
    while index >= 0 and past.periods[index].first > tick:
        index -= 1
    return index if index >= 0 and tick <= past.periods[index].last else -1


@kernel
def tick_days(period: Period) -> float:
    return period.days / period.ticks


@kernel
def time_of(period: Period, tick: int) -> int:
    """The middle of a tick."""
    share = (tick - period.first + 0.5) / (period.last - period.first + 1)
    return period.starts + int(share * (period.ends - period.starts))


@kernel
def part_of_day(time: int, midnight: int) -> int:
    return (time - midnight) % DAY * PARTS // DAY


@kernel
def weekday_of(time: int, midnight: int) -> int:
    """Monday is 0. Every time zone is within 14 hours east and 10 west of a shared date."""
    return ((midnight + DAY * 14 // 24) // DAY + (time - midnight) // DAY + 3) % 7


@kernel
def add_report(sums: Sums, report: Report, sign: float) -> None:
    sums.cost += sign * report.cost
    sums.clicks += sign * report.clicks
    sums.expected += sign * report.expected
    sums.sales += sign * report.sales
    sums.value += sign * report.value


@kernel
def add_time(sums: Sums, days: float, log_bid: float) -> None:
    sums.days += days
    sums.log_bids += days * log_bid


@kernel
def add_to_period(
    period: Period, side: int, time: int, days: float, log_bid: float, report: Report
) -> None:
    """Add to the campaign's sums. For a report alone, `days` is 0."""
    for sums in (
        period.sides[side].sums,
        period.parts[part_of_day(time, period.midnight)],
        period.weekdays[weekday_of(time, period.midnight)],
    ):
        add_time(sums, days, log_bid)
        add_report(sums, report, 1.0)


@kernel
def add_contrasts(
    past: Past, series: Rows[Series], index: int, tick: int, days: float, report: Report
) -> None:
    for each in series:
        contrast, sign = each.periods[index].contrast, 2.0 * side_of(past, each, tick) - 1
        contrast.days += sign * days
        add_report(contrast, report, sign)


@kernel
def add_applied(cell: Cell, days: float, amount: float) -> None:
    """Negative days take it back."""
    cell.replaced_days += days
    if amount > 0:
        cell.applied_days += days
        cell.applied_log_bids += days * math.log(amount)


@kernel
def add_delay(delays: Delays, tick: int, age: int, report: Report) -> None:
    weight = math.exp((tick - delays.clock) / delays.memory)
    index = 0
    while index < AGES - 1 and age + 1 > 1 << index:
        index += 1
    delays.sales[index] += weight * report.sales
    delays.value[index] += weight * report.value
    delays.cost[index] += weight * report.cost


@kernel
def fade_delays(delays: Delays, clock: int) -> None:
    factor = math.exp((delays.clock - clock) / delays.memory)
    delays.clock = clock
    for index in range(AGES):
        delays.sales[index] *= factor
        delays.value[index] *= factor
        delays.cost[index] *= factor


@kernel
def in_force(cell: Cell) -> tuple[float, float]:
    """The days for which a cell's bids are known and above zero, and their mean log."""
    own = max(cell.sums.days - cell.replaced_days, 0.0)
    days = own + cell.applied_days
    if days <= 1e-9 * cell.sums.days or days < 1e-12:
        return 0.0, 0.0
    own_log_bids = own * cell.sums.log_bids / cell.sums.days if own else 0.0
    return days, (own_log_bids + cell.applied_log_bids) / days
