"""How the share won grows with the bid, for a bidder alone against a barrier."""

from typing import Literal

import numpy as np

from replay.market.kelly import Floats, kelly_share
from replay.market.limits import Limits
from replay.market.response import best_response

Shape = Literal["kelly", "saturating", "root"]
SHAPES: tuple[Shape, ...] = ("kelly", "saturating", "root")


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
