"""The split between channels, where reports name their channel.

Each channel's marginal return is put together as the campaign's is, from its own reports:

    worth of a unit of its volume x its volume per cost x its slope

Each factor is shrunk toward the campaign's, so a small or new channel borrows from the others. The
worth is a gamma-Poisson posterior, whose prior variance is estimated from all channels (empirical
Bayes). A channel's sales are set against its share of its own period's, so late sales, daily cycles
and jumps of the whole market drop out.
"""

import math

import numpy as np

from bidder.gold.auto.constants import (
    COST_ELASTICITY,
    DRIFT,
    OPTIMISM,
    PRIOR_SALES,
    SLOPE_SD,
    SPLIT_SD,
)
from bidder.gold.auto.estimates import weight_of
from bidder.gold.auto.periods import CONTRAST, COST, VALUE, VOLUME, Period, sign, total_of
from bidder.gold.auto.split import BIDS, OFFSETS
from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.directions import draw_signs
from bidder.gold.space import Channel

# More of a channel's sums for each period: OWN + COST, VOLUME, VALUE or SALES is the total of the
# reports that named it, and LEAD + COST, VOLUME or VALUE their contrast. There, VALUE stands for
# the goal's outcome.
OWN, LEAD = 4, 8


class Parent:
    """What the channels borrow from their campaign's model."""

    named: bool  # Most of its reports name their channel.
    trades: bool  # A tick_budget may cut the campaign's probe, so channels are probed singly.
    outcome: int
    counted: bool
    predicted: bool
    priced: bool
    by_click: bool  # It has volume, at prices that the market sets.
    slope: float
    elasticity: float
    curvature: float
    sale_noise: float
    slope_noise: float  # of volume or, without that, of the outcome
    cost_noise: float
    spread: float  # the variance of worth between channels
    quality: float  # d log value / d log volume, as far as the mix of channels explains it


@kernel
def add(
    parent: Parent,
    channel: Channel,
    stream: int,
    index: int,
    key: np.uint64,
    tick: int,
    amounts: tuple[float, float, float, float],
) -> None:
    """Add cost, volume, value and sales to period `index` of channel number `stream`."""
    side, sums = sign(draw_signs(key, tick, stream * parent.trades), CONTRAST), channel.sums
    for quantity in range(COST, COST + len(amounts)):
        amount = amounts[quantity - COST]
        sums[index, OWN + quantity] += amount
        if quantity < VALUE or quantity == parent.outcome:
            sums[index, LEAD + min(quantity, VALUE)] += side * amount


@kernel
def forget_volume(channels: Rows[Channel]) -> None:
    for channel in channels:
        for index in range(len(channel.sums)):
            channel.sums[index, OWN + VOLUME] = channel.sums[index, LEAD + VOLUME] = 0.0


@kernel
def are_named(channels: Rows[Channel], periods: Rows[Period], quantity: int) -> bool:
    named = 0.0
    for channel in channels:
        for index in range(len(periods)):
            named += 0.0 if periods[index].ignored else channel.sums[index, OWN + quantity]
    return named > total_of(periods, quantity) / 2 > 0


@kernel
def _bid(channel: Channel, periods: Rows[Period], index: int) -> float:
    """Its mean bid in a period. For one from before it was added, that is its pivot."""
    return float(channel.sums[index, BIDS] / periods[index].weight) or channel.pivot


@kernel
def locate(channels: Rows[Channel], periods: Rows[Period], elasticity: float) -> None:
    """Weigh each channel by its share of the cost, and measure the periods' distances that way."""
    total = 0.0
    for channel in channels:
        channel.weight = 1e-100
        for index in range(len(periods)):
            if not periods[index].ignored:
                ratio = clip(channel.pivot / _bid(channel, periods, index), 0.3, 3.0)
                cost = max(channel.sums[index, OWN + COST], 0.0) * ratio ** min(elasticity, 2.0)
                channel.weight += cost / (1 + periods[index].age)
        total += channel.weight
    for index in range(len(periods)):
        period, distance = periods[index], 0.0
        for channel in channels:
            distance += channel.weight * math.log(_bid(channel, periods, index) / channel.pivot)
        period.squared_distance += (distance / total) ** 2 - period.distance**2
        period.distance = distance / total
    for channel in channels:
        channel.weight /= total * channel.pivot


@kernel
def fit(parent: Parent, channels: Rows[Channel], periods: Rows[Period]) -> None:
    """Move each channel's target toward one marginal return for all, and keep their cost."""
    fall = 1.0 if parent.by_click else max((1 - parent.slope) * parent.elasticity, 0.25)
    _fit_worths(parent, channels, periods, fall)
    parent.quality = _quality(parent, channels, periods) if parent.counted else 1.0
    mean_price = known = mean = 0.0
    for channel in channels:
        _fit_price(parent, channel, periods, fall)
        share = channel.weight * channel.pivot * (channel.price.precision > 0)
        mean_price, known = mean_price + share * channel.price.value, known + share
    mean_price /= known or 1.0
    for channel in channels:
        count = channel.price.precision
        price = math.exp((channel.price.value - mean_price) * count / (count + PRIOR_SALES))
        # At a second price, the slope is exactly the mean price of a click over the bid.
        prior = parent.slope * (price if _counts_clicks(parent) else 1.0)
        slope = _slope(parent, channel, periods, min(prior, 0.95)) * max(prior / 0.95, 1.0)
        worth = channel.relative_return
        optimism = 1 + OPTIMISM * parent.slope * parent.elasticity * worth.variance
        unit = channel.pivot if parent.by_click else channel.pivot / channel.start
        channel.step = math.log(worth.value * optimism * slope / price / unit**fall)
        mean += channel.weight * channel.pivot * channel.step
    for channel in channels:
        channel.target *= math.exp(clip((channel.step - mean) / max(parent.curvature, 1.0), -1, 1))


@kernel
def _quality(parent: Parent, channels: Rows[Channel], periods: Rows[Period]) -> float:
    """The contrast of volume weighed by worth, over the plain one, shrunk toward 1.

    It is under 1 where the best channels already win everything, so more volume is poorer volume.
    """
    volume = lead = worth = worth_lead = cost = 0.0
    for channel in channels:
        for index in range(len(periods)):
            weight, sums = _nearness(channel, periods, index), channel.sums[index]
            cost += weight * sums[OWN + COST]
            volume += weight * sums[OWN + VOLUME]
            lead += weight * sums[LEAD + VOLUME]
            worth += weight * channel.relative_return.value * sums[OWN + VOLUME]
            worth_lead += weight * channel.relative_return.value * sums[LEAD + VOLUME]
    if min(volume, lead, cost) <= 0:
        return 1.0
    plain, variance = lead / volume, parent.cost_noise / cost
    return clip(1 + (worth_lead / worth - plain) * plain / (plain**2 + variance), 0.1, 2.0)


@kernel
def _counts_clicks(parent: Parent) -> bool:
    return parent.by_click and not parent.predicted


@kernel
def _units(parent: Parent, channel: Channel, periods: Rows[Period], at: int, fall: float) -> float:
    """What a channel's sales in a period are set against: volume, or cost as at its first bid."""
    if parent.counted:
        return float(max(channel.sums[at, OWN + VOLUME], 0.0))
    cost = max(channel.sums[at, OWN + COST], 0.0)
    return float(cost * (_bid(channel, periods, at) / channel.start) ** -fall)


@kernel
def _fit_worths(
    parent: Parent, channels: Rows[Channel], periods: Rows[Period], fall: float
) -> None:
    """With n sales where a channel of worth 1 would have had m: (n + k) / (m + k / prior).

    k is 1 / spread. Different starting bids for a click say what their owner takes it to be worth.
    """
    y, start = OWN + parent.outcome, 0.0
    for index in range(len(periods)):
        units = outcome = 0.0
        for channel in channels:
            worth = channel.relative_return.value or 1.0
            units += _units(parent, channel, periods, index, fall) * worth
            outcome += channel.sums[index, y]
        usable = units > 0 and outcome > 0 and not periods[index].ignored
        periods[index].test_weight = outcome / units if usable else 0.0
    for channel in channels:
        start += channel.weight * channel.pivot * channel.start
    spread = parent.spread or SPLIT_SD**2
    weights = 4 / SPLIT_SD**4  # The prior of the spread is worth four large channels.
    excess = weights * SPLIT_SD**2
    for channel in channels:
        estimate = channel.relative_return
        count, due = _sales_and_due(parent, channel, periods, fall)
        prior = channel.start / start if _counts_clicks(parent) else 1.0
        estimate.value = (count + 1 / spread) / (due + 1 / spread / prior)
        estimate.variance = 1 / (estimate.value * due + 1 / spread)
        estimate.precision = math.sqrt(max(estimate.precision, 1.0) * count) / 4
        if due > 0:
            weight = 1 / (spread + 1 / (due * prior)) ** 2
            excess += weight * ((count / (due * prior) - 1) ** 2 - 1 / (due * prior))
            weights += weight
    parent.spread = clip(excess / weights, 0.02, 1.0)


@kernel
def _sales_and_due(
    parent: Parent, channel: Channel, periods: Rows[Period], fall: float
) -> tuple[float, float]:
    count = due = 0.0
    for index in range(len(periods)):
        period = periods[index]
        if period.test_weight > 0:
            weight = weight_of(channel.relative_return, DRIFT**2 * period.age) / parent.sale_noise
            count += weight * channel.sums[index, OWN + parent.outcome]
            due += weight * period.test_weight * _units(parent, channel, periods, index, fall)
    return max(count, 0.0), due


@kernel
def _nearness(channel: Channel, periods: Rows[Period], index: int) -> float:
    distance = math.log(_bid(channel, periods, index) / channel.pivot)
    return (
        0.0 if periods[index].ignored else 1 / (1 + 4 * distance**2 + periods[index].age / 30) ** 2
    )


@kernel
def _fit_price(parent: Parent, channel: Channel, periods: Rows[Period], fall: float) -> None:
    """The log of its cost per unit of volume, with the effect of its bid taken out."""
    cost = volume = 0.0
    for index in range(len(periods) if parent.counted else 0):
        weight, bid = _nearness(channel, periods, index), _bid(channel, periods, index)
        unit = bid if parent.by_click else bid / channel.start
        cost += weight * channel.sums[index, OWN + COST]
        volume += weight * channel.sums[index, OWN + VOLUME] * unit**fall
    known = cost > 0 and volume > 0
    channel.price.value = math.log(cost / volume) if known else 0.0
    channel.price.precision = cost / max(parent.cost_noise, 1e-6 * cost) if known else 0.0


@kernel
def _slope(parent: Parent, channel: Channel, periods: Rows[Period], prior: float) -> float:
    """The normal posterior, from r_y - prior r_cost = (slope - prior) x elasticity x radius."""
    y = VOLUME if parent.counted else parent.outcome
    cost = total = lead_cost = lead = radius = 0.0
    for index in range(len(periods)):
        period, sums, weight = (
            periods[index],
            channel.sums[index],
            _nearness(channel, periods, index),
        )
        own = sums[OFFSETS] / sums[BIDS] if sums[BIDS] else 0.0
        radius += (
            weight * sums[OWN + COST] * (own if parent.trades else period.radii / period.weight)
        )
        cost, lead_cost = cost + weight * sums[OWN + COST], lead_cost + weight * sums[LEAD + COST]
        total, lead = total + weight * sums[OWN + y], lead + weight * sums[LEAD + min(y, VALUE)]
    if cost <= 0 or total <= 0 or radius <= 0:
        return prior
    elasticity, radius = parent.elasticity, radius / cost
    if parent.priced:  # Where a higher bid buys no more, cost stops rising and the slope is near 0.
        gain = 1 / (1 + parent.cost_noise / cost / (radius * elasticity / 2) ** 2)
        elasticity = max(elasticity + gain * (lead_cost / cost / radius - elasticity), 0.05)
        if not _counts_clicks(parent):
            prior *= (1 + COST_ELASTICITY / parent.elasticity) / (1 + COST_ELASTICITY / elasticity)
    jacobian = elasticity * radius
    noise = parent.slope_noise / total + (1 - prior) ** 2 * parent.cost_noise / cost
    gain = SLOPE_SD**2 * jacobian / (SLOPE_SD**2 * jacobian**2 + noise)
    return clip(prior + gain * (lead / total - prior * lead_cost / cost), prior / 3, prior * 2)
