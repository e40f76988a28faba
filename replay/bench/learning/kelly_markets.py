"""The Kelly markets of the learning benchmarks: named ones, and seeded random ones.

The random ones show that the learner is not fitted to the named ones.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from replay.market.delays import Constant, Delays, Exponential, HeavyTailed
from replay.market.equilibrium import nash_equilibrium
from replay.market.kelly import Floats, Kelly
from replay.market.limits import Limits
from replay.market.response import SHAPES, Shape, best_bid
from replay.scenarios import load_study
from replay.simulation import Scenario, Shift
from replay.simulation.study import Study

FOR_TUNING = range(48)  # Work on the learner may look at these,
FOR_REPORT = range(1000, 1048)  # and never at these.
_TICKS = 20_000


def _kelly(name: str) -> Scenario:
    study = load_study(name)
    assert isinstance(study, Study)
    return study.variants[0].scenario


_SOLOS = ("solo", "solo-noisy", "solo-sparse", "solo-loose-cap", "solo-shift")
_FIVES = ("five", "five-slow", "five-noisy")
EIGHT = {name: _kelly(name) for name in (*_SOLOS, *_FIVES)}

_CHANNEL_GAINS = np.array([[60, 35, 20, 6]])
TICK_BUDGET = 12
FOUR_CHANNELS = Scenario(
    _CHANNEL_GAINS,
    [8, 3, 6, 5],
    {"max_bid": 12, "tick_budget": TICK_BUDGET, "start_bid": 2},
    delays=Exponential(50),
    sales=_CHANNEL_GAINS / 0.25,
)

FIVE_MINUTES = 300
_SIXTY_DAYS = replace(EIGHT["solo"], sales=20, ticks=60 * 288, ticks_per_day=288)
DAILY_BUDGET = 1200
A_DAYS_BUDGET = replace(_SIXTY_DAYS, keys={"max_bid": 50, "daily_budget": DAILY_BUDGET}, season=0.5)


def long_delays(delays: Delays) -> Scenario:
    keys = {"max_bid": 50, "learn_after": "1h", "window": "30d"}
    return replace(_SIXTY_DAYS, keys=keys, delays=delays, reports="sales")


def published_kelly(bidders: int, trial: int) -> Scenario:
    """The experiment of Ba, Lin, Zhang and Zhou (arXiv 2112.02856), as their code sets it up."""
    rng = np.random.default_rng([2112, bidders, trial])
    gain = np.outer(rng.uniform(size=bidders), rng.uniform(size=2))
    keys = {"min_bid": 0, "max_bid": 1, "tick_budget": 1, "start_bid": 0.1 / 3}
    return Scenario(gain, rng.uniform(0, 0.5, 2), keys, ticks=4591)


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
