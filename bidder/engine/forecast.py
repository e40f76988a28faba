"""What an average day would cost and earn at other bids, by the learner's curves.

The intervals add up the variances of the logs of the parts: the usual cost, the worth, and the two
slopes times the distance from the bids that they were measured at.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from bidder.engine.engine import estimates_of
from bidder.engine.snapshot import Snapshot
from bidder.gold.auto.estimates import Estimates
from bidder.gold.auto.markets import OFFSETS
from bidder.gold.compiled import Floats
from bidder.time_units import DAY

Z = 1.645  # 9 times in 10
FACTORS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.4, 1.6, 1.8, 2.0)
TRIED_SHARE = 0.02  # of the time that was paid for, at or beyond a bid
NEAR = 0.12  # in logs, past the bids that were tried
RECENT_DAYS = 30
BEND = 0.4  # sd of the change in a slope, as a share of it, for each log of the bid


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
    campaign = snapshot.campaign[0]
    pivots = snapshot.channels["pivot"]
    if campaign.paper or not campaign.auto.summary.modelled:
        return []
    estimates = estimates_of(snapshot)
    summary = estimates.summaries[0]
    periods = estimates.periods
    is_enough = periods["used"] @ periods["days"] > 0.95 or campaign.auto.ticks >= 1440
    if not (is_enough and summary.modelled and (periods["sales"].any() or periods["value"].any())):
        return []
    channels = estimates.channels[: len(pivots)]
    curves = channels["curve"]
    base = pivots / campaign.auto.factor
    offsets = np.log(base) - curves["centre"]
    shares = channels["spend"] / channels["spend"].sum()
    cost_slope = summary.cost_slope
    outcome_slope = summary.outcome_slope
    scale, usual_variance = _usual(
        snapshot, channels["spend"] @ at_offsets(curves["cost"], offsets)
    )
    found = []
    for factor in _tried(snapshot, estimates):
        shift = math.log(factor)
        spends = scale * channels["spend"]
        cost = spends @ at_offsets(curves["cost"], offsets + shift)
        outcome = (
            spends
            * channels["worth"]
            / channels["price"]
            @ at_offsets(channels["outcome"], offsets + shift)
        )
        distance = shares @ offsets + shift
        variance = usual_variance + shares @ curves["cost_slope_variance"] * shift**2
        variance += (BEND * cost_slope * shift * shift / 2) ** 2 * campaign.reported
        of_return = (
            summary.worth_variance
            + shares @ curves["slope_variance"] * (outcome_slope * distance) ** 2
        )
        sd = math.sqrt(variance * (outcome_slope / cost_slope) ** 2 + of_return)
        order = summary.order
        if campaign.auto.terms.for_sales:
            value = outcome * order
            sales = outcome
        else:
            value = outcome
            sales = order and outcome / order
        earned = (Interval.around(each, sd) if each else None for each in (value, sales))
        bid = float(base.sum()) * factor
        found.append(WhatIf(factor, bid, Interval.around(cost, variance**0.5), *earned))
    return found


def at_offsets(curves: Floats, offsets: Floats) -> Floats:
    """Each channel's curve at its own offset."""
    knots = np.searchsorted(OFFSETS, offsets).clip(1, len(OFFSETS) - 1)
    share = ((offsets - OFFSETS[knots - 1]) / np.diff(OFFSETS)[knots - 1]).clip(0, 1)
    every = np.arange(len(knots))
    found: Floats = (1 - share) * curves[every, knots - 1] + share * curves[every, knots]
    return found


def _usual(snapshot: Snapshot, fitted: float) -> tuple[float, float]:
    """An average day's cost over the fitted one, and the variance of its log.

    The pacer knows the weekdays, and which hours were left out.
    """
    campaign = snapshot.campaign[0]
    week = campaign.week
    ticks = DAY / campaign.tick_us
    if not campaign.reported:
        return float(snapshot.channels["pivot"].sum()) / campaign.auto.factor * ticks / fitted, 0.0
    variance = week.day_variance / 3 + 0.02 * float(np.mean(week.visits == 0))
    if week.usual <= 0:
        return 1.0, 2 * variance
    pacer = campaign.pacer
    summary = campaign.auto.summary
    index = pacer.index / (pacer.factor or 1.0) ** summary.cost_slope
    since = (math.log(index) / max(summary.cost_slope, 0.5)) ** 2
    return week.usual * index * ticks / fitted, variance + (BEND * since) ** 2 + since / 10


def _tried(snapshot: Snapshot, estimates: Estimates) -> list[float]:
    """The factors that are near bids which it has lately paid for."""
    campaign = snapshot.campaign[0]
    spans = estimates.periods
    sums: Any = campaign.auto.past.periods["sides"]["sums"][: len(spans)]
    recent = spans["used"] * np.exp(-spans["age"] / RECENT_DAYS)
    weights = (recent[:, None] * sums["days"] * (sums["cost"] > 0)).ravel()
    pivots = snapshot.channels["pivot"] / campaign.auto.factor
    here = math.log(pivots.mean() if campaign.reported else pivots.sum())
    distances = (sums["log_bids"] / np.maximum(sums["days"], 1e-300)).ravel() - here
    least = TRIED_SHARE * weights.sum()
    return [
        factor
        for factor in FACTORS
        if weights[distances + NEAR >= math.log(factor)].sum() > least
        and weights[distances - NEAR <= math.log(factor)].sum() > least
    ]
