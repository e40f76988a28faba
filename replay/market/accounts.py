"""An advertiser's account on an ad platform, and what its bids can expect.

Each keyword is a small click market (replay/market/clicks.py) with one tick a day, in which the
platform bids the keyword's bid times its ad group's multiplier. An `AccountMarket` says how the
keywords differ and change, and each seed draws one `Account` from it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bidder.config.tables import MAX_CHANNELS
from bidder.errors import InputError
from bidder.gold.compiled import Floats, Ints
from bidder.time_units import DAY_SECONDS
from replay.market.clicks import RANGES as CLICK_RANGES
from replay.market.clicks import Conditions, Expected, Shock, expect
from replay.market.delays import Delays, LongTailed
from replay.market.prices import PRICE_SHAPES, Prices, noise

CENT = 0.01
MIXED = "mixed"
SPELL_DAYS = 14  # the mean time until a keyword draws anew whether it is quiet or surges
SURGE = 4.0  # times the usual traffic
DRIFT_DAYS = 60  # in which a drift falls back by a factor of e
_DAY_SPREAD, _KEYWORD_DAY_SPREAD = 0.1, 0.3  # of the log of a day's traffic, by chance
_PRICE_CORRELATION = 0.5  # between keywords, of the logs of the price and of a click's value
_DELAY_DRAWS = 20_000

# Each number's lowest and highest value.
WHOLE_RANGES = {
    "keywords": (2, MAX_CHANNELS),
    "history_days": (0, 365),
    "upload_days": (1, 365),
    "attribution_days": (1, 90),
}
_SHARED = ("first_price", "price_spread", "order_spread", "quality", "weekend")
RANGES = {
    **{key: CLICK_RANGES[key] for key in _SHARED},
    "keywords_per_group": (1, MAX_CHANNELS),
    "sales_per_day": (0.01, 1e4),
    "click_price": (0.05, 1e4),
    "conversion_rate": (1e-3, 1),
    "order_value": (0.1, 1e7),
    "traffic_variety": (0, 3),
    "price_variety": (0, 1.5),
    "conversion_variety": (0, 1.5),
    "order_variety": (0, 1.5),
    "multiplier": (1, 10),
    "dormant": (0, 0.9),
    "quiet": (0, 0.5),
    "surging": (0, 0.5),
    "drift": (0, 1),
    "weekend_conversion": (0.1, 10),
    "late_clicks": (0, 1),
}


@dataclass(frozen=True)
class AccountMarket:
    """Day 1 is a Monday. replay/scenarios/built_in/account.toml describes each field.

    A *variety* is the standard deviation of a log between keywords, and a *spread* between clicks.
    """

    keywords: int = 300
    keywords_per_group: float = 10.0
    sales_per_day: float = 15.0  # at the best bids
    click_price: float = 1.0  # the median, in a typical keyword
    conversion_rate: float = 0.1
    order_value: float = 30.0
    traffic_variety: float = 1.7
    price_variety: float = 0.5
    conversion_variety: float = 0.4  # half of its variance is between ad groups
    order_variety: float = 0.4  # all of it is
    price_shape: str = MIXED  # each ad group has one of PRICE_SHAPES
    price_spread: float = 0.6
    order_spread: float = 0.5
    first_price: float = 0.5
    quality: float = 0.0
    multiplier: float = 1.0  # each ad group's is from 1 to this
    dormant: float = 0.4  # the share of keywords that never have traffic
    quiet: float = 0.1  # the share of the others that have none for a spell,
    surging: float = 0.03  # and that surge for one
    drift: float = 0.15  # of the logs of prices and conversion rates, in the long run
    weekend: float = 0.8  # its traffic over a weekday's
    weekend_conversion: float = 0.9
    shocks: Sequence[Shock] = ()
    history_days: int = 60
    history_bids: bool = True  # whether the bids of those days are reported
    upload_days: int = 1
    attribution_days: int = 7
    late_clicks: float = 0.1  # the share of a day's clicks that its first report lacks
    delays: Delays | None = None  # in days; long-tailed unless given

    @property
    def shapes(self) -> list[Prices]:
        names = list(PRICE_SHAPES) if self.price_shape == MIXED else [self.price_shape]
        return [PRICE_SHAPES[name](self.price_spread) for name in names]

    @cached_property
    def maturity(self) -> Floats:
        """The share of credited sales that are reported by each age, from 0 days to the last."""
        delays = self.delays or LongTailed(DAY_SECONDS)
        drawn = delays.draw(np.ones(_DELAY_DRAWS, np.int64), np.random.default_rng(0))
        credited = drawn[drawn <= self.attribution_days]
        if not len(credited):
            raise InputError(
                f"delays: found no sale within attribution_days ({self.attribution_days}); "
                "expected shorter delays, counted in days, or more attribution_days"
            )
        counts = np.bincount(credited, minlength=self.attribution_days + 1)
        shares: Floats = counts.cumsum() / len(credited)
        return shares


@dataclass(frozen=True, eq=False)
class Account:
    """The first four arrays are by keyword. The conditions are shaped (days, keywords)."""

    market: AccountMarket
    group: Ints
    shape: Ints  # a place in the market's `shapes`
    multiplier: Floats
    order_value: Floats  # the mean
    past: Conditions  # up to day 0
    run: Conditions  # from day 1

    def expected(self, bids: Floats) -> Expected:
        """Of each keyword on each day of the run. `bids` are by keyword, or by day and keyword."""
        market, found = self.market, np.zeros((3, *self.run.offers.shape))
        for place, prices in enumerate(market.shapes):
            some = self.shape == place
            conditions = Conditions(*(each[:, some] for each in self.run))
            placed = bids[..., some] * self.multiplier[some]
            found[..., some] = expect(
                placed, conditions, prices, market.quality, market.first_price
            )
        return Expected(*found)

    def with_traffic(self, factor: float) -> "Account":
        past, run = (each._replace(offers=each.offers * factor) for each in (self.past, self.run))
        return replace(self, past=past, run=run)


def in_cents(bids: Floats) -> Floats:
    return np.round(bids, 2)


def draw_account(market: AccountMarket, days: int, seed: int) -> Account:
    """An account for a run of `days`, with its traffic in an arbitrary unit."""
    # A stream for each part, so that variants differ only in what their keys change.
    rng, *streams = np.random.default_rng([seed, 0]).spawn(4)
    count, groups = market.keywords, math.ceil(market.keywords / market.keywords_per_group)
    traffic = noise(market.traffic_variety, count, rng)
    traffic[: int(market.dormant * count)] = 0
    # Every ad group has a keyword, and some have many.
    others = rng.choice(groups, count - groups, p=rng.dirichlet(np.full(groups, 2.0)))
    group = rng.permutation(np.append(np.arange(groups), others))

    log_rate = market.conversion_variety * _nested(group, 1, rng)[0]
    log_order = market.order_variety * rng.normal(size=groups)[group]
    value_variety = math.hypot(market.conversion_variety, market.order_variety)
    follows = _PRICE_CORRELATION if value_variety else 0.0
    log_price = market.price_variety * (
        follows * (log_rate + log_order) / (value_variety or 1)
        + math.sqrt(1 - follows**2) * _nested(group, 1, rng)[0]
    )
    order_value = market.order_value * np.exp(log_order)
    usual = Conditions(
        traffic,
        market.click_price * np.exp(log_price),
        market.conversion_rate * np.exp(log_rate) * order_value,
    )
    factors = _factors(market, group, np.arange(1 - market.history_days, days + 1), streams)
    daily = [level * factor for level, factor in zip(usual, factors, strict=True)]
    return Account(
        market,
        group,
        shape=(rng.random(groups) * len(market.shapes)).astype(np.int64)[group],
        multiplier=rng.uniform(1, market.multiplier, groups)[group],
        order_value=order_value,
        past=Conditions(*(each[: market.history_days] for each in daily)),
        run=Conditions(*(each[market.history_days :] for each in daily)),
    )


def _factors(
    market: AccountMarket, group: Ints, days: Ints, streams: Sequence[np.random.Generator]
) -> Conditions:
    """Each day's conditions over the usual ones."""
    traffic_rng, price_rng, rate_rng = streams
    size, on_weekend = (len(days), len(group)), ((days - 1) % 7 >= 5)[:, None]
    phases = np.searchsorted([shock.after for shock in market.shocks], days)
    _, rate, price, traffic = np.array([Shock(0), *market.shocks])[phases].T[..., None]
    chance = noise(_DAY_SPREAD, (len(days), 1), traffic_rng)
    chance = chance * noise(_KEYWORD_DAY_SPREAD, size, traffic_rng)
    spells = _spells(market, size, traffic_rng)
    return Conditions(
        traffic * np.where(on_weekend, market.weekend, 1) * chance * spells,
        price * _drift(market.drift, group, len(days), price_rng),
        rate
        * np.where(on_weekend, market.weekend_conversion, 1)
        * _drift(market.drift, group, len(days), rate_rng),
    )


def _nested(group: Ints, count: int, rng: np.random.Generator) -> Floats:
    """`count` rows of standard normals, half of whose variance is shared within an ad group."""
    shared = rng.normal(size=(count, group.max() + 1))[:, group]
    both: Floats = shared + rng.normal(size=shared.shape)
    return both / math.sqrt(2)


def _drift(spread: float, group: Ints, days: int, rng: np.random.Generator) -> Floats:
    """exp(spread x), where x = keep x + sqrt(1 - keep^2) z each day."""
    path, keep = _nested(group, days, rng), math.exp(-1 / DRIFT_DAYS)
    for day in range(1, days):
        path[day] = keep * path[day - 1] + math.sqrt(1 - keep**2) * path[day]
    return np.exp(spread * path)


def _spells(market: AccountMarket, size: tuple[int, int], rng: np.random.Generator) -> Floats:
    """0 while a keyword is quiet, SURGE while it surges, and otherwise 1."""
    draws, begins = rng.random(size), rng.random(size) < 1 / SPELL_DAYS
    began = np.maximum.accumulate(begins * np.arange(size[0])[:, None])
    state = np.take_along_axis(draws, began, axis=0)
    return np.select([state < market.quiet, state >= 1 - market.surging], [0.0, SURGE], 1.0)
