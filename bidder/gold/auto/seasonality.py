"""A click's worth by hour and by weekday, as factors with a mean of 1.

The past is cut into blocks of at least one cycle, a day or a week. Within a block, each part's
sales are set against its share of the exposure, so the level drops out. A block that disagrees with
the others counts less. The logs of the pooled ratios are then explained by a few shapes: three
harmonics of the day, or the weekend and each weekday. Each shape's size has a spike-and-slab prior,
so without a pattern the factors stay at 1.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from bidder.gold.auto.evidence import PARTS
from bidder.gold.auto.params import Params
from bidder.gold.auto.table import Span
from bidder.gold.compiled import Floats, Rows, allocating, allocator, clip, procedure

ROUNDS = 3
WHOLE = 0.95  # of a cycle, that a block must cover
MOST_PROMOTED = 0.05  # of a period's sales. Beyond that, a promotion would pass for a pattern.
EMPTY = 0.3  # sales that are added to each part's count and to its due


class Cycle(NamedTuple):
    days: float
    shapes: Floats  # (shapes, parts)
    detail: Floats  # the same shapes, at each hour or weekday
    sizes: Floats  # of each shape's prior, beside the others'


def _harmonics(count: int) -> Floats:
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    return np.array([wave(k * angles) for k in (1, 2, 3) for wave in (np.cos, np.sin)])


HOURS = _harmonics(24)
HOUR_PARTS = HOURS.reshape(-1, PARTS, 24 // PARTS).mean(axis=2)
HOUR_SIZES = np.repeat([1.0, 0.6, 0.4], 2)
WEEKDAYS = np.vstack([np.arange(7) >= 5, np.eye(7)])
WEEKDAY_SIZES = np.array([1.5] + [0.7] * 7)


class Block:
    """A period, or several, by part of the day or by weekday."""

    counts: Annotated[Floats, PARTS]
    exposures: Annotated[Floats, PARTS]
    cycles: float
    age: float


class Part:
    ratio: float  # of its sales to those due
    due: float  # less for the chance that blocks differ by
    seen: float
    log_factor: float


new_blocks, _new_parts = allocator(Block), allocator(Part)


@allocating
def fit_cycle(
    spans: Rows[Span],
    periods: Rows[Block],
    cycle: Cycle,
    params: Params,
    factors: Floats,
    sds: Floats,
) -> None:
    """Set each hour's or weekday's factor and spread. Multiply each `season` by its own mean."""
    blocks, parts = new_blocks(len(spans)), _new_parts(cycle.shapes.shape[1])
    blocks = blocks[: _cut(spans, periods, cycle.days, blocks)]
    if len(blocks) == 0:
        return
    _pool(blocks, params, parts)
    sizes, variances = np.zeros(len(cycle.sizes)), np.zeros(len(cycle.sizes))
    _explain(parts, cycle, params, sizes, variances)
    total = exposure = 0.0
    for place in range(len(parts)):
        parts[place].ratio = math.exp(parts[place].log_factor)
        for block in blocks:
            total += block.exposures[place] * parts[place].ratio
            exposure += block.exposures[place]
    for place in range(len(factors)):
        log = variance = 0.0
        for shape in range(len(sizes)):
            log += sizes[shape] * cycle.detail[shape, place]
            variance += variances[shape] * cycle.detail[shape, place] ** 2
        factors[place], sds[place] = math.exp(log) * exposure / total, math.sqrt(variance)
    for index in range(len(spans)):
        with_factors = plain = 0.0
        for place in range(len(parts)):
            with_factors += periods[index].exposures[place] * parts[place].ratio
            plain += periods[index].exposures[place]
        spans[index].season *= with_factors / plain * exposure / total if plain > 0 else 1.0


@procedure
def _cut(spans: Rows[Span], periods: Rows[Block], days: float, blocks: Rows[Block]) -> int:
    """Add the periods up into blocks, newest first. Returns how many are whole and have sales."""
    count, sold = 0, 0.0
    for index in range(len(spans) - 1, -1, -1):
        if spans[index].excluded or spans[index].promoted > MOST_PROMOTED:
            continue
        period, block = periods[index], blocks[count]
        for place in range(PARTS):
            if period.exposures[place] > 0:
                block.counts[place] += max(period.counts[place], 0.0)
                block.exposures[place] += period.exposures[place]
                sold += max(period.counts[place], 0.0)
        block.cycles += period.cycles / days
        if block.cycles > WHOLE and sold > 0:
            block.age = spans[index].age
            count, sold = count + 1, 0.0
    return count


@procedure
def _pool(blocks: Rows[Block], params: Params, parts: Rows[Part]) -> None:
    """Each part's sales over those due, by iterated reweighting."""
    for part in parts:
        part.ratio = 1.0
    for turn in range(ROUNDS if len(blocks) > 1 else 1):
        for part in parts:
            part.seen = part.due = 0.0
        for block in blocks:
            sold = due = 0.0
            for place in range(len(parts)):
                sold += block.counts[place]
                due += block.exposures[place] * parts[place].ratio
            chance = params.pattern_noise**2 / block.cycles
            if turn:
                chance = max(chance, _scatter(block, parts, sold / due, chance, len(blocks)))
            kept = 1 / (1 + block.age / params.pattern_days) ** 2
            for place in range(len(parts)):
                mean = block.exposures[place] * sold / due
                weight = kept / (1 + chance * mean * parts[place].ratio)
                parts[place].seen += weight * block.counts[place]
                parts[place].due += weight * mean
        for part in parts:
            part.ratio = (part.seen + EMPTY) / (part.due + EMPTY)


@procedure
def _scatter(block: Block, parts: Rows[Part], level: float, usual: float, blocks: int) -> float:
    """The variance of a block's ratios around the pooled ones, beyond the luck of its sales."""
    weights = 3 / usual**2
    excess = weights * usual
    for place in range(len(parts)):
        mean = block.exposures[place] * parts[place].ratio * level
        if mean > 0:
            weight = 1 / (1 / mean + usual) ** 2
            excess += weight * (
                (block.counts[place] / mean - 1) ** 2 * blocks / (blocks - 1) - 1 / mean
            )
            weights += weight
    return excess / weights


@procedure
def _explain(
    parts: Rows[Part], cycle: Cycle, params: Params, sizes: Floats, variances: Floats
) -> None:
    """A Poisson regression, one shape at a time. Sets each part's `log_factor`."""
    for _ in range(ROUNDS):
        for shape in range(len(sizes)):
            seen = due = first = second = product = 0.0
            for place in range(len(parts)):
                part, value = parts[place], cycle.shapes[shape, place]
                mean = part.due * math.exp(part.log_factor)
                seen += part.seen
                product += part.seen * value
                due += mean
                first += mean * value
                second += mean * value**2
            information = max(second / due - (first / due) ** 2, 0.0) * seen
            score = product - seen * first / due + information * sizes[shape]
            slab = (params.pattern_spread * cycle.sizes[shape]) ** 2
            variance = 1 / (information + 1 / slab)
            odds = params.pattern_odds * math.sqrt(variance / slab)
            odds *= math.exp(min(score**2 * variance / 2, 50.0))
            chance, size = odds / (1 + odds), score * variance
            step = clip(chance * size - sizes[shape], -1.0, 1.0)
            sizes[shape] += step
            variances[shape] = chance * (variance + (1 - chance) * size**2)
            for place in range(len(parts)):
                parts[place].log_factor += step * cycle.shapes[shape, place]
