"""An account's auctions, click by click, and the platform's daily reports of them.

A report restates each keyword's totals by the day of the click. The engine takes totals as the
difference that they make, so there is one CHANGE for each keyword, day and report that changes it.
"""

from typing import Any

import numpy as np

from bidder.gold.compiled import Floats, Ints, Rows, rows
from bidder.rewards.entries import APPLIED, CHANGE, HISTORY, Entry
from bidder.time_units import DAY
from replay.market.accounts import Account, in_cents
from replay.market.clicks import Conditions
from replay.market.prices import noise


class AccountAuctions:
    """A Market with one campaign, whose ticks are days and whose channels are keywords.

    A seed offers the same clicks whatever is bid, and the same ones sell. `past_bids` are shaped
    (history_days, keywords).
    """

    def __init__(self, account: Account, past_bids: Floats, seed: int) -> None:
        self._account, self._seed = account, seed
        self.in_force = np.zeros(account.run.offers.shape)
        past = _join([self._past_day(row, bids) for row, bids in enumerate(past_bids)])
        self.history = past[past["age"] == 0]  # all that is known before the first bid
        self._late_history = past[past["age"] > 0]

    def play(self, tick: int, amounts: Floats) -> Rows[Entry]:
        row, market = tick - 1, self._account.market
        uploads = row % market.upload_days == 0
        self.in_force[row] = bids = in_cents(amounts) if uploads else self.in_force[row - 1]
        conditions = Conditions(*(each[row] for each in self._account.run))
        entries = _join(
            [_applied(bids), self._changes(market.history_days + row, conditions, bids)]
        )
        entries["tick"][:] = tick
        return _join([self._late_history, entries]) if tick == 1 else entries

    def _past_day(self, row: int, bids: Floats) -> Rows[Entry]:
        """Its entries, each with the day of the run on which it is due as its age."""
        market = self._account.market
        day = row + 1 - market.history_days
        conditions = Conditions(*(each[row] for each in self._account.past))
        applied = [_applied(bids)] if market.history_bids else []
        entries = _join([*applied, self._changes(row, conditions, bids)])
        entries["tick"][:] = HISTORY
        entries["age"][:] = np.maximum(day + entries["age"], 0)
        entries["starts"][:], entries["ends"][:] = (day - 1) * DAY, day * DAY
        return entries

    def _changes(self, stream: int, conditions: Conditions, bids: Floats) -> Rows[Entry]:
        """Hold one day's auctions."""
        account, market = self._account, self._account.market
        rng = np.random.default_rng([self._seed, 1, stream])
        keyword = np.repeat(np.arange(len(bids)), rng.poisson(conditions.offers))
        relative = np.zeros(len(keyword))
        for place, prices in enumerate(market.shapes):
            some = account.shape[keyword] == place
            relative[some] = prices.draw(int(some.sum()), rng)
        age = (rng.random(len(keyword)) < market.late_clicks).astype(np.int64)

        rate = (conditions.value / account.order_value)[keyword] * relative**market.quality
        sold = np.repeat(np.arange(len(keyword)), rng.poisson(rate))
        value = account.order_value[keyword[sold]] * noise(market.order_spread, len(sold), rng)
        delay = np.searchsorted(market.maturity, rng.random(len(sold)), "right")

        price, bid = relative * conditions.price[keyword], (bids * account.multiplier)[keyword]
        cost = (1 - market.first_price) * price + market.first_price * bid
        won = price <= bid
        kept = won[sold]
        sold, value, delay = sold[kept], value[kept], delay[kept]
        return _totals(
            np.append(keyword[won], keyword[sold]),
            np.append(age[won], np.maximum(delay, age[sold])),
            cost[won],
            value,
        )


def _totals(keyword: Ints, age: Ints, costs: Floats, values: Floats) -> Rows[Entry]:
    """One entry for each keyword and age. Both arrays have the clicks, and then the sales."""
    ages = int(age.max(initial=0)) + 1
    cells, cell = np.unique(keyword * ages + age, return_inverse=True)
    of_click, of_sale, count = cell[: len(costs)], cell[len(costs) :], len(cells)
    entries = rows(Entry, count)
    entries["kind"][:] = CHANGE
    entries["channel"][:] = cells // ages + 1
    entries["age"][:] = cells % ages
    entries["clicks"][:] = np.bincount(of_click, minlength=count)
    entries["cost"][:] = np.bincount(of_click, costs, count)
    entries["sales"][:] = np.bincount(of_sale, minlength=count)
    entries["value"][:] = np.bincount(of_sale, values, count)
    return entries


def _applied(bids: Floats) -> Rows[Entry]:
    entries = rows(Entry, len(bids))
    entries["kind"][:] = APPLIED
    entries["channel"][:] = np.arange(1, len(bids) + 1)
    entries["amount"][:] = bids
    return entries


def _join(parts: list[Rows[Entry]]) -> Rows[Entry]:
    # Through bytes, since NumPy would compare and copy the records field by field.
    blank: Any = rows(Entry, 0)
    joined: Any = np.frombuffer(bytearray().join(part.tobytes() for part in parts), blank.dtype)
    entries: Rows[Entry] = joined
    return entries
