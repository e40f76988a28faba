"""The delay curve of `auto`, and from it the share of each period's value that has been received.

For each doubling of age, the rate is the sales received at that age over the exposure that is old
enough to have shown them. It needs no early sales to scale up, so nightly uploads are no special
case. An age that little exposure has reached takes a prior, which shrinks if the ages before it
brought less than theirs.
"""

import math

from bidder.gold.auto.constants import TAIL, TAIL_GROWTH, TAIL_MEMORY, TAIL_SALES
from bidder.gold.auto.periods import Period
from bidder.gold.compiled import Rows, clip, kernel
from bidder.rewards import curve as curves
from bidder.rewards.curve import LATE_BINS, PRIOR_WEIGHT, SHARE_CEILING, SHARE_FLOOR, Curve


@kernel
def receive(curve: Curve, tick: int, age: int, amount: float) -> None:
    """Count a report in typical sales, winsorized so that no one amount can distort the curve."""
    if amount > 0:
        winsorized = min(amount, 4 * curve.typical)
        curve.typical += (winsorized - curve.typical) / 20 if curve.typical else amount
    if curve.typical > 0:
        curves.receive(curve, tick, age, clip(amount / curve.typical, -1.5, 1.5))


@kernel
def refresh(
    curve: Curve, periods: Rows[Period], newest: int, clock: int, tail: float, of_value: bool
) -> None:
    """Fit the curve as of tick `clock`, and set the maturity of periods that end with `newest`.

    `tail` is the prior share for each doubling of age. Refresh the curve of value first: cost that
    is still to be reported takes as much from the exposure as late sales take from the value.
    """
    curves.fade_to(curve, clock)
    _find_reach(curve, periods, newest, of_value)
    total = _fit_rates(curve, tail)
    end = newest + 1
    for index in range(len(periods) - 1, -1, -1):
        period = periods[index]
        young, old, end = clock - end + 1.5, clock - period.first + 1.5, period.first
        share = _received(curve, young, old) / total
        share = clip(share, 1e-3, SHARE_CEILING) if old > curve.first_span else 1.0
        if of_value:
            # The curve is known only to a doubling, so where it is steep the share is unsure.
            rise = _received(curve, 2 * young, 2 * old) - _received(curve, young / 2, old / 2)
            period.maturity, period.maturity_error = share, (rise / 2 / total / share) ** 2
        else:
            period.maturity /= share


@kernel
def _doublings(curve: Curve) -> float:
    """From learn_after to the window."""
    return math.log2(curve.limit / curve.first_span)


@kernel
def _bins(curve: Curve) -> int:
    return min(math.ceil(_doublings(curve)), LATE_BINS)


@kernel
def _passed(curve: Curve, j: int, young: float, old: float) -> float:
    """The mean share of bin j that ticks with spans from `young` to `old` have passed."""
    low, high = curve.first_span << j, min(curve.first_span << (j + 1), curve.limit)
    if young >= high or old <= low:
        return 1.0 if young >= high else 0.0
    start, end = max(young, low), min(old, high)
    within = (end - start) * ((start + end) / 2 - low) / (high - low)
    return (within + old - end) / (old - young)


@kernel
def _received(curve: Curve, young: float, old: float) -> float:
    """What such ticks have received, for each unit that came by learn_after."""
    received = 1.0
    for j in range(_bins(curve)):
        if old <= curve.first_span << j:
            break
        received += curve.ratio[j] * _passed(curve, j, young, old)
    return received


@kernel
def _find_reach(curve: Curve, periods: Rows[Period], newest: int, of_value: bool) -> None:
    """The share of all exposure that has passed each bin."""
    bins, whole, end = _bins(curve), 0.0, newest + 1
    for j in range(bins):
        curve.reached[j] = 0.0
    for index in range(len(periods) - 1, -1, -1):
        period = periods[index]
        young, old, end = curve.clock - end + 1.5, curve.clock - period.first + 1.5, period.first
        size = period.exposure if of_value else period.bids
        size *= math.exp(-(young + old) / 2 / curves.memory(curve))
        whole += size
        for j in range(bins):
            if old <= curve.first_span << j:
                break
            curve.reached[j] += size * _passed(curve, j, young, old)
    for j in range(bins):
        curve.reached[j] = curve.reached[j] / whole if whole > 0 else 0.0


@kernel
def _fit_rates(curve: Curve, tail: float) -> float:
    """Set each bin's share, (sales + w prior) / (final sales x reach + w), over the early share.

    Returns all that a tick brings, for each unit that comes by learn_after.
    """
    bins, doublings = _bins(curve), _doublings(curve)
    count, seen, total, prior_total = curve.early_total, 1.0, 1.0, 1.0
    for j in range(bins):
        count += curve.late[j]
        seen += curve.ratio[j] * curve.reached[j]
        total += curve.ratio[j]
        prior_total += curve.prior[j]
    final = max(count, 0.0) * clip(total / max(seen, 1e-9), 1 / SHARE_CEILING, 1 / SHARE_FLOOR)
    # Our own prior stands in for the ages not yet reached, and so fades as the last one is.
    unreached = 1 - curve.reached[max(bins - 1, 0)]
    weight = PRIOR_WEIGHT if curve.has_prior else max(TAIL_SALES * unreached, 1.0)
    tail = min(tail, 0.7 / max(doublings, 1.0))
    early_prior = 1 / prior_total if curve.has_prior else 1 - tail * doublings
    early = max((curve.early_total + weight * early_prior) / (final + weight), 1e-3)
    total = 1.0
    found = expected = 0.0
    for j in range(bins):
        usual = tail * min(doublings - j, 1.0) * TAIL_GROWTH ** (j - doublings / 2)
        trend = clip((found + weight * TAIL) / (expected + weight * TAIL), 0.0, 1.0)
        prior = curve.prior[j] * early_prior if curve.has_prior else usual * trend
        due = final * curve.reached[j]
        curve.ratio[j] = (curve.late[j] + weight * prior) / (due + weight) / early
        total += curve.ratio[j]
        keep = 1 - (1 - TAIL_MEMORY) * curve.reached[j] ** 0.25  # The last bins seen set the trend.
        found, expected = keep * found + curve.late[j], keep * expected + due * usual
    total = max(total, 1 / SHARE_CEILING)
    curve.share = max(1 / total, SHARE_FLOOR)
    return total
