"""The best fixed bid, from one sweep over the rows in the order in which a rising bid wins them.

A higher bid runs out of budget no later than a lower one. So each day's last row only moves
back, and a row enters the totals once and leaves them at most once.
"""

import math
from typing import NamedTuple

import numpy as np

from bidder.gold.compiled import Floats, Ints, Rows, entry_point, kernel, rows
from replay.logs.auctions import Market
from replay.logs.channel_bids import best_by_channel
from replay.market.objective import Objective

_CURVE_POINTS = 200


class Hindsight(NamedTuple):
    best_bids: Floats  # one for each channel
    bids: Floats  # some of those tried on every channel alike, for a plot
    scores: Floats


class Weights(NamedTuple):
    """An objective for compiled code: the weights of its result, and its targets or 0."""

    value: float
    cost: float
    sales: float
    target_roas: float
    target_cpa: float


class DayTotals:
    """What a fixed bid buys in one day: the rows that it wins before `end`."""

    end: int
    charge: float
    value: float
    sales: float


def best_fixed(
    market: Market, objective: Objective, day_edges: Ints, low: float, high: float
) -> Hindsight:
    """Try `low`, `high` and every threshold between. `day_edges` holds each day's first row.

    The best bid has the best result among those that meet the target, or else comes nearest to it.
    """
    low = low or min(high * 1e-9, market.threshold.min(where=market.threshold > 0, initial=high))
    order = np.argsort(market.threshold)
    days = rows(DayTotals, len(day_edges) - 1)
    days["end"][:] = day_edges[1:]
    bids = np.geomspace(low, high, _CURVE_POINTS).clip(low, high)
    # The result is linear, so these are its weights.
    value, cost, sales = objective.result(*np.eye(3)).tolist()
    targets = float(objective.target_roas or 0), float(objective.target_cpa or 0)
    curve, best = np.zeros((3, len(bids))), np.array([low, -math.inf, -math.inf])
    _sweep(market, Weights(value, cost, sales, *targets), order, day_edges, days, bids, curve, best)
    best_bids = best[:1]
    if len(market.channel):
        best_bids = best_by_channel(market, objective, day_edges, low, high, float(best[0]))
    return Hindsight(best_bids, bids, objective.score(*curve))


@entry_point
def _sweep(
    market: Market,
    weights: Weights,
    order: Ints,
    day_edges: Ints,
    days: Rows[DayTotals],
    bids: Floats,
    curve: Floats,
    best: Floats,
) -> None:
    """`curve` gets value, cost and sales. `best` gets a bid, its attainment and its result."""
    value = sales = charge = heaviest = 0.0  # heaviest: no day's charge is above it
    taken = plotted = 0
    while plotted < len(bids):
        bid = bids[plotted]
        if taken < len(order):
            bid = max(min(bid, market.threshold[order[taken]]), bids[0])
        while taken < len(order) and market.threshold[order[taken]] <= bid:
            row = order[taken]
            totals = days[_day_of(day_edges, row)]
            taken += 1
            if row < totals.end:
                totals.charge += market.charge[row]
                totals.value += market.value[row]
                totals.sales += market.sales[row]
                sales += market.sales[row]
                value, charge = value + market.value[row], charge + market.charge[row]
                heaviest = max(heaviest, totals.charge)
        scale = bid if market.first_price else 1.0
        if heaviest * scale > market.budget:
            value = sales = charge = heaviest = 0.0
            for day in range(len(days)):
                totals = days[day]
                _fit(market, totals, day_edges[day], bid, scale)
                sales += totals.sales
                value, charge = value + totals.value, charge + totals.charge
                heaviest = max(heaviest, totals.charge)
        cost = scale * charge
        result = weights.value * value + weights.cost * cost + weights.sales * sales
        attained = _attainment(weights, value, cost, sales)
        if attained > best[1] or (attained == best[1] and result > best[2]):
            best[0], best[1], best[2] = bid, attained, result
        if bid >= bids[plotted]:
            curve[0, plotted], curve[1, plotted], curve[2, plotted] = value, cost, sales
            plotted += 1


@kernel
def _attainment(weights: Weights, value: float, cost: float, sales: float) -> float:
    """As `Objective.attainment`, but at most 1."""
    attained = 1.0
    if cost > 0 and weights.target_roas > 0:
        attained = min(attained, value / weights.target_roas / cost)
    if cost > 0 and weights.target_cpa > 0:
        attained = min(attained, sales * weights.target_cpa / cost)
    return attained


@kernel
def _fit(market: Market, totals: DayTotals, first_row: int, bid: float, scale: float) -> None:
    """Give back the day's last wins until the rest fit the budget."""
    while totals.charge * scale > market.budget and totals.end > first_row:
        totals.end -= 1
        if market.threshold[totals.end] <= bid:
            totals.charge -= market.charge[totals.end]
            totals.value -= market.value[totals.end]
            totals.sales -= market.sales[totals.end]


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
