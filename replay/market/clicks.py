"""A pay-per-click market, and what a bid can expect in it.

Clicks are offered at random times, each at its own price, and a bid at or above the price wins the
click. In a tick with n offers, a median price m and a click value v, a bid b expects

    clicks = n E[1; P <= b/m]
    value  = n v E[P^quality; P <= b/m]
    cost   = (1 - first_price) n m E[P; P <= b/m] + first_price b clicks

where P is a price over the median. n, m and v follow the hour and the shocks.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bidder.errors import InputError
from bidder.gold.compiled import Floats, Ints
from bidder.time_units import DAY_SECONDS
from replay.market.delays import Delays, LongTailed
from replay.market.prices import PRICE_SHAPES, Prices

# A shop's day: quiet at night, with a peak at lunch and a higher one in the evening.
_TRAFFIC_BY_HOUR = np.interp(
    np.arange(24) + 0.5, [0, 4, 6, 9, 13, 16, 20, 24], [3.5, 1, 2, 6, 7.5, 6.5, 9, 3.5]
)
_DEAREST_HOUR, _BEST_SELLING_HOUR = 11, 21
_WEEK = 7 * 24
_LOWEST_BID, _HIGHEST_BID = 1e-4, 1e3  # over the click value, where no limit is given
_MOST_OFFERS = 1e6  # in a tick

# Each number's lowest and highest value.
RANGES = {
    "sales_per_day": (0.01, 1e5),
    "first_price": (0, 1),
    "click_value": (1e-6, 1e9),
    "relative_price": (0.05, 20),
    "price_spread": (0.05, 2),
    "conversion_rate": (1e-4, 1),
    "order_spread": (0, 3),
    "quality": (0, 0.8),
    "weekend": (0, 10),
    "price_swing": (0, 0.9),
    "conversion_swing": (0, 0.9),
    "prediction_bias": (0.01, 100),
    "prediction_spread": (0, 3),
}


class Shock(NamedTuple):
    """After tick `after`, each quantity is the market's own times its factor."""

    after: int
    conversion_rate: float = 1.0
    price: float = 1.0
    traffic: float = 1.0


class Conditions(NamedTuple):
    """Of some ticks, one element each."""

    offers: Floats  # the mean number of clicks on offer
    price: Floats  # their median
    value: Floats  # of a click at that price


class Expected(NamedTuple):
    clicks: Floats
    value: Floats
    cost: Floats


class FixedBid(NamedTuple):
    bid: float
    profit: float


def expect(
    bids: Floats, conditions: Conditions, prices: Prices, quality: float, first_price: float
) -> Expected:
    """The formulas above."""
    offers, price, value = conditions
    relative, moment = bids / price, prices.moment
    clicks = offers * moment(0, relative)
    sold = offers * moment(quality, relative) if quality else clicks
    second_price = offers * price * moment(1, relative)
    cost = (1 - first_price) * second_price + first_price * bids * clicks
    return Expected(clicks, value * sold, cost)


@dataclass(frozen=True)
class ClickMarket:
    """Tick 1 starts at midnight on a Monday. The built-in clicks.toml describes each field."""

    sales_per_day: float = 30.0  # at the best fixed bid, over a week without shocks
    first_price: float = 0.0  # a click costs this much of the bid, and the rest of its price
    click_value: float = 1.0  # at the median price; it sets the currency
    relative_price: float = 0.9  # the median price over the click value
    price_shape: str = "lognormal"
    price_spread: float = 0.6
    conversion_rate: float = 0.025
    order_spread: float = 0.8  # the standard deviation of the log of a sale's value
    quality: float = 0.0  # a click sells in proportion to its price to this power
    hours: tuple[int, int] = (0, 24)  # there is no traffic outside them
    weekend: float = 0.8  # its traffic over a weekday's
    price_swing: float = 0.1  # over the day
    conversion_swing: float = 0.15
    prediction_bias: float = 1.25
    prediction_spread: float = 0.5
    nightly_upload: bool = False
    shocks: Sequence[Shock] = ()
    ticks_per_day: int = 1440
    delays: Delays | None = None  # long-tailed unless given

    def __post_init__(self) -> None:
        for holds, problem in self._rules():
            if not holds:
                raise InputError(problem)
        if self.busiest_tick > _MOST_OFFERS:
            raise InputError(
                f"sales_per_day: {self.sales_per_day:g} would take over {_MOST_OFFERS:,.0f} clicks "
                "on offer in a tick; lower it or relative_price, or raise conversion_rate"
            )

    @property
    def prices(self) -> Prices:
        return PRICE_SHAPES[self.price_shape](self.price_spread)

    @property
    def sale_delays(self) -> Delays:
        return self.delays or LongTailed(DAY_SECONDS / self.ticks_per_day)

    @property
    def sale_value(self) -> float:
        """The mean worth of a sale, at any bid and hour."""
        return self.click_value / self.conversion_rate

    @cached_property
    def usual_bid(self) -> float:
        """The best fixed bid over a week without shocks."""
        return self._best(self._by_hour_of_day(self._week.offers), 0, math.inf).bid

    @cached_property
    def usual_value_per_click(self) -> float:
        """Of the clicks that `usual_bid` wins."""
        clicks, value, _ = self.expected(np.full(_WEEK, self.usual_bid), self._week)
        return float(value.sum() / clicks.sum())

    @cached_property
    def busiest_tick(self) -> float:
        """The highest mean number of offers."""
        surge = max([1.0, *(shock.traffic for shock in self.shocks)])
        return float(self._week.offers.max()) * self._offers_scale * surge

    def conditions(self, ticks: Ints, shocks: bool = True) -> Conditions:
        hours = (ticks - 1) // (self.ticks_per_day // 24) % _WEEK
        phases = np.searchsorted([shock.after for shock in self.shocks if shocks], ticks)
        _, rate, price, traffic = np.array([Shock(0), *self.shocks])[phases].T
        week = self._week
        offers = week.offers[hours] * self._offers_scale
        return Conditions(offers * traffic, week.price[hours] * price, week.value[hours] * rate)

    def expected(self, bids: Floats, conditions: Conditions) -> Expected:
        """The last axis of `bids` is that of `conditions`."""
        return expect(bids, conditions, self.prices, self.quality, self.first_price)

    def fixed_profit(self, bid: float, ticks: int) -> float:
        """The expected profit of holding `bid` from tick 1 to `ticks`."""
        return sum(self._profits(np.array([bid]), each).item() for each in self._phases(ticks))

    def best_fixed_bids(self, ticks: int, low: float = 0, high: float = math.inf) -> list[FixedBid]:
        """The best bid from `low` to `high` up to `ticks`: before any shock, and after each."""
        return [self._best(each, low, high) for each in self._phases(ticks)]

    @cached_property
    def _week(self) -> Conditions:
        """Of one tick in each hour of the week, with offers in an arbitrary unit."""
        day, hour = np.divmod(np.arange(_WEEK), 24)
        opens, closes = self.hours
        traffic = _TRAFFIC_BY_HOUR[hour] * ((opens <= hour) & (hour < closes))

        def cycle(swing: float, peak: int) -> Floats:
            wave: Floats = np.cos(2 * np.pi * (hour - peak) / 24)
            return 1 + swing * wave

        return Conditions(
            traffic * np.where(day < 5, 1, self.weekend),
            self.click_value * self.relative_price * cycle(self.price_swing, _DEAREST_HOUR),
            self.click_value * cycle(self.conversion_swing, _BEST_SELLING_HOUR),
        )

    @cached_property
    def _offers_scale(self) -> float:
        """What turns the week's offers into those that give `sales_per_day`."""
        value = self.expected(np.full(_WEEK, self.usual_bid), self._week).value.sum()
        sales = value * (self.ticks_per_day / _WEEK) * self.conversion_rate / self.click_value
        if not sales > 1e-100:
            raise InputError(
                f"relative_price: at {self.relative_price:g}, no click is worth its price; "
                "lower it, or raise price_spread"
            )
        return float(self.sales_per_day / sales)

    def _phases(self, ticks: int) -> list[Conditions]:
        """The stretches between shocks, each with its offers summed by hour of the day."""
        shocks = [Shock(0), *(shock for shock in self.shocks if shock.after < ticks)]
        per_hour, phases = self.ticks_per_day // 24, []

        def ticks_in_each_hour(last: int) -> Ints:
            weeks, rest = divmod(last, _WEEK * per_hour)
            begun: Ints = (rest - per_hour * np.arange(_WEEK)).clip(0, per_hour)
            return weeks * per_hour + begun

        for shock, following in itertools.pairwise([*shocks, Shock(ticks)]):
            count = ticks_in_each_hour(following.after) - ticks_in_each_hour(shock.after)
            offers = count * self._week.offers * self._offers_scale * shock.traffic
            offers, price, value = self._by_hour_of_day(offers)
            phases.append(Conditions(offers, price * shock.price, value * shock.conversion_rate))
        return phases

    def _by_hour_of_day(self, offers: Floats) -> Conditions:
        week = self._week
        return Conditions(offers.reshape(7, 24).sum(axis=0), week.price[:24], week.value[:24])

    def _profits(self, bids: Floats, conditions: Conditions) -> Floats:
        _, value, cost = self.expected(bids[:, None], conditions)
        profits: Floats = (value - cost).sum(axis=-1)
        return profits

    def _best(self, conditions: Conditions, low: float, high: float) -> FixedBid:
        """Profit may have several peaks, so search a wide grid, and then finer ones."""
        grid = self.click_value * np.geomspace(_LOWEST_BID, _HIGHEST_BID, 800)
        bids = np.unique(grid.clip(low, high))
        for _ in range(4):
            best = int(self._profits(bids, conditions).argmax())
            bids = np.linspace(bids[max(best - 1, 0)], bids[min(best + 1, len(bids) - 1)], 41)
        profits = self._profits(bids, conditions)
        return FixedBid(float(bids[profits.argmax()]), float(profits.max()))

    def _rules(self) -> list[tuple[bool, str]]:
        edges = [0, *(shock.after for shock in self.shocks)]
        ranges = [
            (low <= found <= high, f"{name}: found {found:g}; expected from {low:g} to {high:g}")
            for name, (low, high) in RANGES.items()
            for found in [getattr(self, name)]
        ]
        return [
            *ranges,
            (
                self.price_shape in PRICE_SHAPES,
                f"price_shape: found {self.price_shape!r}; expected {' or '.join(PRICE_SHAPES)}",
            ),
            (
                0 <= self.hours[0] < self.hours[1] <= 24,
                f"hours: found {list(self.hours)}; expected two rising hours from 0 to 24",
            ),
            (
                self.ticks_per_day > 0 and self.ticks_per_day % 24 == 0,
                f"found {self.ticks_per_day} ticks a day; expected a tick that divides an hour",
            ),
            (all(a < b for a, b in itertools.pairwise(edges)), "shocks must be in order"),
            (
                all(min(s.conversion_rate, s.traffic) >= 0 and s.price > 0 for s in self.shocks),
                "a shock needs a price above 0, and a conversion_rate and traffic of 0 or more",
            ),
        ]
