"""The delay curve of `paper`: what share of a tick's value (or cost) has been received by each age.

This is the chain-ladder method on running totals. Money received by `learn_after` is early. Later
money is counted by doubling ages, and each age's total is set against its exposure: the early money
of the ticks that are old enough to have reached it. Their ratios, shrunk toward a prior, add up to
how much more a tick will bring for each unit that came early.

A span is an age plus one: what a tick receives before it closes has age 0 and span 1.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from bidder.gold.compiled import Floats, clip, kernel

EARLY_BINS = 8
LATE_BINS = 20
KNOTS = 24
SHARE_FLOOR = 0.05  # Dividing by less would turn a few early sales into a huge reward.
SHARE_CEILING = 4.0  # Refunds take the share above one.
REFRESH_TICKS = 8
GUESS_WEIGHT = 5.0  # in sales
PRIOR_WEIGHT = 100.0  # in sales
TAIL_DECAY = 0.7


class Curve:
    first_span: int  # learn_after as a span
    limit: int  # window as a span
    origin: int  # ticks before this one don't count
    clock: int  # the tick up to which the estimate is fresh
    share: float  # received by learn_after
    has_prior: bool
    early_total: float
    absolute: float  # the sum of all amounts, without their signs
    squares: float
    knot_tick: int
    knot_spacing: int
    knot_count: int
    knots: Annotated[Floats, KNOTS]  # early_total as it stood at evenly spaced ticks
    early: Annotated[Floats, EARLY_BINS]  # spans in first_span * (2^-(k+1), 2^-k]
    late: Annotated[Floats, LATE_BINS]  # spans in first_span * (2^j, 2^(j+1)]
    prior: Annotated[Floats, LATE_BINS]
    ratio: Annotated[Floats, LATE_BINS]


def start(
    curve: Curve, learn_after: int, window: int, prior: Sequence[tuple[float, float]], tick: int
) -> None:
    """Set up a zeroed curve for the ticks after `tick`, from a prior of (age, share) points."""
    curve.first_span = learn_after + 1
    curve.limit = window + 1
    curve.share = 1.0
    curve.origin = tick + 1
    curve.clock = tick
    curve.knot_tick = tick
    curve.knot_spacing = REFRESH_TICKS
    curve.knot_count = 1
    if not prior or learn_after >= window:
        return
    known = [(age + 1, share) for age, share in prior]
    first_span, _ = known[0]
    last_span, _ = known[-1]
    if first_span > 1:
        known.insert(0, (0.5, 0.0))
    if last_span < curve.limit:
        known.append((curve.limit, 1.0))
    edges = np.minimum(curve.first_span * 2.0 ** np.arange(LATE_BINS + 1), curve.limit)
    spans, shares = np.array(known).T
    reached = np.interp(np.log(edges), np.log(spans), shares)
    curve.has_prior = True
    curve.prior[:] = curve.ratio[:] = np.diff(reached) / max(reached[0], 1e-3)
    curve.share = min(max(1 / max(1 + curve.ratio.sum(), 1e-9), SHARE_FLOOR), SHARE_CEILING)


def points(curve: Curve) -> list[tuple[float, float]]:
    """The curve as (age in ticks, share received by then); empty while nothing is known."""
    if curve.absolute == 0 and not curve.has_prior:
        return []
    share = 1 / max(1 + float(curve.ratio.sum()), 1 / SHARE_CEILING)
    found = {int(curve.first_span): share}
    if curve.early_total > 0:
        for k in range(1, min(EARLY_BINS, int(curve.first_span).bit_length())):
            found[int(curve.first_span) >> k] = share * float(
                curve.early[k:].sum() / curve.early_total
            )
    for j in range(LATE_BINS):
        span = min(int(curve.first_span) << (j + 1), int(curve.limit))
        found[span] = share * (1 + float(curve.ratio[: j + 1].sum()))
    return [(span - 1.0, reached) for span, reached in sorted(found.items())]


@kernel
def typical_amount(curve: Curve) -> float:
    """The size of the sale that a typical unit of money belongs to."""
    return curve.squares / curve.absolute if curve.absolute > 0 else 0.0


@kernel
def memory(curve: Curve) -> float:
    """Ticks count less by a factor of e for each this many ticks since their bid."""
    return max(2.0 * curve.limit, 5000.0)


@kernel
def receive(curve: Curve, tick: int, age: int, amount: float) -> None:
    """Count money for `tick` that was received `age` ticks later."""
    if amount == 0 or tick < curve.origin:
        return
    weighted = amount * math.exp((tick - curve.clock) / memory(curve))
    curve.absolute += abs(weighted)
    curve.squares += abs(weighted * amount)
    span = min(age + 1, curve.limit)
    index = 0
    if span <= curve.first_span:
        while index < EARLY_BINS - 1 and span << (index + 1) <= curve.first_span:
            index += 1
        curve.early[index] += weighted
        curve.early_total += weighted
    else:
        while index < LATE_BINS - 1 and span > curve.first_span << (index + 1):
            index += 1
        curve.late[index] += weighted


@kernel
def refresh(curve: Curve, clock: int) -> None:
    """Estimate the share again, given that everything up to tick `clock` has been received."""
    if clock < curve.clock + REFRESH_TICKS:
        return
    _fade_to(curve, clock)
    while curve.knot_tick + curve.knot_count * curve.knot_spacing <= clock:
        _add_knot(curve)
    if curve.absolute == 0:
        return
    weight = typical_amount(curve) * (PRIOR_WEIGHT if curve.has_prior else GUESS_WEIGHT)
    total = guess = 0.0
    for j in range(LATE_BINS):
        low = curve.first_span << j
        high = min(curve.first_span << (j + 1), curve.limit)
        if low >= high:
            break
        # With no prior, an age that few ticks have reached is expected to continue the tail.
        prior = curve.prior[j] if curve.has_prior else guess * (high - low) / low
        exposure = max(_exposure(curve, low, high), 0.0)
        curve.ratio[j] = (curve.late[j] + weight * prior) / (exposure + weight)
        total += curve.ratio[j]
        guess = TAIL_DECAY * clip(curve.ratio[j], 0.0, 0.2)
    curve.share = clip(1 / max(1 + total, 1e-9), SHARE_FLOOR, SHARE_CEILING)


@kernel
def _fade_to(curve: Curve, clock: int) -> None:
    factor = math.exp((curve.clock - clock) / memory(curve))
    curve.clock = clock
    curve.early_total *= factor
    curve.absolute *= factor
    curve.squares *= factor
    for k in range(KNOTS):
        curve.knots[k] *= factor
    for k in range(EARLY_BINS):
        curve.early[k] *= factor
    for k in range(LATE_BINS):
        curve.late[k] *= factor


@kernel
def _add_knot(curve: Curve) -> None:
    """Note the early total; when full, thin the knots until they span the window, then slide."""
    if curve.knot_count == KNOTS and (KNOTS - 1) * curve.knot_spacing < curve.limit:
        for k in range(KNOTS // 2):
            curve.knots[k] = curve.knots[2 * k]
        curve.knot_count = KNOTS // 2
        curve.knot_spacing = 2 * curve.knot_spacing
    elif curve.knot_count == KNOTS:
        for k in range(KNOTS - 1):
            curve.knots[k] = curve.knots[k + 1]
        curve.knot_count = KNOTS - 1
        curve.knot_tick = curve.knot_tick + curve.knot_spacing
    curve.knots[curve.knot_count] = curve.early_total
    curve.knot_count += 1


@kernel
def _exposure(curve: Curve, low: int, high: int) -> float:
    """Early money of the ticks that have passed spans (low, high], or the part that they have."""
    last = curve.knot_count - 1
    total = 0.0
    now = (curve.clock - curve.knot_tick) / curve.knot_spacing
    for part in (0.12, 0.41, 0.78):  # The middles of three thirds, on a log scale.
        place = max(now - (low + part * (high - low)) / curve.knot_spacing, 0.0)
        k = min(int(place), last)
        after, width = (curve.knots[k + 1], 1.0) if k < last else (curve.early_total, now - last)
        total += curve.knots[k] + (after - curve.knots[k]) * (place - k) / max(width, 1e-9)
    return total / 3
