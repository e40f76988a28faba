"""The share of sales that arrive by each age, allowing for right truncation.

A log shows a sale only if it came before the log's end, so recent clicks show only short delays.
This is Lynden-Bell's product-limit estimate, which is Kaplan-Meier in reverse time:

    F(t) = product over delays s > t of (1 - d(s) / n(s))

d(s) counts the sales with delay s, and n(s) those with a delay of at most s whose click was watched
for at least s. With every click watched for ever, F is the plain share. The band is Greenwood's.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bidder.files.model import Floats

# One old click alone at risk would make a factor of zero, and erase every shorter delay.
_FEWEST_AT_RISK = 10


@dataclass(frozen=True)
class Curve:
    """A step function: `shares[i]` holds from `delays[i]` on."""

    delays: Floats
    shares: Floats
    log_variances: Floats

    def share_by(self, ages: ArrayLike) -> Floats:
        return self._at(self.shares, ages)

    def band(self, ages: ArrayLike) -> tuple[Floats, Floats]:
        """A 95% interval, worked out on the log-log scale so that it stays between 0 and 1."""
        shares = self.share_by(ages)
        inside = (shares > 0) & (shares < 1)
        spread = 1.96 * np.sqrt(self._at(self.log_variances, ages))
        power = np.exp(np.where(inside, spread, 0) / -np.log(np.where(inside, shares, 0.5)))
        return shares**power, shares ** (1 / power)

    def quantile(self, share: float) -> float:
        return float(self.delays[np.searchsorted(self.shares, share - 1e-9)])

    def _at(self, steps: Floats, ages: ArrayLike) -> Floats:
        index = np.searchsorted(self.delays, np.asarray(ages, float), side="right")
        return np.where(index > 0, steps[index - 1], 0.0)


def fit(seconds: Floats, watched: Floats | None = None) -> Curve:
    delays, sales = np.unique(seconds, return_counts=True)
    at_risk = np.cumsum(sales)
    if watched is not None:
        too_recent = np.searchsorted(np.sort(watched), delays)
        at_risk = np.maximum(at_risk - too_recent, np.minimum(at_risk, sales + _FEWEST_AT_RISK))
    d, n = sales[:0:-1].astype(float), at_risk[:0:-1].astype(float)
    shares = np.append(np.cumprod(1 - d / n)[::-1], 1.0)
    return Curve(delays, shares, np.append(np.cumsum(d / (n * (n - d)))[::-1], 0.0))
