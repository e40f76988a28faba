"""Vowpal Wabbit's zeroth-order learner, for a lone bidder on one Kelly resource."""

from collections import defaultdict
from importlib.util import find_spec

import numpy as np

from replay.bench.results import Spread
from replay.simulation import Scenario, Shift
from replay.simulation.hindsight import best_alone

GRID = [(rate, radius) for rate in (1e-5, 1e-4, 1e-3) for radius in (0.01, 0.03, 0.1)]
CAVEAT = (
    "Vowpal Wabbit (--cbzo, the best of a grid of 9 on other seeds) was not built for late "
    "rewards, so its figures here say nothing of the work that it was built for."
)
MISSING = "Vowpal Wabbit is not installed: in the clone, run pip install '.[vowpalwabbit]'"


def installed() -> bool:
    return find_spec("vowpalwabbit") is not None


class Learner:
    """Bids and rewards are in units of max_bid."""

    def __init__(self, rate: float, radius: float) -> None:
        from vowpalwabbit import Workspace

        self._workspace = Workspace(
            f"--cbzo --policy constant -l {rate} --radius {radius} --quiet "
            "--initial_weight 0.5 --min_prediction 0 --max_prediction 1"
        )

    def act(self, upper: bool) -> float:
        """One of the two actions that it proposes, which may lie just outside 0 to 1."""
        left, right, _ = self._workspace.predict("|")[-1 if upper else 0]
        return float(left + right) / 2

    def learn(self, action: float, reward: float) -> None:
        self._workspace.learn(f"ca {action:.9f}:{-reward:.9f}:1 |")


def tuned_loss(scenario: Scenario, seeds: int, tuning_seed: int) -> Spread:
    """Most of the grid is unstable, so its leaders on one seed are tried on three more."""
    first = sorted((lost_profit(scenario, *pair, tuning_seed), pair) for pair in GRID)
    _, best = min(
        (loss + sum(lost_profit(scenario, *pair, tuning_seed + i) for i in (1, 2, 3)), pair)
        for loss, pair in first[:4]
    )
    return Spread.of([lost_profit(scenario, *best, seed) for seed in range(seeds)])


def lost_profit(scenario: Scenario, rate: float, radius: float, seed: int) -> float:
    """It learns from every settlement as soon as that arrives."""
    rng, learner = np.random.default_rng(seed), Learner(rate, radius)
    max_bid = float(scenario.limits.max_bid.max())
    sales = None if scenario.sales is None else np.asarray(scenario.sales).item()
    delays = scenario.delays.draw(np.arange(1, scenario.ticks + 1), rng).tolist()
    due: defaultdict[int, list[tuple[float, float]]] = defaultdict(list)
    shifts, profit, best = [Shift(0), *scenario.shifts], 0.0, 0.0
    ends = [*(shift.after for shift in scenario.shifts), scenario.ticks]
    for shift, end in zip(shifts, ends, strict=True):
        market, ticks = scenario.shifted(shift), range(shift.after + 1, end + 1)
        seasons = [scenario.season_at(tick) for tick in ticks]
        mean = sum(seasons) / len(ticks)
        best += len(ticks) * best_alone("kelly", market, scenario.limits, mean).item()
        for tick, season in zip(ticks, seasons, strict=True):
            action = learner.act(rng.random() < 0.5)
            bid, gain = max_bid * min(max(action, 0), 1), market.gain.item() * season
            share = bid / (bid + market.barrier.item())
            profit += gain * share - bid
            value = gain * (share if sales is None else rng.poisson(sales * share) / sales)
            due[tick + delays[tick - 1]].append((action, (value - bid) / max_bid))
            for lesson in due.pop(tick, ()):
                learner.learn(*lesson)
    return 1 - profit / best
