"""From the engine's amounts to the day's new bids, within each target's range and the budgets."""

import numpy as np
import polars as pl

from bidder.config import Settings
from bidder.gold.auto.estimates import Estimates
from bidder.gold.auto.markets import OFFSETS
from bidder.gold.compiled import Floats
from bidder.plan.account import Account
from bidder.plan.days import flight_of
from bidder.plan.forecast import daily_cost
from bidder.plan.learning import Lesson

MOST_OVER_TARGET = 1.5
_HALVINGS = 30
_LEAST_SCALE = 1e-3


def budget_of(settings: Settings, account: Account, channels: pl.DataFrame) -> float:
    """What an average day may cost. `total_budget` counts from `starts`, or the first round."""
    budget = settings.daily_budget or np.inf
    if settings.total_budget is None:
        return budget
    first, last = flight_of(settings)
    first = first or min(account.notes.bulk_digests, default=account.day)
    rows = account.rows.filter(pl.col("day") >= first).join(channels, "number", "semi")
    left = max(settings.total_budget - float(rows["cost"].sum()), 0.0)
    return min(budget, left / (max(last - account.day + 1, 1) if last else 1))


def choose(channels: pl.DataFrame, lesson: Lesson, increment: float, budget: float) -> pl.DataFrame:
    """Adds the `new_bid`, the `aim` before limits, and the `worth` of a click with its `worth_sd`.

    A budget that binds scales every aim alike, and the targets are then `budgeted`. One is
    `capped` if its own return sets its aim, and `beyond` if its best bid is higher than the
    evidence reaches.
    """
    low, high = channels["low"].to_numpy(), channels["high"].to_numpy()
    summary, fitted = lesson.estimates.summaries[0], lesson.estimates.channels[: len(low)]
    clicks = (channels["clicks"] * channels["running"]).to_numpy()

    def allowed(bids: Floats) -> Floats:
        return (np.rint(bids / increment) * increment).round(9).clip(low, high)

    best, most = fitted["bid"] * lesson.promotion, _affordable(lesson.estimates)[: len(low)]
    aims, probes = np.minimum(best, most * lesson.promotion), lesson.probes
    bids, scale = allowed(aims * probes), 1.0
    if daily_cost(lesson.estimates, bids, clicks) > budget:
        scale, too_high = _LEAST_SCALE, 1.0
        for _ in range(_HALVINGS):
            middle = (scale * too_high) ** 0.5
            if daily_cost(lesson.estimates, allowed(aims * probes * middle), clicks) > budget:
                too_high = middle
            else:
                scale = middle
        bids = allowed(aims * probes * scale)
    return channels.with_columns(
        new_bid=pl.Series(bids),
        aim=pl.Series(aims * scale),
        worth=pl.Series(fitted["worth"]),
        worth_sd=pl.Series(np.sqrt(fitted["relative_variance"] + summary.worth_variance)),
        budgeted=scale < 1,
        beyond=pl.Series(np.log(aims * scale / lesson.promotion) > fitted["highest"] - 1e-6),
        capped=pl.Series(aims < best),
    )


def _affordable(estimates: Estimates) -> Floats:
    """The bid at which each channel alone would cost MOST_OVER_TARGET times what a target allows.

    An account that is well within its target would otherwise spend the room on clicks that
    hardly sell.
    """
    channels, least = estimates.channels, estimates.summaries[0].progress.least_return
    if not least:
        return np.full(len(channels), np.inf)
    curves = channels["curve"]
    growth = np.log(curves["cost"].clip(1e-100) / channels["outcome"].clip(1e-100))
    room = np.log(MOST_OVER_TARGET * channels["hoped"].clip(1e-100) / channels["price"] / least)
    rising = np.maximum.accumulate(growth, axis=1)
    offsets = [
        np.interp(each, curve, OFFSETS, right=np.inf)
        for each, curve in zip(room, rising, strict=True)
    ]
    return np.asarray(np.exp(curves["centre"] + offsets))
