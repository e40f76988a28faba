"""What bidders may bid, and how a budget is shared among resources."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from replay.market.kelly import Floats

_HALVINGS = 60


@dataclass(frozen=True)
class Limits:
    """Bounds shaped (bidders, resources), and a cap on each bidder's sum shaped (bidders,)."""

    min_bid: Floats
    max_bid: Floats
    budget: Floats

    @classmethod
    def of(
        cls,
        shape: tuple[int, ...],
        min_bid: ArrayLike = 0.0,
        max_bid: ArrayLike = np.inf,
        budget: ArrayLike = np.inf,
    ) -> "Limits":
        """Broadcast to (bidders, resources). As in the bidder, a budget overrides `min_bid`."""
        low, high = np.full(shape, min_bid, dtype=float), np.full(shape, max_bid, dtype=float)
        cap = np.full(shape[0], budget, dtype=float)
        if not (np.all(low >= 0) and np.all(high >= low) and np.all(cap >= 0)):
            raise ValueError("limits need 0 <= min_bid <= max_bid, and a budget of 0 or more")
        least = low.sum(axis=-1)
        scale = np.divide(cap, least, out=np.ones_like(cap), where=least > cap)
        return cls(low * scale[:, None], high, cap)

    def clip(self, bids: Floats) -> Floats:
        return np.minimum(np.maximum(bids, self.min_bid), self.max_bid)

    def within_budget(self, demand: Callable[[Floats], Floats], ceiling: Floats) -> Floats:
        """The bids at the lowest price of money, 1 or more, at which each budget holds.

        `demand` maps prices shaped (..., bidders, 1) to bids, which fall as the price rises and
        reach `min_bid` by the price `ceiling`. The price is 1 plus the budget's multiplier.
        """
        low = np.ones_like(ceiling)
        free = demand(low)
        binds = self._overspent(free)
        if not binds.any():
            return free
        high = np.maximum(ceiling, 1.0)
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            over = self._overspent(demand(middle))
            low, high = np.where(over, middle, low), np.where(over, high, middle)
        return np.where(binds, demand(high), free)

    def _overspent(self, bids: Floats) -> NDArray[np.bool_]:
        spent: Floats = bids.sum(axis=-1, keepdims=True)
        return spent > self.budget[:, None]
