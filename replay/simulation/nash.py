"""The learners' exact equilibrium, before the first shift and after each."""

import numpy as np

from replay.errors import InputError
from replay.market.equilibrium import NoEquilibriumError, nash_equilibrium
from replay.market.kelly import Floats, Kelly
from replay.market.limits import Limits
from replay.market.shapes import best_bid
from replay.simulation.scenario import Run, Scenario, Shift


def equilibria(scenario: Scenario) -> Floats:
    """Shaped (shifts + 1, learners, resources). A season counts at its mean over a day.

    To a learner, bidders that hold still are part of the barrier.
    """
    learners, limits = scenario.learners, _limits(scenario)
    barrier = np.zeros_like(scenario.market.barrier)
    held = sum((np.asarray(bid) for bid in scenario.still.values()), barrier)
    markets = [scenario.shifted(shift) for shift in (Shift(0), *scenario.shifts)]
    markets = [Kelly(market.gain[learners], market.barrier + held) for market in markets]
    if scenario.shape != "kelly":
        return np.array([best_bid(scenario.shape, m.gain, m.barrier, limits) for m in markets])
    try:
        return np.array([nash_equilibrium(market, limits) for market in markets])
    except NoEquilibriumError as error:
        raise InputError(f"scenario: {error}") from None


def _limits(scenario: Scenario) -> Limits:
    """With the default min_bid too, since a thousand bids at that floor move the equilibrium."""
    learners, limits = scenario.learners, scenario.limits
    low = [scenario.settings(bidder, Run(0)).min_bid for bidder in learners]
    high = limits.max_bid[learners]
    return Limits.of(high.shape, low, high, limits.budget[learners])
