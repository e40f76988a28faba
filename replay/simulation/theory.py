"""What theory says of a scenario: its Nash equilibrium, and which of the paper's theorems apply."""

from collections.abc import Sequence

import numpy as np

from bidder.config import FOREVER, Settings
from bidder.errors import InputError
from replay.market.delays import Constant, Growing
from replay.market.equilibrium import NoEquilibriumError, nash_equilibrium
from replay.market.kelly import Floats, Kelly
from replay.market.limits import Limits
from replay.market.response import best_bid
from replay.simulation.scenario import Run, Scenario, Shift

_ROUNDING = 1e-9


def equilibria(scenario: Scenario) -> Floats:
    """Before the first shift and after each, shaped (shifts + 1, learners, resources).

    A season counts at its mean over a day. To a learner, fixed bids are part of the barrier.
    """
    learners, limits = scenario.learners, _limits(scenario)
    barrier = np.zeros_like(scenario.market.barrier)
    held = sum((np.asarray(bid) for bid in scenario.fixed_bids.values()), barrier)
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


def theorem_1_exponent(scenario: Scenario, learners: Sequence[Settings]) -> float | None:
    """T's power in the regret bound, if each learner has the schedule for these delays."""
    alpha = _alpha(scenario, learners)
    if alpha is None:
        return None
    c, b = max(3 / 4, (2 + alpha) / 3), min(1 / 4, (1 - alpha) / 3)
    return c if np.allclose(_decays(learners), [c, b]) else None


def theorem_2_applies(scenario: Scenario, learners: Sequence[Settings]) -> bool:
    """Whether the game stays the same, and all share exponents that meet the strict conditions."""
    alpha, decays = _alpha(scenario, learners), _decays(learners)
    if alpha is None or scenario.season or not np.allclose(decays, decays[0]):
        return False
    c, b = decays[0]
    return min(2 * c - b - 1 - alpha, b + c - 1, 2 * c - 2 * b - 1) > _ROUNDING


def _alpha(scenario: Scenario, learners: Sequence[Settings]) -> float | None:
    """How fast delays grow, or None outside the paper's setting."""
    as_in_the_paper = all(
        each.tuning == "paper" and each.learn_after == FOREVER and each.daily_budget is None
        for each in learners
    )
    if not as_in_the_paper or scenario.shifts or scenario.reports != "settlements":
        return None
    if isinstance(scenario.delays, Growing):
        return scenario.delays.alpha
    return 0.0 if isinstance(scenario.delays, Constant) else None


def _decays(learners: Sequence[Settings]) -> list[tuple[float, float]]:
    return [(each.step_decay, each.radius_decay) for each in learners]
