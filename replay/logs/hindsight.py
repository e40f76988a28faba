"""The best fixed bid, from one sweep over the rows in the order in which a rising bid wins them.

A higher bid runs out of budget no later than a lower one. So each day's last row only moves
back, and a row enters the totals once and leaves them at most once.
"""

import math
from typing import NamedTuple

import numpy as np

from bidder.gold.compiled import Floats, Ints, Rows, entry_point, kernel, rows
from replay.logs.market import Market

_CURVE_POINTS = 200


class Hindsight(NamedTuple):
    best_bid: float
    best_profit: float
    bids: Floats  # some of those tried, for a plot
    profits: Floats


class Basket:
    """What a fixed bid buys in one day: the rows that it wins before `end`."""

    end: int
    charge: float
    value: float


def best_fixed(market: Market, day_edges: Ints, low: float, high: float) -> Hindsight:
    """Try `low`, `high` and every threshold between. `day_edges` holds each day's first row."""
    low = low or min(high * 1e-9, market.threshold.min(where=market.threshold > 0, initial=high))
    order = np.argsort(market.threshold)
    baskets = rows(Basket, len(day_edges) - 1)
    baskets["end"][:] = day_edges[1:]
    bids = np.geomspace(low, high, _CURVE_POINTS).clip(low, high)
    profits, best = np.zeros(len(bids)), np.array([low, -math.inf])
    _sweep(market, order, day_edges, baskets, bids, profits, best)
    return Hindsight(float(best[0]), float(best[1]), bids, profits)


@entry_point
def _sweep(
    market: Market,
    order: Ints,
    day_edges: Ints,
    baskets: Rows[Basket],
    bids: Floats,
    profits: Floats,
    best: Floats,
) -> None:
    value = charge = heaviest = 0.0  # heaviest: no day's charge is above it
    taken = plotted = 0
    while plotted < len(bids):
        bid = bids[plotted]
        if taken < len(order):
            bid = max(min(bid, market.threshold[order[taken]]), bids[0])
        while taken < len(order) and market.threshold[order[taken]] <= bid:
            row = order[taken]
            basket = baskets[_day_of(day_edges, row)]
            taken += 1
            if row < basket.end:
                basket.charge += market.charge[row]
                basket.value += market.value[row]
                value, charge = value + market.value[row], charge + market.charge[row]
                heaviest = max(heaviest, basket.charge)
        scale = bid if market.first_price else 1.0
        if heaviest * scale > market.daily_budget:
            value = charge = heaviest = 0.0
            for day in range(len(baskets)):
                basket = baskets[day]
                _fit(market, basket, day_edges[day], bid, scale)
                value, charge = value + basket.value, charge + basket.charge
                heaviest = max(heaviest, basket.charge)
        profit = value - scale * charge
        if profit > best[1]:
            best[0], best[1] = bid, profit
        if bid >= bids[plotted]:
            profits[plotted] = profit
            plotted += 1


@kernel
def _fit(market: Market, basket: Basket, first_row: int, bid: float, scale: float) -> None:
    """Give back the day's last wins until the rest fit the budget."""
    while basket.charge * scale > market.daily_budget and basket.end > first_row:
        basket.end -= 1
        if market.threshold[basket.end] <= bid:
            basket.charge -= market.charge[basket.end]
            basket.value -= market.value[basket.end]


@kernel
def _day_of(day_edges: Ints, row: int) -> int:
    low, high = 0, len(day_edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if day_edges[middle] <= row:
            low = middle
        else:
            high = middle
    return low
