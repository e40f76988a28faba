"""From the best bids to a bid: the pivot goes as near them as budgets allow, and is perturbed."""

import math

import numpy as np

from bidder.gold.auto import guards
from bidder.gold.auto.evidence import Series, side_of
from bidder.gold.auto.learner import Learner
from bidder.gold.compiled import Rows, clip, kernel, procedure
from bidder.gold.directions import probe_side
from bidder.gold.space import Channel, fit_budget, total_pivot

FIRST_RADIUS, FIRST_CHANNEL_RADIUS = 0.2, 0.15  # until the first fit
HELD_RADIUS = 0.02  # in place of the first, where a budget holds the bid anyway


@kernel
def move(learner: Learner, channels: Rows[Channel], budget: float, ceiling: float) -> None:
    """Set the pivot to the best bids, all scaled alike: by the calendar, while idle, to limits.

    `budget` limits the plain sum of the channels, and `ceiling` their weighted sum.
    """
    summary = learner.summary
    wished = scale = learner.factor * learner.promotion_factor
    if learner.search.idle or learner.search.ramp:
        age = learner.ticks * learner.terms.tick_days
        lift = guards.lift(learner.search, summary.modelled, age, summary.worth_variance)
        wished = scale = scale * math.exp(lift)
    if budget < math.inf:
        scale = _scale_within(channels, scale, budget, False)
    if ceiling < math.inf:
        scale = _scale_within(channels, scale, ceiling, True)
    learner.shadow_price = math.log(wished / scale) if scale < wished else 0.0
    for channel in channels:
        channel.pivot = clip(channel.best * scale, channel.low, channel.high)


@procedure
def _scale_within(channels: Rows[Channel], scale: float, limit: float, weighted: bool) -> float:
    for _ in range(8):  # Each round finds more channels at min_bid or max_bid.
        free = fixed = unclipping = 0.0
        for channel in channels:
            wish, weight = channel.best * scale, channel.weight if weighted else 1.0
            free += weight * min(wish, channel.high) if wish > channel.low else 0.0
            fixed += 0.0 if wish > channel.low else weight * channel.low
            unclipping = max(unclipping, channel.high / wish)
        if free + fixed <= limit * (1 + 1e-9) or free == 0:
            break
        scale *= min(unclipping, 1.0) * max(limit - fixed, 1e-9 * limit) / free
    return scale


@kernel
def perturb(
    learner: Learner, series: Rows[Series], channels: Rows[Channel], tick: int, budget: float
) -> float:
    """Bid the pivot times 1 +- radius. The next tick takes the other side of every probe.

    With several channels, each also goes up or down by its own radius. Unless each has its own
    evidence, their sum is kept. Returns the length of the probe, as a share of the pivot.
    """
    past, pivot, traded = learner.past, total_pivot(channels), 0.0
    floor = learner.summary.min_probe * pivot / len(channels)
    for place in range(len(channels)):
        channel = channels[place]
        channel.amount = channel.pivot
        if len(series) and channel.radius:
            width = channel.radius * (channel.pivot + floor)
            moved = channel.pivot + (width if side_of(past, series[place], tick) else -width)
            channel.amount = clip(moved, channel.low, channel.high)
        traded += channel.amount
    radius = learner.radius
    if learner.shadow_price and not learner.summary.modelled:
        radius = min(radius, HELD_RADIUS)
    scale = 1 + (2 * probe_side(past.key, tick, 0) - 1) * radius
    scale *= 1.0 if learner.summary.named else pivot / traded
    squares = 0.0
    for channel in channels:
        channel.direction = channel.amount * scale / channel.pivot - 1
        squares += channel.direction**2
        channel.amount *= scale * min(budget / (1 - radius) / pivot, 1.0)
        channel.amount = clip(channel.amount, channel.low, channel.high)
    length = math.sqrt(squares)
    for channel in channels:
        channel.direction = channel.direction / length if length else 1 / math.sqrt(len(channels))
    if learner.increment or learner.max_change < math.inf:
        _restrain(learner, channels)
    if fit_budget(channels, budget) and learner.increment:
        for channel in channels:
            channel.amount = _multiple(
                math.floor(channel.amount / learner.increment), learner.increment
            )
    return length


@procedure
def _restrain(learner: Learner, channels: Rows[Channel]) -> None:
    """Keep to max_change and bid_increment."""
    increment = learner.increment
    for channel in channels:
        step = max(learner.max_change * channel.in_force, increment)
        lowest = clip(channel.in_force - step, channel.low, channel.high)
        highest = clip(channel.in_force + step, channel.low, channel.high)
        channel.amount = clip(channel.amount, lowest, highest)
        if increment:
            least, most = np.ceil(lowest / increment - 1e-9), np.floor(highest / increment + 1e-9)
            channel.amount = _multiple(
                clip(np.rint(channel.amount / increment), least, most), increment
            )


@kernel
def _multiple(count: float, increment: float) -> float:
    """7 x 0.01 is not the float 0.07, but 7 / 100 is."""
    per_unit = np.rint(1 / increment)
    return float(count / per_unit if abs(per_unit * increment - 1) < 1e-12 else count * increment)
