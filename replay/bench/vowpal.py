"""Vowpal Wabbit's zeroth-order learner, for a lone bidder on one Kelly resource."""

import random
from importlib.util import find_spec

import numpy as np

from bidder.config import FOREVER
from bidder.gold.compiled import Rows
from bidder.rewards.entries import Entry
from replay.bench.results import Spread
from replay.market.interface import play
from replay.simulation import Scenario
from replay.simulation.kelly_auctions import KellyAuctions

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
    market = KellyAuctions(scenario, [seed], np.array([FOREVER]))
    bidder = _Bidder(Learner(rate, radius), float(scenario.limits.max_bid.max()), seed)
    for _ in play(market, bidder, scenario.ticks, scenario.ticks_per_day):
        pass
    return 1 - market.tally("profit").item() / market.best_profit(scenario.ticks).item()


class _Bidder:
    """It learns from every settlement as soon as that arrives."""

    def __init__(self, learner: Learner, max_bid: float, seed: int) -> None:
        self._learner, self._max_bid, self._coin = learner, max_bid, random.Random(seed)
        self._played: list[tuple[float, float]] = []  # each tick's action and bid
        self.amounts = np.zeros(1)

    def tick_all(self, time: int, entries: Rows[Entry]) -> None:
        for tick, value in zip(entries["tick"].tolist(), entries["value"].tolist(), strict=True):
            action, bid = self._played[tick - 1]
            self._learner.learn(action, (value - bid) / self._max_bid)
        action = self._learner.act(self._coin.random() < 0.5)
        self.amounts[0] = bid = self._max_bid * min(max(action, 0), 1)
        self._played.append((action, bid))
