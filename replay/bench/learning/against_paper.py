"""`auto` with nothing tuned, against `paper` with the best constants of a grid."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from replay.bench import vowpal
from replay.bench.learning.kelly_markets import (
    EIGHT,
    FOR_REPORT,
    FOR_TUNING,
    describe,
    random_market,
)
from replay.bench.results import Plan, Section, Spread, Target, at_most
from replay.market.kelly import Floats
from replay.simulation import Run, Scenario, simulate

GRID = [(s, r) for s in (0.01, 0.03, 0.1, 0.3, 1.0) for r in (0.05, 0.1, 0.2, 0.35, 0.5)]
FIRST_TUNING_SEED = 1_000_000
_LEADERS = 4
LEAST_RATIO = 0.05
LEAST_LOSS = 0.001
NOTES = [
    "Lost profit is regret on expected payoffs against each bidder's best fixed bid in hindsight, "
    "as a share of that bid's profit. The ratio is auto's over paper's. Paper's step and radius, "
    "in units of max_bid, are the best of a grid of 25 on other seeds.",
    "A learner that follows a season can beat every fixed bid, and so lose less than nothing. The "
    f"geometric mean counts any ratio under {LEAST_RATIO} as {LEAST_RATIO}, which can only raise "
    f"it. Where paper loses under {LEAST_LOSS}, the ratio is 1 + (auto - paper) / {LEAST_LOSS}.",
]


def eight_scenarios(plan: Plan) -> Section:
    cases = [(scenario, plan.seeds, plan.tuning_seeds) for scenario in EIGHT.values()]
    results = zip(EIGHT, plan.each(compare, cases), strict=True)
    rows = [{"scenario": name, **result} for name, result in results]
    solos = {name: each for name, each in EIGHT.items() if len(each.learners) == 1}
    rival: dict[str, Spread] = {}
    if plan.vowpal:
        trials = [(each, min(plan.seeds, 4), FIRST_TUNING_SEED) for each in solos.values()]
        rival = dict(zip(solos, plan.each(vowpal.tuned_loss, trials), strict=True))
    rows = [row | {"vowpal_wabbit": rival.get(row["scenario"])} for row in rows]
    notes = [*NOTES, vowpal.CAVEAT if plan.vowpal else vowpal.MISSING]
    return Section("The eight scenarios: lost profit", rows, _targets(rows), notes)


def random_markets(plan: Plan, numbers: Sequence[int] = FOR_REPORT) -> Section:
    markets = [random_market(number) for number in numbers]
    results = plan.each(compare, [(market, plan.seeds, plan.tuning_seeds) for market in markets])
    rows = [
        {"market": number, **describe(market), **result}
        for number, market, result in zip(numbers, markets, results, strict=True)
    ]
    above = at_most("markets with a ratio above 1", sum(row["ratio"] > 1 for row in rows), 0)
    note = (
        f"Markets {FOR_TUNING[0]} to {FOR_TUNING[-1]} are for tuning the learner. "
        f"The report is on {FOR_REPORT[0]} to {FOR_REPORT[-1]}. Where bidders overbid so far that "
        "no fixed bid would have made a profit, lost profit is infinite (null in JSON)."
    )
    title = f"Random markets {numbers[0]} to {numbers[-1]}: lost profit"
    return Section(title, rows, [*_targets(rows), above], [note, *NOTES])


def compare(scenario: Scenario, seeds: int, tuning_seeds: int) -> dict[str, Any]:
    step, radius = tune_paper(scenario, tuning_seeds)
    keys = paper_keys(scenario, step, radius)
    runs = [Run(seed, each) for each in (None, keys) for seed in range(seeds)]
    auto, paper = map(Spread.of, simulate(scenario, runs).lost_profit.reshape(2, seeds))
    result = {"auto": auto, "paper": paper, "step": step, "radius": radius}
    return result | {"ratio": ratio(auto.mean, paper.mean)}


def tune_paper(scenario: Scenario, seeds: int) -> tuple[float, float]:
    """The grid's best step and radius, in units of max_bid, on seeds that no report uses.

    Bold constants can do well on most seeds and very badly on a few, so the leaders after
    `seeds` are tried on four times as many again.
    """
    middle = FIRST_TUNING_SEED + seeds
    first = _losses(scenario, GRID, range(FIRST_TUNING_SEED, middle))
    leaders = first.argsort()[:_LEADERS]
    pairs = [GRID[int(leader)] for leader in leaders]
    second = _losses(scenario, pairs, range(middle, middle + 4 * seeds))
    return pairs[int(np.argmin(first[leaders] + second))]


def _losses(scenario: Scenario, pairs: list[tuple[float, float]], seeds: range) -> Floats:
    runs = [Run(seed, paper_keys(scenario, *pair)) for pair in pairs for seed in seeds]
    losses: Floats = simulate(scenario, runs).lost_profit.reshape(len(pairs), -1).sum(axis=1)
    return losses


def paper_keys(scenario: Scenario, step: float, radius: float) -> dict[str, Any]:
    max_bid = float(scenario.limits.max_bid.max())
    return {"tuning": "paper", "step": step * max_bid, "radius": radius * max_bid}


def ratio(auto: float, paper: float) -> float:
    """auto / paper, extended to a `paper` near or below 0 so that over 1 still means worse."""
    if auto == math.inf:
        return math.inf
    return auto / paper if paper >= LEAST_LOSS else 1 + (auto - paper) / LEAST_LOSS


def geometric_mean(ratios: Sequence[float]) -> float:
    return statistics.geometric_mean(max(each, LEAST_RATIO) for each in ratios)


def _targets(rows: list[dict[str, Any]]) -> list[Target]:
    ratios = [row["ratio"] for row in rows]
    return [
        at_most("worst ratio", max(ratios), 1),
        at_most("geometric mean of the ratios", geometric_mean(ratios), 0.3),
    ]
