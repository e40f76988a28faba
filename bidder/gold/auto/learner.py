"""The state of `auto`, and how ticks from the pool and late reports become its evidence."""

from typing import Annotated

import numpy as np

from bidder.gold.auto import channels as named
from bidder.gold.auto import periods as past
from bidder.gold.auto import split
from bidder.gold.auto.constants import MAX_RADIUS, PATIENCE, PERIODS
from bidder.gold.auto.estimates import Link
from bidder.gold.auto.goal import Goal
from bidder.gold.auto.periods import COLUMNS, COST, SALES, TOTAL, UNPAID_WEIGHT, VOLUME, Period
from bidder.gold.compiled import Rows, kernel, view
from bidder.gold.directions import draw_signs
from bidder.gold.pool import SETTLED, Probe, Slot
from bidder.gold.space import Channel, total_amount


class Gaps:
    """Runs of paid ticks that brought none of something."""

    current: int
    longest: float
    ended: int


class Learner:
    day: float  # in ticks
    start: float  # the bid that the prior takes to be the best
    ticks: int  # taken from the pool
    settlements: int  # among them
    sales: int  # reports with a value
    ticks_to_fit: int
    priced: bool  # The market sets the cost, which is not just the bid.
    predicted_from: int  # From this tick on, volume is expected_value. If 0, it is clicks.
    counted: bool  # The last fit had volume.

    last_paid: int
    idle: float  # ticks that bought nothing, less some for each that has since
    without_volume: Gaps
    without_value: Gaps
    waited: bool  # The feed's own silence_limit has held learning since the last sale.
    outage_first: int
    outage_last: int

    cost: Link  # to the bid
    volume: Link  # to cost; without volume, this is value to cost
    value: Link  # to volume
    fitted_at: float  # the pivot that they are for
    radius: float
    error: float  # of the target, as a share of it
    curvature: float  # -d log(marginal return) / d log(bid)
    headroom: float  # in logs, how far above its target an idle campaign may go
    shadow_price: float  # of the budget: log(marginal return) at the pivot

    any_named: bool  # Some report has named its channel.
    count: int
    periods: Annotated[Rows[Period], PERIODS]
    goal: Goal
    parent: named.Parent


def start(learner: Learner, channels: Rows[Channel]) -> None:
    """Set up a zeroed learner, to begin at the channels' pivots."""
    learner.start = float(channels["pivot"].sum())
    learner.radius, learner.error, learner.curvature = MAX_RADIUS, 1.0, 1.0
    channels["target"][:] = channels["pivot"]
    channels["radius"][:], channels["weight"][:] = MAX_RADIUS, 1.0
    for evidence in ("relative_return", "sums"):
        channels[evidence][:] = np.zeros(1, channels[evidence].dtype)


def configure(learner: Learner, ticks_per_day: float) -> None:
    """Ticks under a minute count as a minute each, and those over an hour as an hour."""
    learner.day = min(max(ticks_per_day, 24), 1440)


@view
def periods_of(learner: Learner) -> Rows[Period]:
    return learner.periods[: learner.count]


@kernel
def note_spend(
    learner: Learner,
    channels: Rows[Channel],
    tick: int,
    cost: float,
    expected: float,
    clicks: float,
) -> float:
    """See a report as it arrives, and return its volume: the prediction if any, or the clicks."""
    if cost > 0:
        learner.idle *= 0.5 ** (1440 / learner.day)  # Each minute that buys halves it.
        learner.last_paid = max(learner.last_paid, tick)
    if expected > 0 and not learner.predicted_from:
        learner.predicted_from, learner.counted = tick, False
        for period in periods_of(learner):  # Its clicks are in another unit.
            period.uncounted = period.sums[COST, TOTAL]
            for column in range(COLUMNS):
                period.sums[VOLUME, column] = 0.0
        named.forget_volume(channels)
    return expected if learner.predicted_from else clicks


@kernel
def learn(
    learner: Learner, channels: Rows[Channel], key: np.uint64, slot: Slot, probes: Rows[Probe]
) -> None:
    """Take in a tick from the pool, with all that has been reported for it so far."""
    cost, sold = slot.total_cost, slot.total_value or slot.total_sales
    learner.idle += slot.tick > learner.last_paid and cost == 0 and sold == 0
    if _is_outage(learner, slot.tick, cost, sold):
        return
    # Fits come every other tick at first, and in the end about every half hour.
    interval = 1 + int(min(learner.ticks / 32, learner.day / 46))
    index = _period_for(learner, channels, slot.tick, interval)
    period, weight = learner.periods[index], 1.0 if cost > 0 else UNPAID_WEIGHT
    period.paid += cost > 0
    period.weight += weight
    period.bids += weight * slot.centre
    period.squared_bids += weight * slot.centre**2
    period.radii += weight * slot.offset
    split.add_bid(channels, index, probes, weight)
    amounts = (cost, slot.total_volume, slot.total_value, slot.total_sales)
    _add(learner, channels, key, index, slot.tick, 1.0, amounts)
    for i in range(len(channels) if learner.any_named and len(channels) > 1 else 0):
        probe = probes[i]
        amounts = (probe.cost, probe.volume, probe.value, probe.sales)
        if probe.cost or probe.value or probe.sales:
            named.add(learner.parent, channels[i], i + 1, index, key, slot.tick, amounts)
    learner.priced |= cost != total_amount(probes)
    learner.ticks += 1
    learner.settlements += slot.state == SETTLED
    learner.ticks_to_fit = min(learner.ticks_to_fit, interval) - 1


@kernel
def receive_late(
    learner: Learner,
    channels: Rows[Channel],
    key: np.uint64,
    tick: int,
    channel: int,
    amounts: tuple[float, float, float, float],
) -> None:
    """Add cost, volume, value and sales to a tick that has left the pool. Channels count from 1."""
    index = past.find(periods_of(learner), tick)
    if index >= 0 and not learner.outage_first <= tick <= learner.outage_last:
        _add(learner, channels, key, index, tick, 0.0, amounts)
        if 0 < channel <= len(channels) > 1:
            learner.any_named = True
            named.add(learner.parent, channels[channel - 1], channel, index, key, tick, amounts)


@kernel
def _add(
    learner: Learner,
    channels: Rows[Channel],
    key: np.uint64,
    index: int,
    tick: int,
    ticks: float,
    amounts: tuple[float, float, float, float],
) -> None:
    cost, volume, value, sales = amounts
    volume = volume if tick >= learner.predicted_from else 0.0
    period, signs = learner.periods[index], draw_signs(key, tick, 0)
    for quantity, amount in enumerate((ticks, cost, volume, value, sales)):
        if abs(amount) > 1e-50:  # Its square must not underflow.
            past.add(period, signs, quantity, amount)
    learner.sales += value > 0 or sales > 0
    if _is_long(learner.without_volume, cost, volume) or (cost < 0 and volume == 0):
        period.uncounted = max(period.uncounted + cost, 0.0)
    if len(channels) > 1 and not learner.parent.named:
        outcome = sales if learner.goal.outcome == SALES else value
        y = volume if learner.predicted_from else outcome
        split.add(channels, index, key, tick, ticks, cost, y)


@kernel
def _period_for(learner: Learner, channels: Rows[Channel], tick: int, length: int) -> int:
    """The period for a tick from the pool: a new one, if the last has reached this length."""
    periods, pair = learner.periods, (tick - 1) // 2 * 2 + 1  # A pair of probes stays together.
    if learner.count == 0 or pair >= periods[learner.count - 1].first + length:
        if learner.count == PERIODS:
            index = past.most_alike(periods, tick)
            past.merge(periods, index)
            split.merge(channels, index)
            learner.count -= 1
        past.clear(periods[learner.count], pair)
        learner.count += 1
    periods[0].first = min(periods[0].first, tick)
    return past.find(periods_of(learner), tick)


@kernel
def _is_long(gaps: Gaps, cost: float, amount: float) -> bool:
    """Count a tick, and say if it is in a run without `amount` that is twice the longest yet."""
    if amount != 0:
        # The longest is halved over about 1,400 runs, so that one outage does not hide the next.
        gaps.longest = max(gaps.longest * 0.9995, gaps.current if gaps.ended else 0)
        gaps.current, gaps.ended = 0, gaps.ended + 1
    elif cost > 0:
        gaps.current += 1
    return gaps.current > 2 * gaps.longest


@kernel
def _is_outage(learner: Learner, tick: int, cost: float, value: float) -> bool:
    """Is this tick in a sudden stop to all sales, such as a broken checkout, that may yet pass?"""
    gaps = learner.without_value
    long = _is_long(gaps, cost, value)
    learner.waited &= value == 0
    waited = learner.waited or gaps.current >= PATIENCE * learner.day
    if waited or not long or cost <= 0 or gaps.ended < 10:
        return False
    if gaps.current - 1 <= 2 * gaps.longest:
        learner.outage_first = tick
    learner.outage_last = tick
    return True
