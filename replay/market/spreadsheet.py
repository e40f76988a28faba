"""The rival in a click market: a careful advertiser who sets the bid by hand each night.

At midnight, bid = shade * value so far / clicks so far. Under a second price the shade is 1, and
that is the best bid once the value of a click is known.
"""

from collections.abc import Sequence

import numpy as np

from bidder.config import Settings
from bidder.engine.days import DAY
from bidder.gold.compiled import Floats, Rows, entry_point
from bidder.rewards.entries import Entry
from replay.market.clicks import ClickMarket

LEAST_SALES = 5  # before which the value per click is not believed
LARGEST_STEP = 1.5  # in one night, up or down
STEP_WITHOUT_CLICKS = 1.25


def bid_range(campaign: Settings) -> tuple[float, float]:
    """The lowest and highest bid of a campaign with one channel. Its budget overrides min_bid."""
    high = min(campaign.max_bid[0], campaign.tick_budget or np.inf)
    return min(campaign.min_bid[0], high), high


def best_shade(market: ClickMarket) -> float:
    """Where it pays its bid, the best part of a click's value to bid. Nobody real knows this."""
    return min(market.usual_bid / market.usual_value_per_click, 1.0) if market.first_price else 1.0


class Spreadsheet:
    """Bidders in place of `campaigns`, with their starts and limits. Spend must tell the clicks."""

    def __init__(self, campaigns: Sequence[Settings], shade: float) -> None:
        self.amounts = np.array([each.start_bid[0] for each in campaigns])
        self._low, self._high = np.transpose([bid_range(each) for each in campaigns])
        self._shade, self._day = shade, 0
        self._totals = np.zeros((3, len(campaigns)))  # clicks, sales and value
        self._clicks_before = np.zeros(len(campaigns))
        self._idle_days = np.zeros(len(campaigns))

    def tick_all(self, time: int, entries: Rows[Entry]) -> None:
        if len(entries):
            _add_up(entries, self._totals)
        if time // DAY > self._day:
            self._day = time // DAY
            self._set_bids()

    def _set_bids(self) -> None:
        (clicks, sales, value), bids = self._totals, self.amounts
        wanted = np.where(sales >= LEAST_SALES, self._shade * value / np.maximum(clicks, 1), bids)
        self._idle_days = np.where(clicks > self._clicks_before, 0, self._idle_days + 1)
        self._clicks_before = clicks.copy()
        # A bid that wins nothing would never learn better. Two idle days may be just a weekend.
        wanted = np.where(
            self._idle_days > 2, np.maximum(wanted, bids * STEP_WITHOUT_CLICKS), wanted
        )
        wanted = wanted.clip(bids / LARGEST_STEP, bids * LARGEST_STEP)
        self.amounts = wanted.clip(self._low, self._high)


@entry_point
def _add_up(entries: Rows[Entry], totals: Floats) -> None:
    for entry in entries:
        totals[0, entry.campaign] += entry.clicks
        totals[1, entry.campaign] += entry.value > 0
        totals[2, entry.campaign] += entry.value
