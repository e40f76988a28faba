"""Seeded random markets, to show that the learner is not fitted to the listed ones."""

import math
from typing import Any

import numpy as np

from replay.market.delays import Constant, Delays, Exponential, HeavyTailed
from replay.market.equilibrium import nash_equilibrium
from replay.market.kelly import Floats, Kelly
from replay.market.limits import Limits
from replay.market.shapes import SHAPES, Shape, best_bid
from replay.simulation import Scenario, Shift

FOR_TUNING = range(48)  # Work on the learner may look at these,
FOR_REPORT = range(1000, 1048)  # and never at these.
_TICKS = 20_000


def random_market(number: int) -> Scenario:
    """Market `number`. Its strongest bidder can make a profit, before and after any shift."""
    rng = np.random.default_rng([7, number])
    bidders = 1 if rng.random() < 0.5 else int(rng.integers(2, 7))
    shape = SHAPES[rng.integers(len(SHAPES))] if bidders == 1 else "kelly"
    barrier = log_uniform(rng, 1e-3, 1e6)  # This sets the currency.
    strongest = barrier * log_uniform(rng, 2.5, 10 if shape == "root" else 40)
    gain = strongest * np.append(1, rng.uniform(0.4, 1, bidders - 1))
    # From a cap that holds the strongest bidder back to one a hundred times its best bid.
    max_bid = _largest_best_bid(shape, gain, barrier) * log_uniform(rng, 0.7, 100)
    return Scenario(
        gain,
        barrier,
        {"max_bid": max_bid},
        ticks=_TICKS,
        delays=_delays(rng),
        sales=None if rng.random() < 0.25 else log_uniform(rng, 0.5, 200),
        season=0.0 if rng.random() < 0.5 else rng.uniform(0.1, 0.7),
        shifts=[] if rng.random() < 0.65 else [_shift(rng, strongest / barrier)],
        shape=shape,
    )


def describe(market: Scenario) -> dict[str, Any]:
    return {
        "bidders": len(market.market.gain),
        "shape": market.shape,
        "max_bid": float(market.limits.max_bid.max()),
        "sales": market.sales,
        "season": market.season,
        "shift": bool(market.shifts),
    }


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _largest_best_bid(shape: Shape, gain: Floats, barrier: float) -> float:
    market, limits = Kelly(gain[:, None], np.array([barrier])), Limits.of((len(gain), 1))
    if len(gain) == 1:
        return float(best_bid(shape, market.gain, market.barrier, limits).max())
    return float(nash_equilibrium(market, limits).max())


def _delays(rng: np.random.Generator) -> Delays:
    mean = log_uniform(rng, 1, 500)
    kinds: list[Delays] = [Constant(mean), Exponential(mean), Exponential(mean), HeavyTailed(mean)]
    return kinds[rng.integers(len(kinds))]


def _shift(rng: np.random.Generator, advantage: float) -> Shift:
    """Make the market better or worse by up to 3 times, leaving a gain of 1.5 barriers or more."""
    after = int(rng.uniform(0.3, 0.7) * _TICKS)
    factor = max(log_uniform(rng, 1.5, 3) ** int(rng.choice([-1, 1])), 1.5 / advantage)
    return Shift(after, gain=factor) if rng.random() < 0.5 else Shift(after, barrier=1 / factor)
