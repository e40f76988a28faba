"""How fast a simulation of 1,000 bidders runs on one core, beside Vowpal Wabbit from Python."""

import time
from statistics import median

import numpy as np

from replay.bench import vowpal
from replay.bench.agent_rate import play_vowpal, rate_of
from replay.bench.results import Section, at_least
from replay.market.delays import Exponential
from replay.simulation import Run, Scenario, simulate

BIDDERS, _TICKS, _ROUNDS = 1000, 4000, 5


def simulation_rate(with_vowpal: bool) -> Section:
    """Everything counts: setting the bidders up, the market, the delays and the regret."""
    title = f"A simulation of {BIDDERS:,} bidders: bidder-ticks a second"
    _simulate(10)  # This compiles.
    theirs = play_vowpal() if with_vowpal else None
    # They take turns, so that a busy moment falls on both.
    rounds = [(_simulate(_TICKS), rate_of(theirs) if theirs else 0.0) for _ in range(_ROUNDS)]
    ours, other = (round(median(rates)) for rates in zip(*rounds, strict=True))
    rows = [{"simulation": ours, "vowpal_wabbit": other or None}]
    if not other:
        return Section(title, rows, notes=[vowpal.MISSING])
    return Section(title, rows, [at_least("simulation_rate_over_vw", ours / other, 30)])


def _simulate(ticks: int) -> float:
    gains = np.linspace(10, 20, BIDDERS)
    scenario = Scenario(gains, 1, {"max_bid": 1}, ticks=ticks, delays=Exponential(20))
    start = time.perf_counter()
    simulate(scenario, [Run(0)])
    return BIDDERS * ticks / (time.perf_counter() - start)
