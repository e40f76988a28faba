"""The Nash equilibrium of a Kelly auction.

A bidder's first-order condition involves the others only through each resource's total T (the
barrier plus all bids): bid = clip(T - price * T^2 / gain), where price is 1 unless its budget
binds. So there is one unknown per resource, however many bidders there are.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from replay.market.kelly import Floats, Kelly
from replay.market.limits import Limits

_TOLERANCE = 1e-10
_SWEEPS = 200


class NoEquilibriumError(ValueError):
    """The market has no equilibrium, or none was found."""


def nash_equilibrium(market: Kelly, limits: Limits) -> Floats:
    """The bids, shaped (bidders, resources), from which no bidder gains by moving alone."""
    balance = _Balance.of(market, limits)
    logs = balance.highest.copy()
    for _ in range(_SWEEPS):
        # Only budgets tie resources together. Without them, one sweep is the answer.
        for resource in range(len(logs)):
            logs[resource] = balance.solve_one(logs, resource)
        if balance.holds(logs):
            return balance.bids(logs)
        polished = optimize.root(balance.excess, logs, options={"xtol": 1e-14}).x
        if balance.holds(polished):
            return balance.bids(polished)
    raise NoEquilibriumError(f"no equilibrium was found in {_SWEEPS} sweeps over the resources")


def distance(bids: Floats, equilibrium: Floats) -> Floats:
    """|bids - equilibrium| / |equilibrium| over the last two axes; |bids| if the latter is zero."""
    gap: Floats = np.linalg.norm(bids - equilibrium, axis=(-2, -1))
    return gap / (float(np.linalg.norm(equilibrium)) or 1.0)


@dataclass(frozen=True)
class _Balance:
    """The equations total = barrier + bids(total), in the logarithms of the totals."""

    gain: Floats
    barrier: Floats
    limits: Limits
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, market: Kelly, limits: Limits) -> "_Balance":
        keen = (market.gain > 0) & (limits.max_bid > 0) & (limits.budget[:, None] > 0)
        least = market.barrier + limits.min_bid.sum(axis=0)
        if np.any((least == 0) & (keen.sum(axis=0) == 1)):
            raise NoEquilibriumError(
                "a resource with one bidder, no barrier and no min_bid has no equilibrium, "
                "since any bid above 0 wins all of it; give it a barrier above 0"
            )
        # A resource that nobody wants gets no bids under any barrier; this one has a logarithm.
        idle = (least == 0) & ~keen.any(axis=0)
        most = least + idle + market.gain.max(axis=0)
        lowest = np.where(least > 0, least / 2, most * 1e-30)
        return cls(market.gain, market.barrier + idle, limits, np.log(lowest), np.log(2 * most))

    def bids(self, logs: Floats) -> Floats:
        totals = self._totals(logs)
        with np.errstate(divide="ignore"):
            crowding = totals / self.gain
        return self.limits.within_budget(
            lambda price: self.limits.clip(totals * (1 - price * crowding)),
            ceiling=(self.gain / totals).max(axis=-1, keepdims=True),
        )

    def excess(self, logs: Floats) -> Floats:
        """How far the shares of each resource, the barrier's included, add up beyond 1."""
        excess: Floats = (self.barrier + self.bids(logs).sum(axis=0)) / self._totals(logs) - 1
        return excess

    def holds(self, logs: Floats) -> bool:
        return bool(np.abs(self.excess(logs)).max() < _TOLERANCE)

    def solve_one(self, logs: Floats, resource: int) -> float:
        trial = logs.copy()

        def excess(log: float) -> float:
            trial[resource] = log
            return float(self.excess(trial)[resource])

        low, high = self.lowest[resource], self.highest[resource]
        if excess(low) <= 0:
            return float(low)
        return float(optimize.brentq(excess, low, high, xtol=1e-15, maxiter=500))

    def _totals(self, logs: Floats) -> Floats:
        return np.exp(np.clip(logs, self.lowest, self.highest))
