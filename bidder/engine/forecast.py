"""What an average day would cost and earn at other bids, by the learner's model.

With d = log(bid / pivot), the elasticity of cost e, the slope s and the average return A:

    cost    = usual cost x exp(e D),  where D = d - b d^2 / 2 allows for saturation
    outcome = cost x A x exp(-(1 - s) e d)

The intervals add up the variances of the logs of these parts.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from bidder.engine.days import DAY
from bidder.engine.snapshot import Snapshot
from bidder.gold.auto.constants import ROUGHNESS
from bidder.gold.auto.periods import COST, TOTAL, VALUE

Z = 1.645  # 9 times in 10
FACTORS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.4, 1.6, 1.8, 2.0)
TRIED_SHARE = 0.02  # of the ticks that paid, at or beyond a bid
NEAR = 0.12  # in logs, past the bids that were tried
RECENT_DAYS = 30


class Interval(NamedTuple):
    """An estimate, and a range that holds the truth 9 times in 10."""

    estimate: float
    low: float
    high: float

    @classmethod
    def around(cls, estimate: float, sd_of_log: float) -> Self:
        factor = math.exp(min(Z * sd_of_log, 20))
        return cls(float(estimate), float(estimate / factor), float(estimate * factor))


class WhatIf(NamedTuple):
    """An average day with every channel's pivot times `factor`, and no budget."""

    factor: float
    bid: float  # the sum over the channels
    cost: Interval
    value: Interval | None  # None where sales have no values
    sales: Interval | None  # None where no sales are counted


def forecast(snapshot: Snapshot) -> list[WhatIf]:
    campaign, pivot = snapshot.campaign[0], float(snapshot.channels["pivot"].sum())
    auto, week, ticks = campaign.auto, campaign.week, DAY / campaign.tick_us
    links = [auto.volume, auto.value] if auto.counted else [auto.volume]
    if campaign.paper or auto.ticks < auto.day or not auto.sales or not auto.volume.slope.value:
        return []
    periods = auto.periods[: auto.count]
    periods = periods[~periods["ignored"] & (periods["sums"][:, COST, TOTAL] > 0)]
    if not len(periods) or (campaign.reported and week.usual <= 0):
        return []
    # The last fit was at its own pivot, which has since moved.
    moved = math.log(pivot / auto.fitted_at)
    e, e_variance = auto.cost.slope.value, auto.cost.slope.variance
    s = math.prod(link.slope.value for link in links)
    s_variance = sum(link.slope.variance * (s / link.slope.value) ** 2 for link in links)
    average = math.prod(link.level.value for link in links)
    average_variance = sum(link.level.variance for link in links)
    usual, usual_variance, since = pivot * ticks, 0.0, 0.0
    if campaign.reported:
        usual, since = week.usual * campaign.costs.index * ticks, math.log(campaign.costs.index) / e
        unseen = np.mean(week.visits == 0)  # weekdays
        usual_variance = week.scatter / 3 + 0.02 * unseen
    found = []
    for factor in _tried(periods, moved):
        d = math.log(factor)
        curvature = ROUGHNESS * d * d / 2 if campaign.reported else 0.0
        cost = usual * math.exp(e * (d - curvature))
        variance = usual_variance + e_variance * (d + since) ** 2 + (e * curvature) ** 2
        far = d + moved
        outcome = cost * average * math.exp(-(1 - s) * e * far)
        sd = math.sqrt(variance * s * s + average_variance + s_variance * (e * far) ** 2)
        order = auto.goal.order
        value, sales = (outcome, order and outcome / order)
        if auto.goal.outcome != VALUE:
            value, sales = outcome * order, outcome
        earned = (Interval.around(each, sd) if each else None for each in (value, sales))
        found.append(WhatIf(factor, pivot * factor, Interval.around(cost, variance**0.5), *earned))
    return found


def _tried(periods: Any, moved: float) -> list[float]:
    """The factors that are near bids which it has lately paid for."""
    weights = periods["paid"] * np.exp(-periods["age"] / RECENT_DAYS)
    distances, radii = periods["distance"] - moved, periods["radii"] / periods["weight"]
    least = TRIED_SHARE * weights.sum()
    return [
        factor
        for factor in FACTORS
        if weights[distances + radii + NEAR >= math.log(factor)].sum() > least
        and weights[distances - radii - NEAR <= math.log(factor)].sum() > least
    ]
