"""A click market's auctions for many campaigns at once, compiled. Campaigns don't compete."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from bidder.gold.compiled import Floats, Ints, Rows, entry_point, rows
from bidder.rewards.entries import CHANGE, Entry
from replay.market.clicks import ClickMarket, Expected
from replay.market.prices import noise

# What a spend event carries beside its cost: the clicks, their predicted value, nothing, or both.
Spend = Literal["clicks", "prediction", "cost", "both"]
SPENDS: tuple[Spend, ...] = ("clicks", "prediction", "cost")
ALL_SPENDS: tuple[Spend, ...] = (*SPENDS, "both")
UPLOAD_HOUR = 4
_BLOCK_OFFERS, _BLOCK_TICKS = 50_000, 1440  # the most that is drawn at a time for one seed


class Buyer:
    seed: int  # its place among the distinct seeds
    window: int
    receives_clicks: bool
    receives_prediction: bool


class Offer:
    price: float
    prediction: float


class Sale:
    """It happens if its click is won."""

    price: float
    value: float
    delay: int


class ClickAuctions:
    """A Market with one campaign for each of `seeds`, which must be played tick by tick.

    Campaigns of the same seed are offered the same clicks, and the same ones sell, whatever they
    bid. So a difference between two of them is not luck of the market.
    """

    def __init__(
        self,
        market: ClickMarket,
        seeds: Sequence[int],
        spends: Sequence[Spend],
        windows: Sequence[int],
    ) -> None:
        self.market = market
        distinct, places = np.unique(seeds, return_inverse=True)
        self._streams = [np.random.default_rng(seed) for seed in distinct.tolist()]
        self._buyers = buyers = rows(Buyer, len(seeds))
        buyers["seed"][:], buyers["window"][:] = places, windows
        buyers["receives_clicks"][:] = [spend in ("clicks", "both") for spend in spends]
        buyers["receives_prediction"][:] = [spend in ("prediction", "both") for spend in spends]
        self._block = int(np.clip(_BLOCK_OFFERS / market.busiest_tick, 1, _BLOCK_TICKS))
        self._bids = np.zeros((len(seeds), self._block))
        self._totals, self._bid_sums = np.zeros((3, len(seeds))), np.zeros(len(seeds))
        self._tick = self._scored = 0
        self._draw_block(1)

    def play(self, tick: int, amounts: Floats) -> Rows[Entry]:
        row = (tick - 1) % self._block
        if row == 0 and tick > 1:
            self._score()
            self._draw_block(tick)
        self._tick = tick
        count = _play_tick(
            self._buyers, amounts, self._bids, self._offers, self._offers_at, self._sales,
            self._sales_at, self._entries, tick, row, self.market.first_price,
        )  # fmt: skip
        return self._entries[:count]

    def totals(self) -> Expected:
        """What each campaign could expect of its bids so far. Luck with sales has no part in it."""
        self._score()
        return Expected(*self._totals.copy())

    def bid_sums(self) -> Floats:
        """The sum of each campaign's bids so far."""
        self._score()
        return self._bid_sums.copy()

    def _score(self) -> None:
        ticks, first = np.arange(self._scored, self._tick) + 1, self._scored % self._block
        bids = self._bids[:, first : first + len(ticks)]
        self._totals += np.sum(self.market.expected(bids, self.market.conditions(ticks)), axis=-1)
        self._bid_sums += bids.sum(axis=-1)
        self._scored = self._tick

    def _draw_block(self, first_tick: int) -> None:
        """Lay the seeds' offers and sales end to end, and note where each tick's start."""
        ticks = np.arange(first_tick, first_tick + self._block)
        drawn = [_draw(self.market, ticks, stream) for stream in self._streams]
        joined: list[Any] = [np.concatenate(parts) for parts in zip(*drawn, strict=True)]
        offers, offer_counts, sales, sale_counts = joined
        self._offers, self._offers_at = offers, np.append(0, offer_counts.cumsum())
        self._sales, self._sales_at = sales, np.append(0, sale_counts.cumsum())
        self._entries = rows(Entry, len(self._buyers) * (1 + int(sale_counts.max())))
        self._entries["kind"][:] = CHANGE


def _draw(
    market: ClickMarket, ticks: Ints, rng: np.random.Generator
) -> tuple[Rows[Offer], Ints, Rows[Sale], Ints]:
    """The offers of some ticks and their count by tick, and the same of the sales."""
    now, unshocked = market.conditions(ticks), market.conditions(ticks, shocks=False)
    counts = rng.poisson(now.offers)
    at = np.repeat(np.arange(len(ticks)), counts)
    relative = market.prices.draw(len(at), rng)
    worth = relative**market.quality
    offers = rows(Offer, len(at))
    offers["price"][:] = relative * now.price[at]
    # The ad server's model knows the hour and the click, but does not know of the shocks.
    error = market.prediction_bias * noise(market.prediction_spread, len(at), rng)
    offers["prediction"][:] = unshocked.value[at] * worth * error

    order = market.sale_value
    sold = np.repeat(np.arange(len(at)), rng.poisson(now.value[at] * worth / order))
    sales, won = rows(Sale, len(sold)), ticks[at[sold]]
    sales["price"][:] = offers["price"][sold]
    sales["value"][:] = order * noise(market.order_spread, len(sold), rng)
    due = won + market.sale_delays.draw(won, rng)
    if market.nightly_upload:
        day = market.ticks_per_day
        due = ((due - 1) // day + 1) * day + UPLOAD_HOUR * day // 24 + 1
    sales["delay"][:] = due - won
    return offers, counts, sales, np.bincount(at[sold], minlength=len(ticks))


@entry_point
def _play_tick(
    buyers: Rows[Buyer],
    amounts: Floats,
    bids: Floats,
    offers: Rows[Offer],
    offers_at: Ints,
    sales: Rows[Sale],
    sales_at: Ints,
    entries: Rows[Entry],
    tick: int,
    row: int,
    first_price: float,
) -> int:
    """Write a spend for each campaign that won a click, and its sales. Returns how many entries."""
    count = 0
    for campaign in range(len(buyers)):
        buyer, bid = buyers[campaign], amounts[campaign]
        bids[campaign, row], at = bid, buyer.seed * bids.shape[1] + row
        clicks = cost = prediction = 0.0
        for i in range(offers_at[at], offers_at[at + 1]):
            if offers[i].price <= bid:
                clicks += 1
                cost += (1 - first_price) * offers[i].price + first_price * bid
                prediction += offers[i].prediction
        if clicks == 0:
            continue
        spend = entries[count]
        spend.campaign, spend.tick, spend.age, spend.value = campaign, tick, 0, 0.0
        spend.cost, spend.clicks = cost, clicks * buyer.receives_clicks
        spend.expected = prediction * buyer.receives_prediction
        spend.sales = 0.0
        count += 1
        for i in range(sales_at[at], sales_at[at + 1]):
            if sales[i].price <= bid and sales[i].delay <= buyer.window:
                sale = entries[count]
                sale.campaign, sale.tick, sale.age = campaign, tick, sales[i].delay
                sale.value, sale.cost, sale.clicks, sale.expected = sales[i].value, 0.0, 0.0, 0.0
                sale.sales = 1.0
                count += 1
    return count
