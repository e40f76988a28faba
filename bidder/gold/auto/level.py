"""A rate that drifts and now and then jumps, such as the sales of a click: what is it now?

With n counted against an exposure of m, a gamma posterior has the shape a + n and the rate b + m.
Drift shrinks both alike between periods. Before each period the rate may also have jumped, so a
posterior is kept for each likely time of the last jump, weighed by how well it has predicted the
counts. This is Bayesian online change-point detection (Adams and MacKay, arXiv 0710.3742).
"""

import math
from typing import NamedTuple

from bidder.gold.auto.params import Params
from bidder.gold.auto.table import Span
from bidder.gold.compiled import Rows, allocating, allocator, clip, kernel

RUNS = 7  # that are kept


class Count:
    """Of one period, in units of its own noise, like whole sales."""

    seen: float
    exposure: float
    variance: float  # of the log of the exposure


class Prior(NamedTuple):
    """A normal on the log of the rate."""

    mean: float
    strength: float  # its precision, which is the count that it is worth


class Level(NamedTuple):
    mean: float
    variance: float  # over the squared mean


class Run:
    """The posterior, given the time of the last jump."""

    weight: float
    strength: float  # the shape of its gamma
    rate: float  # the mean
    log_rate: float
    jumped_at: float  # an age; infinite for no jump
    log_likelihood: float


new_counts, _new_runs = allocator(Count), allocator(Run)


@kernel
def overall(counts: Rows[Count], prior: Prior) -> float:
    """The one rate for all periods: it solves n - rate x m = strength x log(rate / prior)."""
    seen = exposure = 0.0
    for count in counts:
        seen += count.seen
        exposure += count.exposure
    seen = max(seen, 0.0)
    rate = (seen + prior.strength) / (exposure + prior.strength / prior.mean)
    for _ in range(6):  # Newton's method, on the log
        excess = seen - rate * exposure - prior.strength * math.log(rate / prior.mean)
        step = clip(excess / (rate * exposure + prior.strength), -2.0, 2.0)
        rate *= math.exp(step)
        if abs(step) < 1e-4:
            break
    return rate


@kernel
def _begin(run: Run, weight: float, strength: float, rate: float, age: float) -> None:
    run.weight, run.strength, run.jumped_at = weight, strength, age
    run.rate, run.log_rate = rate, math.log(rate)


@allocating
def fit_level(
    spans: Rows[Span], counts: Rows[Count], prior: Prior, pace: float, params: Params
) -> Level:
    """`pace` scales the drift and the jumps. The counts are changed."""
    usual = overall(counts, prior)
    for count in counts:  # An exposure that is unsure makes its count noisier.
        kept = 1 / (1 + count.variance * max(usual * count.exposure, count.seen))
        count.seen = max(count.seen, 0.0) * kept
        count.exposure *= kept
    usual = overall(counts, prior)
    # The gamma prior that gives the same overall rate as the normal one.
    pull = prior.strength * math.log(prior.mean / usual)
    strength = max(prior.strength, pull + prior.strength / 3)
    runs, kept_runs = _new_runs(RUNS + 1), 1
    _begin(runs[0], 1.0, strength, strength * usual / (strength - pull), math.inf)
    oldest = age = spans[0].age + spans[0].days / 2
    for index in range(len(spans)):
        days, age = max(age - spans[index].age, 0.0), spans[index].age
        share = min(days / max(oldest - age, 1e-12), 1.0)  # of the campaign's life so far
        drift = pace**2 * (params.drift**2 * days + params.young_drift**2 * share)
        jumps = days / params.jump_days + params.young_jumps * share if index else 0.0
        jumping = before = 0.0
        for place in range(kept_runs):
            run = runs[place]
            hazard = pace**2 * (
                jumps + params.jump_again * days / (abs(run.jumped_at - age) + params.jump_settles)
            )
            before += run.weight * run.rate
            jumping += run.weight * hazard / (1 + hazard)
            run.weight /= 1 + hazard
            run.strength /= 1 + run.strength * drift
        _begin(
            runs[kept_runs], jumping, 1 / params.jump_spread**2, max(usual, before), age + days / 2
        )
        kept_runs = _observe(runs, kept_runs + 1, counts[index])
    mean = square = 0.0
    for place in range(kept_runs):
        run = runs[place]
        mean += run.weight * run.rate
        square += run.weight * run.rate**2 * (1 + 1 / run.strength)
    return Level(mean, max(square / mean**2 - 1, 0.0))


@kernel
def _observe(runs: Rows[Run], kept: int, count: Count) -> int:
    """Update the first `kept` runs, and drop the least likely if they are too many."""
    highest, total, weakest = -math.inf, 0.0, 0
    for place in range(kept):
        run = runs[place]
        run.log_likelihood = 0.0
        if count.exposure > 0:  # the negative binomial, by Stirling's formula
            strength = run.strength + count.seen
            run.rate *= strength / (run.strength + run.rate * count.exposure)
            log_rate = math.log(run.rate)
            run.log_likelihood = strength * log_rate - run.strength * run.log_rate
            run.weight *= math.sqrt(run.strength / strength)
            run.strength, run.log_rate = strength, log_rate
        highest = max(highest, run.log_likelihood) if run.weight > 0 else highest
    for place in range(kept):
        runs[place].weight *= math.exp(min(runs[place].log_likelihood - highest, 0.0))
        total += runs[place].weight
        # The newest has had no time to prove itself.
        weakest = (
            place if runs[place].weight < runs[weakest].weight and place < kept - 1 else weakest
        )
    if kept > RUNS:
        total -= runs[weakest].weight
        runs[weakest] = runs[RUNS]
    for place in range(min(kept, RUNS)):
        runs[place].weight /= total
    return min(kept, RUNS)
