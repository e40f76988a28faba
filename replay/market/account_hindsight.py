"""An account's best bids in hindsight: one for each keyword and day, in whole cents.

Each bid has the most value - marginal return x cost. The marginal return is 1 / margin for profit.
Under a target it is the lowest at which the whole run meets that target.

Over a keyword's median price, the best bid depends only on the shape of the prices and on

    worth = the value of a click / (marginal return x median price)

so one table for each shape serves every keyword and day.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from bidder.config import Settings
from bidder.config.bounds import multiples_within
from bidder.gold.compiled import Floats
from replay.market.accounts import CENT, Account, in_cents
from replay.market.clicks import Conditions, Expected, expect
from replay.market.objective import Amount, Objective

_LOG_WORTHS = np.linspace(-5, 9, 1401)
_RELATIVE_BIDS = np.exp(np.linspace(-6, 8, 2801))
_LEAST_MARGINAL = 1e-3  # over the target
_HALVINGS = 14


class AccountGoal(NamedTuple):
    """The most profit, or the most value at a `target_roas`, with bids from `low` to `high`."""

    target_roas: float | None
    margin: float
    low: float
    high: float

    @classmethod
    def of(cls, campaign: Settings) -> Self:
        cents = multiples_within(campaign.min_bid[0], campaign.max_bid[0], CENT)
        low, high = round(cents[0] * CENT, 2), round(cents[-1] * CENT, 2)
        return cls(campaign.target_roas, campaign.margin, low, high)

    @property
    def objective(self) -> Objective:
        return Objective("value", self.target_roas) if self.target_roas else Objective()

    def score(self, value: Amount, cost: Amount) -> Floats:
        return self.objective.score(value if self.target_roas else self.margin * value, cost, 0.0)

    def attainment(self, value: Amount, cost: Amount) -> Floats:
        return self.objective.attainment(value, cost, 0.0)

    def allowed(self, bids: Floats) -> Floats:
        return in_cents(bids).clip(self.low, self.high)


def best_bids(account: Account, goal: AccountGoal) -> Floats:
    """Shaped (days, keywords). Where several win the same clicks at the same cost, the lowest."""
    table = _table(account)
    if not goal.target_roas:
        return _bids_at(1 / goal.margin, account, goal, table)[0]
    low, high = _LEAST_MARGINAL * goal.target_roas, goal.target_roas
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        _, bought = _bids_at(middle, account, goal, table)
        if bought.value.sum() >= goal.target_roas * bought.cost.sum():
            high = middle
        else:
            low = middle
    return _bids_at(high, account, goal, table)[0]


def _table(account: Account) -> Floats:
    """The best bid over the median price, shaped (shapes, worths)."""
    market, unit, table = account.market, Conditions(*np.ones((3, 1))), []
    for prices in market.shapes:
        _, value, cost = expect(_RELATIVE_BIDS, unit, prices, market.quality, market.first_price)
        table.append([(worth * value - cost).argmax() for worth in np.exp(_LOG_WORTHS)])
    return _RELATIVE_BIDS.take(table)


def _bids_at(
    marginal_return: float, account: Account, goal: AccountGoal, table: Floats
) -> tuple[Floats, Expected]:
    _, price, value = account.run
    with np.errstate(divide="ignore"):
        log_worth = np.log(value / (marginal_return * price))
    place = np.rint(np.interp(log_worth, _LOG_WORTHS, np.arange(len(_LOG_WORTHS)))).astype(int)
    exact = table[account.shape, place] * price / account.multiplier
    # The nearer cent may be the one under a reserve price, so try both.
    lower, upper = goal.allowed(exact - CENT / 2), goal.allowed(exact + CENT / 2)
    below, above = account.expected(lower), account.expected(upper)
    rises = above.value - below.value > marginal_return * (above.cost - below.cost)
    return np.where(rises, upper, lower), Expected(*np.where(rises, above, below))
