"""Is a difference in profit more than the luck of a few sales?

Both sides play the same auctions, so only sales in rows that one won more often than the other
count. Each side's own sales are a weighted Poisson sum, with a gamma interval (Fay and Feuer's
method) that holds even when there are none. The two intervals and that of the mean over seeds are
joined by adding the squares of their half-widths (the MOVER rule).
"""

import math
from typing import Literal

import numpy as np
from msgspec import Struct
from scipy.special import gammaincinv, stdtrit

from bidder.gold.compiled import Floats

FEWEST_SALES = 30  # With fewer, even the worth of a sale is a guess.
_TAIL = 0.025


class Comparison(Struct):
    """The bidder's profit less a fixed bid's, with a 95% interval."""

    difference: float
    low: float
    high: float
    finding: Literal["ahead", "behind", "unclear"]


def compare(
    differences: Floats, contrast: Floats, value: Floats, sale_value: float, sales: int
) -> Comparison:
    """`differences` is profit, by seed. `contrast` is how much more often the bidder won a row."""
    sold = np.flatnonzero(value)
    weights = contrast[sold] * value[sold]
    gain_down, gain_up = _margins(weights[weights > 0], float(contrast.max()) * sale_value)
    loss_down, loss_up = _margins(-weights[weights < 0], -float(contrast.min()) * sale_value)
    mean, seeds = float(differences.mean()), _seed_margin(differences)
    low = mean - math.hypot(gain_down, loss_up, seeds)
    high = mean + math.hypot(gain_up, loss_down, seeds)
    if sales < FEWEST_SALES or low <= 0 <= high:
        return Comparison(mean, low, high, "unclear")
    return Comparison(mean, low, high, "ahead" if low > 0 else "behind")


def _margins(weights: Floats, unseen: float) -> tuple[float, float]:
    """How far below and above a sum its mean may lie. One more sale could have added `unseen`."""
    total, variance = float(weights.sum()), float(np.square(weights).sum())
    extra = float(weights.max(initial=max(unseen, 0.0)))
    low = _gamma_quantile(total, variance, _TAIL)
    high = _gamma_quantile(total + extra, variance + extra**2, 1 - _TAIL)
    return total - low, high - total


def _gamma_quantile(mean: float, variance: float, share: float) -> float:
    return float(gammaincinv(mean**2 / variance, share)) * variance / mean if variance else 0.0


def _seed_margin(differences: Floats) -> float:
    count = len(differences)
    if count < 2:
        return 0.0
    return float(stdtrit(count - 1, 1 - _TAIL) * differences.std(ddof=1)) / math.sqrt(count)
