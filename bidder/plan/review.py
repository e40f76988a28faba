"""Earlier forecasts beside what happened."""

import math
from typing import NamedTuple

import polars as pl

from bidder.engine.forecast import Z
from bidder.plan.account import Estimate, Figures
from bidder.plan.applied import Uptake, uptakes
from bidder.plan.reports import AMOUNTS
from bidder.plan.result import Plan

_ORDER_VARIANCE = 1.0  # of an order's value, over its square


class Review(NamedTuple):
    first: int
    last: int
    forecast: Figures  # Its ranges allow for the luck of so few days.
    happened: dict[str, float | None]  # on an average day, by the fields of Figures
    uptake: Uptake | None


def review(plan: Plan) -> Review | None:
    """Of the latest sheet that has had a finished day."""
    account, unfinished = plan.account, plan.account.day - 1
    first = max((day for day in account.notes.forecasts if day < unfinished), default=None)
    if first is None:
        return None
    days = [day for day in account.covered() if first <= day < unfinished]
    if not days:
        return None
    rows = account.rows.filter(pl.col("day").is_in(days)).join(plan.included, "number", "semi")
    clicks, cost, sales, value = rows.select(pl.col(AMOUNTS).sum()).row(0)
    said = account.notes.forecasts[first]
    of_cost, of_sales = 2 / max(clicks, 1), 1 / max(said.sales.mean * len(days), 0.5)
    of_value = of_sales * (1 + _ORDER_VARIANCE)
    widened = Figures(
        _widened(said.cost, of_cost),
        _widened(said.sales, of_sales),
        _widened(said.value, of_value),
        said.acos and _widened(said.acos, of_value),
        said.cpa and _widened(said.cpa, of_sales),
    )
    happened = {
        **{"cost": cost / len(days), "sales": sales / len(days), "value": value / len(days)},
        **{"acos": cost / value if value else None, "cpa": cost / sales if sales else None},
    }
    return Review(first, days[-1], widened, happened, uptakes(account).get(first))


def _widened(estimate: Estimate, variance: float) -> Estimate:
    """With this much more variance of the log."""
    if estimate.low <= 0:
        return estimate
    sd = math.log(estimate.high / estimate.low) / (2 * Z)
    factor = math.exp(Z * math.sqrt(sd**2 + variance))
    return Estimate(estimate.mean, estimate.mean / factor, estimate.mean * factor)
