"""The rival in an account: an analyst's formula, worked out from the same reports each day.

    bid = ACoS x sales per click x value per sale / price paid per unit of bid

Each of the three ratios is the keyword's own, shrunk toward its ad group's, which is shrunk toward
the account's. Older days count less, and a recent click counts only by the share of its sales that
should have come. The starting bids know something of the prices, so each bid is then replaced by

    bid^(1 - anchor) x starting bid^anchor

and all are scaled alike, until the recent clicks would again cost the ACoS times their value.

It is told two things that the learner is not: the ACoS of the best bids in hindsight, and the share
of sales that are reported by each age.
"""

from typing import NamedTuple

import numpy as np

from bidder.gold.compiled import Floats, Ints, Rows
from bidder.rewards.entries import APPLIED, HISTORY, Entry
from bidder.time_units import DAY
from replay.market.account_hindsight import AccountGoal
from replay.market.accounts import CENT, Account


class Formula(NamedTuple):
    """The defaults were chosen for the formula's own score, on the benchmark's tuning accounts."""

    half_life: float = 90.0  # in days, of clicks and sales
    price_half_life: float = 2.0
    # What the wider ratio is worth as evidence, on a keyword and on an ad group:
    rate_priors: tuple[float, float] = (6.0, 12.0)  # in sales
    order_priors: tuple[float, float] = (30.0, 2.0)  # in sales
    price_priors: tuple[float, float] = (60.0, 20.0)  # in clicks
    anchor: float = 0.3
    caution: float = (
        0.05  # Under a target, a miss costs more than a surplus, so it aims this lower.
    )
    largest_step: float = 0.5  # at one upload, as a share of the bid in force


class Analyst:
    """Bidders in place of one campaign, whose ticks are days. `acos` is cost over value.

    It holds the starting bids until a sale is reported.
    """

    def __init__(
        self, account: Account, goal: AccountGoal, start_bids: Floats, acos: float, formula: Formula
    ) -> None:
        self._group, self._maturity = account.group, account.market.maturity
        self._history_days, self._start_bids = account.market.history_days, start_bids
        self._goal, self._formula = goal, formula
        self._acos = acos * (1 - formula.caution) if goal.target_roas else acos
        size = (self._history_days + len(account.run.offers), len(start_bids))
        self._books = {name: np.zeros(size) for name in ("clicks", "cost", "sales", "value")}
        # Where the past's bids are not reported, they are taken to have been the starting ones.
        self._bids = np.tile(start_bids, (size[0], 1))
        self.amounts = start_bids.copy()

    def tick_all(self, time: int, entries: Rows[Entry]) -> None:
        self._enter(entries)
        known = self._history_days + time // DAY
        if self._books["sales"].any():
            in_force = self._bids[known - 1]
            step = np.maximum(self._formula.largest_step * in_force, CENT)
            wanted = self._wanted(known).clip(in_force - step, in_force + step)
            self.amounts = self._goal.allowed(wanted)

    def _enter(self, entries: Rows[Entry]) -> None:
        day = np.where(entries["tick"] == HISTORY, entries["ends"] // DAY, entries["tick"])
        row, keyword = self._history_days + day - 1, entries["channel"] - 1
        applied = entries["kind"] == APPLIED
        self._bids[row[applied], keyword[applied]] = entries["amount"][applied]
        for name, book in self._books.items():
            np.add.at(book, (row, keyword), entries[name])

    def _wanted(self, known: int) -> Floats:
        """From the first `known` days of the books."""
        formula, group = self._formula, self._group
        clicks, cost, sales, value = (book[:known] for book in self._books.values())
        age = np.arange(known)[::-1]
        maturity = self._maturity[np.minimum(age, len(self._maturity) - 1)]
        weight = 0.5 ** (age / formula.half_life)
        price_weight = 0.5 ** (age / formula.price_half_life)

        sold, mature_clicks = weight @ sales, (weight * maturity) @ clicks
        clicks_per_sale = mature_clicks.sum() / sold.sum()
        rate = shrunk(
            sold, mature_clicks, group, *np.multiply(formula.rate_priors, clicks_per_sale)
        )
        per_click = rate * shrunk(weight @ value, sold, group, *formula.order_priors)
        recent_clicks, in_bids = price_weight @ clicks, price_weight @ (cost / self._bids[:known])
        paid = shrunk(in_bids, recent_clicks, group, *formula.price_priors)

        bids: Floats = (per_click / paid) ** (1 - formula.anchor) * self._start_bids**formula.anchor
        acos = float(recent_clicks @ (bids * paid) / (recent_clicks @ per_click))
        return bids * self._acos / acos


def shrunk(
    top: Floats, bottom: Floats, group: Ints, keyword_prior: float, group_prior: float
) -> Floats:
    """top / bottom for each keyword. A prior is how much `bottom` the wider ratio counts for."""
    overall = top.sum() / bottom.sum()
    tops, bottoms = np.bincount(group, top), np.bincount(group, bottom)
    by_group = (tops + group_prior * overall) / (bottoms + group_prior)
    ratio: Floats = (top + keyword_prior * by_group[group]) / (bottom + keyword_prior)
    return ratio
