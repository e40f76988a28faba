"""Which of the paper's theorems a scenario puts to the test."""

from collections.abc import Sequence

import numpy as np

from bidder.config import FOREVER, Settings
from replay.market.delays import Constant, Growing
from replay.simulation.scenario import Scenario

_ROUNDING = 1e-9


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
