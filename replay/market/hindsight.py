"""Each Kelly bidder's best fixed bid in hindsight, and its profit, without keeping the history.

A fixed bid x would have won x * sum_t gain_t / (rivals_t + x). With c the lowest barrier,
(x + c) times that sum is analytic in u = log(x + c) within pi of the real axis. So its sums at a
few dozen Chebyshev nodes give it everywhere to about 12 digits, however many ticks there were.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from bidder.gold.compiled import entry_point, kernel
from replay.market.kelly import Floats, Kelly
from replay.market.limits import Limits
from replay.market.response import Shape, best_bid, share

_DIGITS = 12
_LEAST_BID = 1e-9  # of the highest; it matters only where there is next to no barrier
_HALVINGS = 40


def best_alone(shape: Shape, market: Kelly, limits: Limits, season: float) -> Floats:
    """A lone bidder's best profit per tick, where gains were on average `season` times these."""
    gain = market.gain * season
    bids = best_bid(shape, gain, market.barrier, limits)
    profit: Floats = (gain * share(shape, bids, market.barrier) - bids).sum(axis=-1)
    return profit


def best_fixed_bid(gain: Floats, rivals: Floats, limits: Limits) -> Floats:
    """The one bid that would have earned most over all ticks, which are the first axis of `rivals`.

    The answer is shaped (..., bidders, resources).
    """
    # No bid above its gain can make a profit, so the nodes need not go further.
    useful = replace(limits, max_bid=limits.clip(gain))
    hindsight = Hindsight(float(rivals.min()), useful)
    means = [(gain / (rivals + node)).mean(axis=0) for node in hindsight.nodes]
    return hindsight.best(np.stack(means, axis=-1)).bids


class Best(NamedTuple):
    bids: Floats  # (runs, bidders, resources)
    profit: Floats  # (runs, bidders), per tick


class Hindsight:
    """The nodes for bids within `limits`, against rivals of `barrier` or more."""

    def __init__(self, barrier: float, limits: Limits) -> None:
        highest = float(limits.max_bid.max())
        low, high = math.log(max(barrier, highest * _LEAST_BID)), math.log(barrier + highest)
        self._barrier, self._limits = barrier, limits
        self._middle, self._half = (low + high) / 2, (high - low) / 2
        count = math.ceil(_DIGITS * math.log(10) / math.asinh(math.pi / self._half)) + 2
        points = chebyshev.chebpts1(-(-count // 8) * 8)  # Whole vectors divide fastest.
        self._fit = np.linalg.inv(chebyshev.chebvander(points, len(points) - 1))
        self.nodes = self._bids_at(points)

    def best(self, means: Floats) -> Best:
        """From the mean of gain / (rivals + node), shaped (runs, bidders, resources, nodes)."""
        heights = means * (self.nodes + self._barrier)
        # Not a matrix product, whose rounding would depend on how many runs there are.
        series = np.stack([(heights * row).sum(axis=-1) for row in self._fit], axis=-1)
        terms = np.moveaxis(series, -1, 0)
        # No bid has a higher marginal value than the lowest one.
        steepest = _at(np.array(-1.0), terms) / math.exp(self._middle - self._half)
        bids = self._limits.within_budget(
            lambda price: self._demand(series, price),
            ceiling=2 * steepest.max(axis=-1, keepdims=True),
        )
        totals = np.maximum(bids + self._barrier, math.exp(self._middle - self._half))
        points = (np.log(totals) - self._middle) / self._half
        return Best(bids, (bids / totals * _at(points, terms) - bids).sum(axis=-1))

    def _demand(self, series: Floats, price: Floats) -> Floats:
        shape = series.shape[:-1]
        prices, points = np.broadcast_to(price, shape).flatten(), np.zeros(math.prod(shape))
        flat = series.reshape(len(points), -1)
        _bisect(flat, prices, self._barrier, self._middle, self._half, points)
        return self._limits.clip(self._bids_at(points.reshape(shape)))

    def _bids_at(self, points: Floats) -> Floats:
        bids: Floats = np.exp(self._middle + self._half * points) - self._barrier
        return bids


def _at(points: Floats, terms: Floats) -> Floats:
    return np.asarray(chebyshev.chebval(points, terms, tensor=False))


@entry_point
def _bisect(
    series: Floats, prices: Floats, barrier: float, middle: float, half: float, points: Floats
) -> None:
    """Move each point from 0 to where its marginal value falls to its price."""
    for i in range(len(points)):
        for halving in range(1, _HALVINGS + 1):
            height, slope = _height_and_slope(series, i, points[i])
            total = math.exp(middle + half * points[i])
            marginal = (barrier * height + (total - barrier) * slope / half) / total**2
            points[i] += math.copysign(0.5**halving, marginal - prices[i])


@kernel
def _height_and_slope(series: Floats, row: int, point: float) -> tuple[float, float]:
    """Clenshaw's recurrence for a Chebyshev series, and its derivative."""
    last = before = last_slope = slope_before = 0.0
    for k in range(series.shape[1] - 1, 0, -1):
        last_slope, slope_before = 2 * (last + point * last_slope) - slope_before, last_slope
        last, before = series[row, k] + 2 * point * last - before, last
    return series[row, 0] + point * last - before, last + point * last_slope - slope_before
