"""The state of `auto`, and how bids, reports and ticks from the pool become its evidence."""

import math

from bidder.gold.auto import guards
from bidder.gold.auto.estimates import Summary
from bidder.gold.auto.evidence import (
    Past,
    Report,
    Series,
    add_applied,
    add_contrasts,
    add_delay,
    add_report,
    add_time,
    add_to_period,
    fade_delays,
    find,
    side_of,
    tick_days,
    time_of,
)
from bidder.gold.auto.guards import Outage, Search
from bidder.gold.auto.periods import history_at, open_period
from bidder.gold.auto.spells import EXCLUDED, Spell, kind_of, kind_of_period
from bidder.gold.auto.terms import Terms
from bidder.gold.compiled import Rows, kernel, procedure
from bidder.gold.directions import probe_side
from bidder.gold.pool import SETTLED, Slot
from bidder.gold.space import Channel
from bidder.time_units import DAY, HOUR

LONG_TICK, MOST_LATE = 4 * HOUR, HOUR // 6
# Between fits: a share of the campaign's age, and at most so many ticks and so long.
FIT_SHARE, MOST_TICKS_TO_FIT, LONGEST_TO_FIT = 0.125, 90, 90 * 60_000_000


class Learner:
    ticks: int  # taken from the pool
    ticks_to_fit: int
    must_fit: bool
    increment: float  # 0 for none
    max_change: float  # infinite for none
    radius: float
    shadow_price: float  # of the budgets: the log of the best bids over the pivots
    factor: float  # by which the season moves the bids,
    log_factor: float
    factor_from: int  # for ticks from this time on,
    factor_until: int  # and before this one
    promotion_factor: float  # by which a promotion moves them too
    period_due: int  # the tick from which a new period may start
    period_tick_us: int
    search: Search
    outage: Outage
    terms: Terms
    summary: Summary  # of the last fit
    past: Past


@kernel
def _interval(ticks: int, tick_us: int) -> int:
    """In ticks, between fits and between periods."""
    return max(min(1 + int(ticks * FIT_SHARE), MOST_TICKS_TO_FIT, LONGEST_TO_FIT // tick_us), 1)


@kernel
def note_bid(
    learner: Learner,
    series: Rows[Series],
    spells: Rows[Spell],
    channels: Rows[Channel],
    slot: Slot,
    tick_us: int,
    midnight: int,
) -> None:
    """Count the time of a tick that has just been bid."""
    past, tick, time = learner.past, slot.tick, slot.issued_at
    index = past.count - 1
    if index < 0 or _is_over(learner, spells, tick, time, tick_us):
        index = open_period(past, series, spells, tick, time, midnight)
        fade_delays(past.delays, tick)
        length = max(_interval(tick, tick_us), min(tick // 50, HOUR // tick_us))
        learner.period_due, learner.period_tick_us = tick + length, tick_us
    period, days, total = past.periods[index], tick_us / DAY, 0.0
    period.last, period.ends = tick, time + tick_us
    period.days += days
    period.held_days += days * (learner.shadow_price > 0 and learner.terms.reported)
    period.log_factors += days * learner.log_factor
    if learner.promotion_factor != 1:
        period.log_promotions += days * math.log(learner.promotion_factor)
    period.ticks += 1
    period.waiting += 1
    for channel in channels:
        total += channel.amount
    slot.log_bid = math.log(total / len(channels) if learner.terms.reported else total)
    for place in range(len(channels) if len(series) else 0):
        if channels[place].amount > 0:
            cell = series[place].periods[index].sides[side_of(past, series[place], tick)]
            add_time(cell.sums, days, math.log(channels[place].amount))


@kernel
def _is_over(learner: Learner, spells: Rows[Spell], tick: int, time: int, tick_us: int) -> bool:
    """A period has evenly spaced ticks, and holds whole pairs of probes unless ticks are long.

    It also ends where a spell starts or ends.
    """
    period = learner.past.periods[learner.past.count - 1]
    if len(spells) and kind_of_period(spells, period) != kind_of(
        spells, time, time + tick_us, float(tick_us)
    ):
        return True
    is_next = period.first > 0 and tick == period.last + 1 and abs(time - period.ends) <= MOST_LATE
    is_due = tick >= learner.period_due and (tick % 2 == 1 or tick_us > LONG_TICK)
    return is_due or not is_next or tick_us != learner.period_tick_us


@kernel
def learn(
    learner: Learner, series: Rows[Series], spells: Rows[Spell], slot: Slot, tick_us: int
) -> None:
    """Take in a tick from the pool, with all that has been reported for it so far."""
    past, index = learner.past, release(learner, slot)
    learner.ticks += 1
    learner.ticks_to_fit -= 1
    if learner.ticks_to_fit <= 0 < past.count:
        learner.must_fit, learner.ticks_to_fit = True, _interval(learner.ticks, tick_us)
    if index < 0:
        return
    period, sold = past.periods[index], slot.total_value != 0 or slot.total_sales != 0
    days = slot.tick_us / DAY
    if slot.total_cost == 0 and not sold:
        guards.note_idle(learner.search, slot.tick, days)
    is_tracked = kind_of_period(spells, period) != EXCLUDED
    if is_tracked and guards.is_outage(learner.outage, slot.tick, days, slot.total_cost, sold):
        return
    period.settled += slot.state == SETTLED
    report = Report(
        slot.total_cost, slot.total_clicks, slot.total_expected, slot.total_sales, slot.total_value
    )
    _add_whole(learner, series, index, slot.tick, days, slot.log_bid, report)


@kernel
def release(learner: Learner, slot: Slot) -> int:
    """A tick waits no longer. Returns its period, or -1 if it is from before a reset."""
    index = find(learner.past, slot.tick)
    if index >= 0:
        learner.past.periods[index].waiting -= 1
    return index


@procedure
def _add_whole(
    learner: Learner,
    series: Rows[Series],
    index: int,
    tick: int,
    days: float,
    log_bid: float,
    report: Report,
) -> None:
    past, period = learner.past, learner.past.periods[index]
    add_to_period(
        period, probe_side(past.key, tick, 0), time_of(period, tick), days, log_bid, report
    )
    if not learner.summary.named:
        add_contrasts(past, series, index, tick, days, report)


@kernel
def note_delay(
    learner: Learner, spells: Rows[Spell], tick: int, age: int, report: Report, settles: bool
) -> None:
    """Count a report by its age. Sales that are known to be tracked wrongly are left out."""
    past = learner.past
    index = find(past, tick)
    if index < 0:
        return
    if kind_of_period(spells, past.periods[index]) == EXCLUDED:
        past.periods[index].untimed_sales += 1.0 if settles and report.value > 0 else report.sales
        report = Report(report.cost, report.clicks, report.expected, 0.0, 0.0)
    add_delay(past.delays, tick, age, report)


@kernel
def receive_late(learner: Learner, series: Rows[Series], tick: int, report: Report) -> None:
    """Add to the campaign's sums, for a tick that has left the pool."""
    index = find(learner.past, tick)
    if index >= 0 and not learner.outage.first <= tick <= learner.outage.last:
        _add_whole(learner, series, index, tick, 0.0, 0.0, report)


@kernel
def receive_named(learner: Learner, series: Series, tick: int, report: Report) -> None:
    """Add to a channel's sums. They take a report at once, so a waiting tick holds no channels."""
    index = find(learner.past, tick)
    if index >= 0:
        add_report(
            series.periods[index].sides[side_of(learner.past, series, tick)].sums, report, 1.0
        )


@procedure
def receive_applied(
    learner: Learner, series: Rows[Series], place: int, tick: int, amount: float, sign: float
) -> None:
    past = learner.past
    index = find(past, tick)
    if index < 0:
        return
    days = sign * tick_days(past.periods[index])
    if len(series):
        add_applied(
            series[place].periods[index].sides[side_of(past, series[place], tick)], days, amount
        )
    else:
        add_applied(past.periods[index].sides[probe_side(past.key, tick, 0)], days, amount)


@procedure
def history_period(
    learner: Learner,
    series: Rows[Series],
    spells: Rows[Spell],
    starts: int,
    ends: int,
    midnight: int,
) -> int:
    past = learner.past
    index = history_at(past, starts)
    if index < 0:
        index = open_period(past, series, spells, 0, starts, midnight)
    period = past.periods[index]
    period.ends = max(period.ends, ends)
    period.days = (period.ends - period.starts) / DAY
    period.ticks = max(period.days * DAY / (ends - starts), 1.0)
    learner.must_fit = True
    return index
