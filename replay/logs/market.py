"""The rules that the bidder and the fixed bids all play by."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidder.gold.compiled import Floats, kernel


class Market(NamedTuple):
    """An amount above zero wins its channel's rows whose threshold it reaches.

    A win costs `charge` at second price, and the amount times `charge` at first price. Buying
    stops at the first win that would pass `budget`, until the next period: a day, or the whole log.
    """

    threshold: Floats
    charge: Floats
    value: Floats
    sales: NDArray[np.float32]
    rate: Floats  # empty without a prediction
    channel: NDArray[np.uint16]  # from 0; empty without channels
    sale_value: float
    first_price: bool
    budget: float


@kernel
def channel_of(market: Market, row: int) -> int:
    return int(market.channel[row]) if len(market.channel) else 0
