"""What a fixed bid can expect in a click market under a campaign's limits, and the best such bid.

A fixed bid buys only within the flight, and stops when the day's or the whole budget is spent.
Each stretch between shocks has its own bid, and its share of the budgets.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from bidder.config import Settings
from bidder.engine.days import day_around
from bidder.gold.compiled import Floats, Ints
from bidder.time_units import DAY
from replay.market.clicks import ClickMarket, Conditions, Shock
from replay.market.objective import Objective

_GRID = np.geomspace(1e-4, 1e3, 400)  # over the click value


def bid_range(campaign: Settings) -> tuple[float, float]:
    """The lowest and highest bid of a campaign with one channel. Its budget overrides min_bid."""
    high = min(campaign.max_bid[0], campaign.tick_budget or np.inf)
    return min(campaign.min_bid[0], high), high


class Terms(NamedTuple):
    """What a campaign asks of any bidder. Times are microseconds from the start of tick 1."""

    objective: Objective
    low: float = 0.0
    high: float = math.inf
    daily_budget: float = math.inf
    total_budget: float = math.inf
    starts: int = 0
    ends: int | None = None
    time_zone: str = "UTC"

    @classmethod
    def of(cls, campaign: Settings) -> Self:
        return cls(
            Objective.of(campaign),
            *bid_range(campaign),
            daily_budget=campaign.daily_budget or math.inf,
            total_budget=campaign.total_budget or math.inf,
            starts=campaign.starts or 0,
            ends=campaign.ends,
            time_zone=campaign.time_zone,
        )

    @property
    def plain(self) -> bool:
        """Whether it asks for profit, with no target, budget or flight."""
        return self == Terms(Objective(), self.low, self.high, time_zone=self.time_zone)


class Bought(NamedTuple):
    """Expected totals, with the bid of each stretch between shocks."""

    bids: list[float]
    value: float
    cost: float
    score: float
    attainment: float  # the return over its target; 1 without one

    @property
    def profit(self) -> float:
        return self.value - self.cost


class _Phase(NamedTuple):
    hours: Conditions  # of one offer in each hour of the campaign's day
    offers: Floats  # (days, 24)
    daily_budgets: Floats  # (days, 1)
    total_budget: float


def best_fixed(market: ClickMarket, ticks: int, terms: Terms) -> Bought:
    """The bids with the best result among those that meet the target, or else the nearest."""
    phases = list(_phases(market, ticks, terms))
    if terms.plain:
        bids = [each.bid for each in market.best_fixed_bids(ticks, terms.low, terms.high)]
    else:
        bids = [_best_bid(market, phase, terms) for phase in phases]
    return _total(market, phases, bids, terms)


def hold(market: ClickMarket, ticks: int, terms: Terms, bid: float) -> Bought:
    phases = list(_phases(market, ticks, terms))
    return _total(market, phases, [bid] * len(phases), terms)


def _total(market: ClickMarket, phases: list[_Phase], bids: list[float], terms: Terms) -> Bought:
    each = [_buy(market, phase, np.array([bid])) for phase, bid in zip(phases, bids, strict=True)]
    value, cost = np.sum(each, axis=0).ravel().tolist()
    objective, totals = terms.objective, (value, cost, value / market.sale_value)
    score, attainment = objective.score(*totals), objective.attainment(*totals)
    return Bought(bids, value, cost, float(score), float(attainment))


def _best_bid(market: ClickMarket, phase: _Phase, terms: Terms) -> float:
    """The result may have several peaks, so search a wide grid, and then finer ones."""
    bids = np.unique((market.click_value * _GRID).clip(terms.low, terms.high))
    for _ in range(5):
        value, cost = _buy(market, phase, bids)
        totals = value, cost, value / market.sale_value
        shortfall = 1 - np.minimum(terms.objective.attainment(*totals), 1)
        best = int(np.lexsort((-terms.objective.result(*totals), shortfall))[0])
        bid = float(bids[best])
        around = np.linspace(bids[max(best - 1, 0)], bids[min(best + 1, len(bids) - 1)], 21)
        bids = np.union1d(around, [bid])
    return bid


def _buy(market: ClickMarket, phase: _Phase, bids: Floats) -> tuple[Floats, Floats]:
    """The value and cost of each bid."""
    _, value, cost = market.expected(bids[:, None, None], phase.hours)
    offers = phase.offers * _affordable(cost * phase.offers, phase.daily_budgets)
    if phase.total_budget < math.inf:
        costs = (cost * offers).reshape(len(bids), -1)
        offers *= _affordable(costs, phase.total_budget).reshape(offers.shape)
    return (value * offers).sum(axis=(1, 2)), (cost * offers).sum(axis=(1, 2))


def _affordable(costs: Floats, budget: Floats | float) -> Floats:
    """The share of each cost, along the last axis, that is paid before the budget runs out."""
    paid = (budget - (costs.cumsum(axis=-1) - costs)).clip(0, costs)
    shares: Floats = np.divide(paid, costs, out=np.ones_like(costs), where=costs > 0)
    return shares


def _phases(market: ClickMarket, ticks: int, terms: Terms) -> Iterator[_Phase]:
    per_day, per_hour = market.ticks_per_day, market.ticks_per_day // 24
    first = -(-terms.starts * per_day // DAY)
    last = math.inf if terms.ends is None else -(-terms.ends * per_day // DAY)
    midnight = day_around(0, terms.time_zone)[0] * 24 // DAY * per_hour
    days = -((midnight - ticks) // per_day)
    before: Ints = midnight + per_hour * np.arange(24 * days).reshape(days, 24)
    hourly = market.conditions(before.ravel() + 1, shocks=False)
    usual = Conditions(*(each.reshape(days, 24) for each in hourly))

    def ticks_between(start: float, end: float) -> Floats:
        """In each hour, those of the flight."""
        start, end = max(start, first), min(end, last)
        count: Floats = (np.minimum(before + per_hour, end) - np.maximum(before, start)).clip(0)
        return count

    whole_days = (usual.offers * ticks_between(0, math.inf)).sum(axis=1, keepdims=True)
    flight = max((ticks if terms.ends is None else last) - first, 1)
    shocks = [Shock(0), *(shock for shock in market.shocks if shock.after < ticks)]
    for shock, following in itertools.pairwise([*shocks, Shock(ticks)]):
        count = ticks_between(shock.after, following.after)
        offers = usual.offers * count
        share = offers.sum(axis=1, keepdims=True) / np.where(whole_days > 0, whole_days, 1)
        price, value = usual.price[0] * shock.price, usual.value[0] * shock.conversion_rate
        yield _Phase(
            Conditions(np.ones(24), price, value),
            offers * shock.traffic,
            terms.daily_budget * np.where(share > 0, share, 1),
            terms.total_budget * (float(count.sum()) / flight or 1),
        )
