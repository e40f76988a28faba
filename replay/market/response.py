"""The best that one bidder can do while the others' bids stay as they were.

The share won is Kelly's or, for a bidder alone against a barrier, another of `SHAPES`.
"""

from typing import Literal

import numpy as np

from replay.market.kelly import Floats, kelly_share
from replay.market.limits import Limits

# Against nobody, any bid above zero wins everything, so there is no best one. A rival this small
# picks a bid that is as good to within rounding.
_LEAST_RIVAL = 1e-30
Shape = Literal["kelly", "saturating", "root"]
SHAPES: tuple[Shape, ...] = ("kelly", "saturating", "root")


def best_response(gain: Floats, rivals: Floats, limits: Limits) -> Floats:
    """Each bidder's most profitable bid against `rivals`, shaped (..., bidders, resources).

    Inside the limits it is sqrt(gain * rivals) - rivals.
    """
    rivals = np.maximum(rivals, _LEAST_RIVAL)
    return limits.within_budget(
        lambda price: limits.clip(np.sqrt(gain * rivals / price) - rivals),
        ceiling=(gain / rivals).max(axis=-1, keepdims=True),
    )


def share(shape: Shape, bids: Floats, barrier: Floats) -> Floats:
    """x/(b + x), 1 - exp(-x/b) or sqrt(x/b). The last has no ceiling."""
    relative = bids / barrier
    if shape == "kelly":
        return kelly_share(relative, 1 + relative)
    shares: Floats = -np.expm1(-relative) if shape == "saturating" else np.sqrt(relative)
    return shares


def best_bid(shape: Shape, gain: Floats, barrier: Floats, limits: Limits) -> Floats:
    """The bid that maximises gain * share - bid, shaped like `gain`: (bidders, resources)."""
    if shape == "kelly":
        return best_response(gain, barrier, limits)
    if shape == "saturating":
        return limits.within_budget(
            lambda price: limits.clip(barrier * np.log(np.maximum(gain / barrier / price, 1))),
            ceiling=(gain / barrier).max(axis=-1, keepdims=True),
        )
    return limits.within_budget(
        lambda price: limits.clip((gain / (2 * price)) ** 2 / barrier),
        ceiling=np.full((len(gain), 1), 1e30),
    )
