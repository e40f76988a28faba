"""The Kelly auction: each resource is shared in proportion to the bids, and every bid is paid.

Bids are shaped (..., bidders, resources). Leading axes, such as ticks and seeds, are independent
auctions.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Amount = TypeVar("Amount", float, Floats)


def kelly_share(bid: Amount, total: Amount) -> Amount:
    """bid / total, where the total includes the bid and the barrier; 0 where nobody bids.

    It takes numbers or arrays, and the simulation compiles it.
    """
    share: Amount = bid / (total + (total == 0))
    return share


@dataclass(frozen=True)
class Kelly:
    """Bidder i earns gain[i, s] * bid[i, s] / (barrier[s] + all bids on s) from resource s.

    `gain` is shaped (..., bidders, resources) and `barrier` (..., resources). The barrier stands
    for the bids of everyone outside the simulation.
    """

    gain: Floats
    barrier: Floats

    def totals(self, bids: Floats) -> Floats:
        """The barrier plus every bid, shaped (..., 1, resources)."""
        totals: Floats = self.barrier[..., None, :] + bids.sum(axis=-2, keepdims=True)
        return totals

    def rivals(self, bids: Floats) -> Floats:
        """What each bid is up against: the barrier and the other bidders."""
        return self.totals(bids) - bids

    def shares(self, bids: Floats) -> Floats:
        """The part of each resource that each bidder wins; 0 where nobody bids."""
        return kelly_share(bids, self.totals(bids))

    def values(self, bids: Floats) -> Floats:
        """The expected value won, by bidder and resource."""
        return self.gain * self.shares(bids)

    def profits(self, bids: Floats) -> Floats:
        """Expected value less cost, shaped (..., bidders)."""
        return profit_against(self.gain, self.rivals(bids), bids)

    def draw_sales(self, bids: Floats, sales: float, rng: np.random.Generator) -> NDArray[np.int64]:
        """Poisson counts of sales worth gain / `sales` each; a whole resource averages `sales`."""
        return rng.poisson(sales * self.shares(bids))


def profit_against(gain: Floats, rivals: Floats, bids: Floats) -> Floats:
    """Each bidder's expected profit if it alone changed to `bids`, shaped (..., bidders)."""
    profit: Floats = (gain * kelly_share(bids, rivals + bids) - bids).sum(axis=-1)
    return profit
