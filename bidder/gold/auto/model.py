"""The model: a chain from bid to cost, to volume, to value, and the best bid that follows from it.

    marginal return = average return x slope,  where
    average return  = (volume / cost) (value / volume)
    slope           = (d log volume / d log cost) (d log value / d log volume)

The first factor of each comes from clicks, which are many and prompt. Only the second needs sales.
"""

import math

from bidder.gold.auto import channels as named
from bidder.gold.auto import goal as goals
from bidder.gold.auto import split
from bidder.gold.auto.constants import (
    BREAK_SIZE,
    COST_ELASTICITY,
    GOAL_PROBE,
    HEADROOM,
    MAX_RADIUS,
    MIN_CURVATURE,
    MIN_RADIUS,
    OPTIMISM,
    PATIENCE,
    PRIOR_SALES,
    PROBE_WIDTH,
    SATURATION,
    SLOPE_SD,
    TARGET_FALL,
    TICKS_PER_SALE,
    TRUST_ODDS,
)
from bidder.gold.auto.estimates import Estimate, Link, carry, fit_level, fit_slope
from bidder.gold.auto.learner import Learner, periods_of
from bidder.gold.auto.periods import (
    COLUMNS,
    CONTRAST,
    COST,
    PLACEBO,
    SALES,
    TICKS,
    TOTAL,
    VALUE,
    VOLUME,
    Period,
    ignore_freaks,
    locate,
    total_of,
)
from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.space import Channel, total_pivot


@kernel
def fit(learner: Learner, channels: Rows[Channel]) -> None:
    """Estimate everything again, and set each channel's target and the radius."""
    learner.ticks_to_fit = 1 << 30
    wished = 0.0
    for channel in channels:  # What idling has added is no belief.
        channel.pivot = min(channel.pivot, max(channel.target, channel.low))
        wished += clip(channel.target, channel.low, channel.high)
    periods, pivot = periods_of(learner), total_pivot(channels)
    learner.fitted_at = pivot
    locate(periods, pivot, learner.day)
    ignore_freaks(periods)
    if learner.any_named and len(channels) > 1:
        _locate_by_channel(learner, channels, periods)
    goals.set_least_return(learner.goal, periods)
    cost, value = total_of(periods, COST), total_of(periods, learner.goal.outcome)
    modelled = cost > 0 and value >= 0
    if modelled:
        if learner.volume.slope.value == 0:
            learner.start = wished
        _fit_slopes(learner, periods)
        _fit_levels(learner, periods, pivot)
        step = _step_to_best(learner, channels, periods)
    elif value == 0:  # Nothing has been won yet: bid more, slowly at first.
        step = math.log(learner.start / pivot)
        step += min((learner.idle / (PATIENCE * learner.day)) ** 2, 20.0)
    else:
        step = _climb(learner, periods)
    for channel in channels:
        channel.target = channel.pivot * math.exp(step)
    if modelled and len(channels) > 1:
        _split(learner, channels, periods)
    _recover_from_overflow(learner, channels)


@kernel
def _locate_by_channel(learner: Learner, channels: Rows[Channel], periods: Rows[Period]) -> None:
    """Channels have their own evidence if most reports name them. Only spend need do so."""
    quantity = COST if learner.priced else learner.goal.outcome
    was, learner.parent.named = learner.parent.named, named.are_named(channels, periods, quantity)
    if learner.parent.named:
        named.locate(channels, periods, learner.cost.slope.value or COST_ELASTICITY)
    if learner.parent.named != was:
        for channel in channels:
            channel.relative_return.value = channel.relative_return.precision = 0.0
            channel.weight = 1.0 if was else channel.weight


@kernel
def _split(learner: Learner, channels: Rows[Channel], periods: Rows[Period]) -> None:
    parent, elasticity, sales = learner.parent, learner.cost.slope.value, sales_link(learner)
    if not parent.named:
        y, link = (VOLUME, learner.volume) if learner.predicted_from else (parent.outcome, sales)
        y_slope = link.slope.value if learner.predicted_from else slope(learner)
        split.fit(channels, periods, y, y_slope, elasticity, link.noise)
        return
    parent.counted, parent.by_click = learner.counted, learner.counted and learner.priced
    parent.predicted, parent.curvature = learner.predicted_from > 0, learner.curvature
    parent.slope, parent.elasticity = min(learner.volume.slope.value, 0.9), elasticity
    parent.sale_noise, parent.slope_noise = sales.noise, learner.volume.noise
    parent.cost_noise, parent.priced = learner.cost.noise, learner.priced
    named.fit(parent, channels, periods)
    for channel in channels:
        channel.radius = learner.radius / 2 if parent.trades else 0.0


@kernel
def _recover_from_overflow(learner: Learner, channels: Rows[Channel]) -> None:
    """Whatever was reported, a bid is a number. The next fit starts from the sums again."""
    total = learner.radius + learner.headroom + learner.curvature
    for channel in channels:
        total += channel.target + channel.radius
    if math.isfinite(total):
        return
    learner.radius, learner.headroom, learner.curvature, learner.error = MAX_RADIUS, 0.0, 1.0, 1.0
    for link in (learner.cost, learner.volume, learner.value):
        for estimate in (link.slope, link.level):
            estimate.value = estimate.variance = estimate.precision = 0.0
    for channel in channels:
        channel.target, channel.radius = channel.pivot, MAX_RADIUS
        channel.relative_return.value = channel.relative_return.precision = 0.0
        channel.weight, learner.parent.spread = 1.0, 0.0


@kernel
def slope(learner: Learner) -> float:
    """d log value / d log cost."""
    return learner.volume.slope.value * (learner.value.slope.value if learner.counted else 1.0)


@kernel
def average_return(learner: Learner) -> float:
    return learner.volume.level.value * (learner.value.level.value if learner.counted else 1.0)


@kernel
def sales_link(learner: Learner) -> Link:
    """The link that ends in value."""
    return learner.value if learner.counted else learner.volume


@kernel
def _fit_slopes(learner: Learner, periods: Rows[Period]) -> None:
    link, average, counted = learner.volume, average_return(learner), total_of(periods, VOLUME) > 0
    quality = (learner.parent.quality or 1.0) if learner.parent.named else 1.0
    if learner.counted != counted:
        learner.counted, link.level.precision, link.slope.precision = counted, 0.0, 0.0
    if learner.priced:
        fit_slope(learner.cost, periods, COST, TICKS, COST_ELASTICITY, COST_ELASTICITY, 1.0)
        elasticity = learner.cost.slope.value
        # Cost per click has an elasticity of 0.5 to 1, so most of a steep rise in cost is volume.
        mean = elasticity / (elasticity + COST_ELASTICITY) / max(quality, 0.3)
    else:
        learner.cost.slope.value = 1.0
        for period in periods:
            period.elasticity[COST] = 1.0
        # A high average return more likely means a curve that has flattened than a bid far too low.
        average = average if learner.goal.outcome == VALUE else 0.0
        mean = 0.5 * clip(average / 2 or 1.0, 0.5, 4.0) ** -SATURATION
    kept = clip(link.slope.value or mean, 0.1, 1.0)
    fit_slope(
        link, periods, VOLUME if counted else learner.goal.outcome, COST, mean, SLOPE_SD, kept
    )
    if counted:
        fit_slope(learner.value, periods, learner.goal.outcome, VOLUME, quality, SLOPE_SD, 1.0)


@kernel
def _fit_levels(learner: Learner, periods: Rows[Period], pivot: float) -> None:
    link, sales, elasticity = learner.volume, sales_link(learner), learner.cost.slope.value
    goal, y = learner.goal, learner.goal.outcome
    middle, cost, paid = VOLUME if learner.counted else y, 0.0, 0.0
    for period in periods:
        period.staleness = 0.0
        counted = period.sums[COST, TOTAL] - (period.uncounted if learner.counted else 0.0)
        period.exposure = counted * carry(link, period, middle, COST, elasticity)
        near = 0.0 if period.ignored else 1 / (1 + period.distance**2) ** 2
        cost, paid = cost + near * period.sums[COST, TOTAL], paid + near * period.paid
    # A few sales say little of their own size, so the noise starts high and falls as they come.
    size = 1.0 if y == SALES else TICKS_PER_SALE * cost / max(paid, 1e-9)
    unseen = size / (1 + learner.sales)
    sales.noise += (2 * PRIOR_SALES * sales.noise + unseen) / (1 + learner.sales)
    # The prior: the marginal return is 1 at the starting bid, and falls as the bid rises.
    prior, strength = (2 / (1 + pivot / learner.start)) ** 2, PRIOR_SALES
    if goal.least_return > 0:  # Or that is where the target holds.
        prior = goal.least_return * (learner.start / pivot) ** TARGET_FALL
        strength *= 2
    elif y == SALES:
        prior = (total_of(periods, SALES) + 1) / total_of(periods, COST)
    else:
        prior /= slope(learner)
    if learner.counted:
        overall = total_of(periods, VOLUME) / total_of(periods, COST)
        fit_level(link, periods, VOLUME, elasticity, overall, 1e-3)
        for period in periods:
            rate = link.level.value * carry(link, period, VOLUME, COST, elasticity)
            volume = period.sums[VOLUME, TOTAL] + rate * period.uncounted
            period.exposure = volume * carry(
                sales, period, y, VOLUME, link.slope.value * elasticity
            )
        elasticity *= link.slope.value
        prior /= link.level.value
        if learner.predicted_from and y == VALUE:  # A prediction beats a starting bid.
            prior, strength = 1.0, 2 * strength
    fit_level(sales, periods, y, elasticity, prior, strength)
    goal.trust = 0.0
    # Under a target, luck in the first sales costs more than a bias does until it shows.
    if learner.counted and learner.predicted_from and goals.has_target(goal):
        goal.trust = _trust_prediction(
            sales.level, periods, 1.0 if y == VALUE else _per_order(goal)
        )


@kernel
def _per_order(goal: goals.Goal) -> float:
    return 1 / goal.order if goal.order > 0 else 0.0


@kernel
def _trust_prediction(level: Estimate, periods: Rows[Period], unit: float) -> float:
    """A prediction is often about right, so the level is averaged over that and its being off.

    Late sales may be mistaken for a bias, so the variance allows for those still to come.
    """
    exposure = to_come = 0.0
    for period in periods:
        exposure += period.exposure
        to_come += period.exposure * (1 - period.maturity)
    if unit <= 0 or exposure <= 0:
        return 0.0
    gap = math.log(level.value / unit)
    variance = level.variance + (to_come / exposure) ** 4 / 3
    odds = TRUST_ODDS * math.sqrt(1 + BREAK_SIZE**2 / variance) * math.exp(-(gap**2) / variance / 2)
    trust = odds / (1 + odds)
    level.value *= math.exp(-gap * trust)
    return trust


@kernel
def _step_to_best(learner: Learner, channels: Rows[Channel], periods: Rows[Period]) -> float:
    """In log(bid): Newton's step to a marginal return of 1, or less for a target. Sets radius."""
    elasticity, first = learner.cost.slope.value, learner.volume.slope
    level_variance, average = sales_link(learner).level.variance, average_return(learner)
    learner.curvature = max((1 - min(first.value, 1.0)) * (1 + elasticity), MIN_CURVATURE)
    # A bid that is too low starves its own evidence, so an uncertain level is taken to be higher.
    optimism = 1 + OPTIMISM * slope(learner) * elasticity * level_variance
    goal, step, reach = learner.goal, math.inf, 0.0
    if goal.for_profit:
        step, reach = (
            math.log(average * slope(learner) * optimism) / learner.curvature,
            math.log(average),
        )
    goal.binds = False
    if goals.has_target(goal):
        fall = max((1 - slope(learner)) * elasticity, TARGET_FALL)
        hoped = average * optimism
        limit = goals.step_to_target(goal, periods, sales_link(learner), hoped, fall, learner.day)
        step, goal.binds = min(step, limit), limit < step
    lowest, highest = math.inf, -math.inf
    for period in periods:
        lowest, highest = min(lowest, period.distance), max(highest, period.distance)
    # At most a factor of e beyond the bids that were tried, unless it takes more to break even.
    step = clip(step, min(lowest - 1, reach), highest + 1)

    # The variances of log(marginal return) that come from the two slopes.
    of_first = first.variance / max(first.value, 0.2) ** 2
    jacobian = (1 - min(first.value, 0.9)) / max(first.value, 0.3) / max(elasticity, 0.5)
    of_cost = learner.cost.slope.variance * jacobian**2
    learner.error = math.sqrt(of_first + of_cost + level_variance) / learner.curvature
    # Sales alone would need wider probes than their slope is worth, where prices also tell it.
    reducible = of_cost + (of_first if learner.counted or not learner.priced else 0.0)
    radius = PROBE_WIDTH * math.sqrt(reducible) / learner.curvature
    if goal.binds or not goal.for_profit or (learner.priced and learner.shadow_price > 0):
        radius = min(radius, GOAL_PROBE / max(elasticity, 1.0))  # The slopes then matter less.
    elif _is_held(learner, channels, step):  # Then probes matter only if they could free it.
        radius /= 1 + 4 * max(abs(step) / learner.error - 2, 0.0)
    learner.radius = clip(radius, MIN_RADIUS, MAX_RADIUS)
    learner.headroom = HEADROOM * math.sqrt(level_variance)
    learner.headroom += 0.0 if goal.binds else max(-math.log(slope(learner)), 0.0)
    return step


@kernel
def _is_held(learner: Learner, channels: Rows[Channel], step: float) -> bool:
    """Does a budget, or each channel's limit, keep the pivot from taking this step?"""
    free = False
    for channel in channels:
        free |= channel.pivot != (channel.high if step > 0 else channel.low)
    return not free or (step > 0 and learner.shadow_price > 0)


@kernel
def _climb(learner: Learner, periods: Rows[Period]) -> float:
    """With no cost or a negative value there is no return to speak of: follow the reward's sign."""
    gain = noise = 0.0
    for period in periods[max(len(periods) - 4, 0) :]:
        sums = period.sums
        mean = (sums[VALUE, TOTAL] - sums[COST, TOTAL]) / sums[TICKS, TOTAL]
        gain += sums[VALUE, CONTRAST] - sums[COST, CONTRAST] - mean * sums[TICKS, CONTRAST]
        for column in range(PLACEBO, COLUMNS):
            noise += (sums[VALUE, column] - sums[COST, column] - mean * sums[TICKS, column]) ** 2
    share = gain / math.sqrt(gain * gain + 2 * noise) if gain else 0.0
    step = share * learner.radius
    if abs(share) < 0.5:
        learner.radius = max(0.9 * learner.radius, MIN_RADIUS)
    learner.error = learner.radius
    return step
