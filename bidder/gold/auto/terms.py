"""What a fit is given beside the evidence: the campaign's goal, and each channel's limits."""

from typing import Annotated, NamedTuple

from bidder.gold.auto.evidence import AGES, Past, Series
from bidder.gold.auto.spells import Spell
from bidder.gold.compiled import Floats, Rows
from bidder.gold.space import Channel


class Terms:
    reported: bool  # The market sets the cost, which is not just the bid.
    for_profit: bool
    for_sales: bool  # It counts sales, and not their value.
    margin: float
    roas: float  # 0 for none
    cpa: float
    targets_since: int  # tick
    tick_budget: float
    tick_days: float
    window: int  # ticks
    learn_after: int
    has_delay_prior: bool
    delay_prior: Annotated[Floats, AGES]  # the share of the value that comes in each bin of age


class Evidence(NamedTuple):
    """All that a fit reads of one campaign."""

    past: Past
    series: Rows[Series]  # those of the channels, in their order, then those of former channels
    channels: Rows[Channel]
    terms: Terms
    time: int  # Everything before this has been received.
    held: bool  # A daily or total budget keeps the pivots under the best bids.
    factor: float  # by which the season has moved the pivots
    set_aside: int  # a bit for each period that a guard keeps out of the fit
    spells: Rows[Spell]
