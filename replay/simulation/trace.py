"""Play some seeds of a variant, and keep only what a report needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidder.gold.compiled import Floats, Ints
from replay.market.equilibrium import distance
from replay.simulation.play import Outcome, simulate
from replay.simulation.scenario import Run, Scenario
from replay.simulation.study import Variant

_POINTS = 50


class Trace(NamedTuple):
    """Arrays shaped (seeds, checkpoints), of the learners, unless stated."""

    profit: Floats
    regret: Floats
    distance: Floats
    pool: Floats
    lag: Floats  # NaN where no learner made an update
    bids: Floats  # (seeds, checkpoints, groups): a member's mean, summed over resources
    group_profit: Floats  # (seeds, groups): a member's mean at the end
    group_regret: Floats

    @classmethod
    def join(cls, traces: Sequence["Trace"]) -> "Trace":
        return cls(*map(np.concatenate, zip(*traces, strict=True)))


def checkpoints(scenario: Scenario) -> Ints:
    """Ticks that fill both a linear and a logarithmic axis, the last tenth, and each shift."""
    last = scenario.ticks
    edges = [shift.after + side for shift in scenario.shifts for side in (0, 1)]
    spread = [np.geomspace(1, last, _POINTS), np.linspace(1, last, _POINTS)]
    ticks = np.concatenate([*spread, np.linspace(0.9 * last, last, 21), edges])
    return np.unique(ticks.round().astype(np.int64))


def phases(scenario: Scenario, ticks: Ints) -> Ints:
    """How many shifts came before each tick."""
    return np.searchsorted([shift.after for shift in scenario.shifts], ticks)


def play_seeds(variant: Variant, equilibria: Floats, seeds: Sequence[int]) -> Trace:
    scenario = variant.scenario
    outcome = simulate(scenario, [Run(seed) for seed in seeds], checkpoints(scenario).tolist())
    nash = equilibria[phases(scenario, outcome.ticks)]
    # One run at a time, so that the rounding of a sum can't depend on how seeds were shared out.
    return Trace.join([_trace(variant, outcome, nash, run) for run in range(len(seeds))])


def _trace(variant: Variant, outcome: Outcome, nash: Floats, run: int) -> Trace:
    learners = variant.scenario.learners
    profit, bids = outcome.profit[:, run].copy(), outcome.bids[:, run].copy()
    regret, lag = outcome.best_profit[:, run] - profit, outcome.lag[:, run][:, learners]

    def by_group(values: Floats) -> Floats:
        return np.stack([values[..., each.members].mean(axis=-1) for each in variant.groups], -1)

    trace = Trace(
        profit=profit[:, learners].sum(axis=-1),
        regret=regret[:, learners].sum(axis=-1),
        distance=np.array(list(map(distance, bids[:, learners], nash))),
        pool=outcome.pool[:, run][:, learners].mean(axis=-1),
        lag=known_mean(lag),
        bids=by_group(bids.sum(axis=-1)),
        group_profit=by_group(profit[-1]),
        group_regret=by_group(regret[-1]),
    )
    return Trace(*(each[None] for each in trace))


def known_mean(values: Floats) -> Floats:
    """The mean along the last axis of what is not NaN, or NaN."""
    known = np.count_nonzero(~np.isnan(values), axis=-1)
    mean: Floats = np.nansum(values, axis=-1) / np.where(known > 0, known, np.nan)
    return mean
