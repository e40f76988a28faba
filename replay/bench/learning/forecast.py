"""How often the forecast's 90% intervals hold what a day at that bid can really expect."""

from collections.abc import Sequence
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np

from bidder.engine import Engine, outlook
from bidder.time_units import DAY
from replay.bench.learning.click_markets import random_click_market
from replay.bench.results import Plan, Section, at_least, at_most
from replay.market.click_auctions import SPENDS, ClickAuctions
from replay.market.clicks import ClickMarket, Conditions, Shock
from replay.market.interface import play
from replay.simulation.clicks import ClickRun

FOR_TUNING = range(2000, 2048)  # Work on the forecast may look at these,
FOR_REPORT = range(3000, 3048)  # and never at these.
DAYS = (3, 7, 14, 30)
LEAST, MOST = 0.80, 0.97
_TICKS_PER_DAY = 96
_QUANTITIES = ("cost", "value")


class Check(NamedTuple):
    """One interval, against the truth."""

    day: int
    spend: str
    quantity: str
    interval: outlook.Interval
    truth: float

    @property
    def holds(self) -> bool:
        return self.interval.low <= self.truth <= self.interval.high


def forecast_coverage(plan: Plan, numbers: Sequence[int] = FOR_REPORT) -> Section:
    title = f"Forecasts in click markets {numbers[0]} to {numbers[-1]}: the share that hold"
    played = plan.each(_check_market, [(number, plan.seeds) for number in numbers])
    checks = [check for each, _ in played for check in each]
    groups = {f"day {day}": [each for each in checks if each.day == day] for day in DAYS}
    groups |= {f"with {it}": [each for each in checks if each.spend == it] for it in SPENDS}
    rows = [
        {"forecasts": name, **_row(group)} for name, group in (groups | {"all": checks}).items()
    ]
    targets = [
        bound(f"intervals of {quantity} that hold", rows[-1][f"{quantity}_held"] or 0, limit)
        for quantity in _QUANTITIES
        for bound, limit in ((at_least, LEAST), (at_most, MOST))
    ]
    note = (
        "The truth is the expected cost and value of an average day of the week at each bid of a "
        "forecast, after any shock so far. A width is the median of high less low, over the truth. "
        "Seeds take turns in what their spend events carry. "
        f"{sum(empty for _, empty in played):,} of {len(numbers) * plan.seeds * len(DAYS):,} "
        "forecasts were empty."
    )
    return Section(title, rows, targets, [note])


def average_day(market: ClickMarket, tick: int, bid: float) -> dict[str, float]:
    """The expected cost and value of a seventh of a week, with the market as it is at `tick`."""
    shock = max([Shock(0), *(each for each in market.shocks if each.after < tick)])
    per_hour = market.ticks_per_day // 24
    offers, price, value = market.conditions(np.arange(7 * 24) * per_hour + 1, shocks=False)
    week = Conditions(offers * shock.traffic, price * shock.price, value * shock.conversion_rate)
    _, value, cost = market.expected(np.full(len(offers), bid), week)
    return {"cost": float(cost.sum()) * per_hour / 7, "value": float(value.sum()) * per_hour / 7}


def _check_market(number: int, seeds: int) -> tuple[list[Check], int]:
    """Every interval of every forecast, and the number of forecasts that were empty."""
    scenario = random_click_market(number, _TICKS_PER_DAY)
    market, spends = scenario.market, [SPENDS[(number + i) % len(SPENDS)] for i in range(seeds)]
    # Markets must not share their luck, or they would all miss together.
    campaigns = [scenario.settings(ClickRun(number * 1000 + i)) for i in range(seeds)]
    engine, checks, empty = Engine.start(campaigns), [], 0
    auctions = ClickAuctions(
        market, [each.seed for each in campaigns], spends, [each.window for each in campaigns]
    )
    for tick in play(auctions, engine, DAYS[-1] * _TICKS_PER_DAY, _TICKS_PER_DAY):
        day, rest = divmod(tick, _TICKS_PER_DAY)
        for i in range(seeds) if day in DAYS and not rest else ():
            forecast = outlook.outlook_of(engine.snapshot(i), day * DAY).forecast
            empty += not forecast
            checks += [
                Check(day, spends[i], quantity, interval, truth)
                for each in forecast
                for quantity, truth in average_day(market, tick, each.bid).items()
                if (interval := getattr(each, quantity)) is not None
            ]
    return checks, empty


def _row(checks: list[Check]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for quantity in _QUANTITIES:
        some = [each for each in checks if each.quantity == quantity]
        widths = [(it.interval.high - it.interval.low) / it.truth for it in some if it.truth > 0]
        row[f"{quantity}_held"] = fmean(each.holds for each in some) if some else None
        row[f"{quantity}_width"] = median(widths) if widths else None
    return row
