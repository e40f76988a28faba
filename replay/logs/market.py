"""The rules that the bidder and the fixed bids all play by."""

from typing import NamedTuple

from bidder.gold.compiled import Floats


class Market(NamedTuple):
    """An amount above zero wins the rows whose threshold it reaches.

    A win costs `charge` at second price, and the amount times `charge` at first price. Buying
    stops for the day at the first win that would pass `daily_budget`.
    """

    threshold: Floats
    charge: Floats
    value: Floats
    rate: Floats  # empty without a prediction
    sale_value: float
    first_price: bool
    daily_budget: float
