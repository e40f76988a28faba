"""A fixed bid for each channel, in hindsight.

At a shadow price p, each channel takes the bid with the most gain - p * cost, where gain is value
or sales. For profit without a budget or a target, p = 1 is exact. Otherwise a search over p plays
each set of bids by the market's rules, and keeps the best.
"""

from typing import NamedTuple

import numpy as np

from bidder.gold.compiled import Floats, Ints, entry_point
from replay.logs.auctions import Market
from replay.market.objective import Objective

_PRICES = np.geomspace(1e-3, 1e3, 25)  # over the log's gain per unit of cost
_REFINEMENTS, _POINTS = 3, 9


class _Options(NamedTuple):
    """The bids worth trying, channel after channel, and what each buys without a budget."""

    channel: Ints
    bid: Floats
    gain: Floats
    cost: Floats

    def at_price(self, price: float) -> Floats:
        surplus = self.gain - price * self.cost
        firsts = np.flatnonzero(np.diff(self.channel, prepend=-1))
        best = np.flatnonzero(surplus == np.maximum.reduceat(surplus, firsts)[self.channel])
        return self.bid[best[np.searchsorted(best, firsts)]]


def best_by_channel(
    market: Market, objective: Objective, periods: Ints, low: float, high: float, common: float
) -> Floats:
    """They do no worse than `common`, the best bid for all channels alike."""

    def rank(bids: Floats) -> tuple[float, float]:
        totals = _buy(market, periods, bids)
        return min(float(objective.attainment(*totals)), 1), float(objective.result(*totals))

    gains = market.sales if objective.goal == "conversions" else market.value
    options = _options(market, np.asarray(gains, dtype=float), low, high)
    tried = [options.at_price(1.0), np.full(options.channel[-1] + 1, common)]
    prices = _PRICES * (options.gain.sum() / (options.cost.sum() or 1) or 1)
    for _ in range(_REFINEMENTS + 1):
        ranks = [rank(options.at_price(price)) for price in prices.tolist()]
        best = ranks.index(max(ranks))
        tried.append(options.at_price(float(prices[best])))
        ends = prices[max(best - 1, 0)], prices[min(best + 1, len(prices) - 1)]
        prices = np.geomspace(*ends, _POINTS)
    return max(tried, key=rank)


def _options(market: Market, gains: Floats, low: float, high: float) -> _Options:
    """Only `low`, and a bid that just wins a sale, can be best."""
    order = np.lexsort((market.threshold, market.channel))
    edges, parts = np.bincount(market.channel).cumsum()[:-1], []
    for channel, rows in enumerate(np.split(order, edges)):
        thresholds = market.threshold[rows]
        sold = thresholds[(gains[rows] > 0) & (low < thresholds) & (thresholds <= high)]
        bids = np.append(low, np.unique(sold))
        won = np.searchsorted(thresholds, bids, side="right")
        gain, charge = (np.append(0, each[rows].cumsum())[won] for each in (gains, market.charge))
        cost = charge * bids if market.first_price else charge
        parts.append((np.full(len(bids), channel), bids, gain, cost))
    return _Options(*(np.concatenate(each) for each in zip(*parts, strict=True)))


@entry_point
def _buy(market: Market, periods: Ints, bids: Floats) -> tuple[float, float, float]:
    """Value, cost and sales."""
    value = cost = sales = 0.0
    for period in range(len(periods) - 1):
        spent = 0.0
        for row in range(periods[period], periods[period + 1]):
            bid = bids[market.channel[row]]
            if market.threshold[row] <= bid:
                price = market.charge[row] * (bid if market.first_price else 1.0)
                if spent + price > market.budget:
                    break
                spent += price
                value, sales = value + market.value[row], sales + market.sales[row]
        cost += spent
    return value, cost, sales
