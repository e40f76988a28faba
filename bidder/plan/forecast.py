"""An average day at today's bids and at the new ones, read off the fitted curves.

Each draw takes the fit's own variances: of the account's worth of a click, of each target's beside
it, and of the two slopes. Half of a slope's variance is shared by all targets, since they borrow
their markets' shape from each other. The constants below allow for what the fit has no variance
of. A target with no recent click adds nothing.
"""

from typing import NamedTuple

import numpy as np

from bidder.engine.forecast import at_offsets
from bidder.gold.auto.estimates import Estimates
from bidder.gold.compiled import Floats
from bidder.plan.account import Estimate, Figures

_DRAWS = 400
_RANGE = (5, 95)
_TRAFFIC_SD = 0.12  # of the log of a week's traffic around the recent level, whatever is bid
_TARGET_SD = 0.3  # the same for one target, beside the luck in its count of clicks
_SHAPE_SD = 0.35  # of the log of a slope, for a market that is not of the shape that was fitted
_SHARED = 0.5  # of a slope's variance
_MOST_SD = 1.0  # of the log of a slope


class Forecast(NamedTuple):
    now: Figures
    new: Figures
    change: Figures  # as shares of `now`


def daily_cost(estimates: Estimates, bids: Floats, clicks: Floats) -> float:
    """`clicks` are each channel's recent ones, and 0 for one that is off."""
    return float(_levels(estimates, bids)[0][clicks > 0].sum())


def forecast(
    estimates: Estimates, old: Floats, new: Floats, clicks: Floats, counts: bool
) -> Forecast:
    """`counts` says that the fit's outcome is sales, and not their value."""
    summary, used = estimates.summaries[0], clicks > 0
    channels = estimates.channels[: len(old)][used]
    cost, outcome = (each[used] for each in _levels(estimates, old))
    new_cost, new_outcome = (each[used] for each in _levels(estimates, new))
    cost_step, outcome_step = np.log(new_cost / cost), np.log(new_outcome / outcome)
    curve = channels["curve"]
    cost_sd = (np.sqrt(curve["cost_slope_variance"]) / curve["cost_slope"].clip(0.3)).clip(
        0, _MOST_SD
    )
    ratio_sd = np.sqrt(curve["slope_variance"] + _SHAPE_SD**2).clip(0, _MOST_SD)
    worth_sd = np.sqrt(channels["relative_variance"])
    level_sd = np.sqrt(_TARGET_SD**2 + 1 / (1 + clicks[used]))
    cost_sd = np.hypot(cost_sd, _SHAPE_SD)
    traffic_sd = np.sqrt(_TRAFFIC_SD**2 + 2 / clicks.sum())
    random = np.random.default_rng(0)

    def error(sd: Floats, shared: float) -> Floats:
        """Factors with a mean of 1."""
        own = random.standard_normal(len(sd)) * np.sqrt(1 - shared)
        normal = own + random.standard_normal() * np.sqrt(shared)
        return np.asarray(np.exp(sd * normal - sd**2 / 2))

    draws = np.zeros((_DRAWS + 1, 2, 2))  # now and new, by cost and outcome
    draws[0] = [[cost.sum(), outcome.sum()], [new_cost.sum(), new_outcome.sum()]]
    for draw in draws[1:]:
        slope, level = error(cost_sd, _SHARED), error(level_sd, 0)
        spent, earned = cost * level, outcome * level * error(worth_sd, 0)
        earned *= (outcome @ level) / earned.sum()
        earned *= np.exp(random.normal(0, summary.worth_variance**0.5))
        draw[0] = spent.sum(), earned.sum()
        draw[1, 0] = spent @ _moved(cost_step, slope)
        draw[1, 1] = earned @ _moved(outcome_step, slope * error(ratio_sd, _SHARED))
        draw *= np.exp(random.normal(0, traffic_sd))
    costs, outcomes, order = draws[:, :, 0], draws[:, :, 1], float(summary.order)
    value = outcomes * order if counts else outcomes
    sales = outcomes if counts else outcomes / (order or np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        series = (costs, sales, value, costs / value, costs / sales)
        return Forecast(
            _figures([each[:, 0] for each in series]),
            _figures([each[:, 1] for each in series]),
            _figures([each[:, 1] / each[:, 0] - 1 for each in series]),
        )


def _levels(estimates: Estimates, bids: Floats) -> tuple[Floats, Floats]:
    """Each channel's cost and outcome in a day."""
    channels = estimates.channels[: len(bids)]
    offsets = np.log(bids) - channels["curve"]["centre"]
    cost = channels["spend"] * at_offsets(channels["curve"]["cost"], offsets)
    outcome = channels["spend"] * channels["worth"] / channels["price"]
    outcome *= at_offsets(channels["outcome"], offsets)
    return cost.clip(1e-100), outcome.clip(1e-100)


def _moved(log_step: Floats, stretch: Floats) -> Floats:
    """The factor of a step whose slope is off. A rise grows in proportion, lest it explode."""
    return np.where(
        log_step > 0, 1 + np.expm1(log_step) * stretch, np.exp(log_step.clip(max=0) * stretch)
    )


def _figures(series: list[Floats]) -> Figures:
    cost, sales, value, acos, cpa = (
        Estimate(float(each[0]), *np.percentile(each[1:], _RANGE).tolist())
        if np.isfinite(each).all()
        else None
        for each in series
    )
    nothing = Estimate(0.0, 0.0, 0.0)
    return Figures(cost or nothing, sales or nothing, value or nothing, acos, cpa)
