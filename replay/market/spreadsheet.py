"""The rival in a click market: a careful advertiser who sets the bid by hand each night.

At midnight, bid = shade * value so far / clicks so far. Under a second price the shade is 1, and
that is the best bid once the value of a click is known. The lowest bid that a limit asks for wins:

    a target   bid * the cost per click that it allows so far / the last day's cost per click
    a budget   bid * sqrt(the day's budget / what the last day would have cost without a stop)
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidder.config import Settings
from bidder.engine.days import day_around
from bidder.gold.compiled import Floats, Rows, entry_point
from bidder.rewards.entries import Entry
from bidder.time_units import DAY
from replay.market.clicks import ClickMarket
from replay.market.fixed_bids import Terms

LEAST_SALES = 5  # before which the value per click is not believed
LARGEST_STEP = 1.5  # in one night, up or down
STEP_WITHOUT_CLICKS = 1.25
_COST = 3


def best_shade(market: ClickMarket) -> float:
    """Where it pays its bid, the best part of a click's value to bid. Nobody real knows this."""
    return min(market.usual_bid / market.usual_value_per_click, 1.0) if market.first_price else 1.0


class Spreadsheet:
    """Bidders in place of `campaigns`, with their starts and limits. Spend must carry the clicks.

    It bids only within the flight, and stops when the day's or the whole budget is spent.
    """

    def __init__(self, campaigns: Sequence[Settings], shade: float) -> None:
        self._sheets = [_Sheet(Terms.of(each), each.start_bid[0], shade) for each in campaigns]
        self._limited = [(i, each) for i, each in enumerate(self._sheets) if not each.terms.plain]
        self._totals, self._midnight = np.zeros((4, len(campaigns))), 0
        self.amounts = np.array([each.bid for each in self._sheets])

    def tick_all(self, time: int, entries: Rows[Entry]) -> None:
        if len(entries):
            _add_up(entries, self._totals)
        if time >= self._midnight:
            for i, sheet in enumerate(self._sheets):
                if time >= sheet.midnight:
                    sheet.turn_day(time, _Totals(*self._totals[:, i].tolist()))
                self.amounts[i] = sheet.bid
            self._midnight = min(each.midnight for each in self._sheets)
        for i, sheet in self._limited:
            self.amounts[i] = sheet.bid if sheet.buys(time, self._totals[_COST, i]) else 0.0


class _Totals(NamedTuple):
    clicks: float = 0.0
    sales: float = 0.0
    value: float = 0.0
    cost: float = 0.0


class _Sheet:
    """One campaign's."""

    def __init__(self, terms: Terms, bid: float, shade: float) -> None:
        self.terms, self.bid, self.midnight = terms, bid, day_around(0, terms.time_zone)[1]
        self._shade, self._idle_days, self._before = shade, 0, _Totals()
        self._opened, self._stopped = 0, math.inf  # the times at which today's buying did

    def buys(self, time: int, cost: float) -> bool:
        terms = self.terms
        if cost - self._before.cost >= terms.daily_budget:
            self._stopped = min(self._stopped, time)
        in_flight = terms.starts <= time < (terms.ends or math.inf)
        return in_flight and cost < terms.total_budget and time < self._stopped

    def turn_day(self, time: int, totals: _Totals) -> None:
        if time > self.terms.starts:
            wanted = self._wanted(time, totals)
            self._idle_days = 0 if totals.clicks > self._before.clicks else self._idle_days + 1
            # A bid that wins nothing would never learn better. Two idle days may be a weekend.
            if self._idle_days > 2:
                wanted = max(wanted, self.bid * STEP_WITHOUT_CLICKS)
            wanted = min(max(wanted, self.bid / LARGEST_STEP), self.bid * LARGEST_STEP)
            self.bid = min(max(wanted, self.terms.low), self.terms.high)
        self._before, self._opened, self._stopped = totals, time, math.inf
        self.midnight = day_around(time, self.terms.time_zone)[1]

    def _wanted(self, time: int, totals: _Totals) -> float:
        terms, believed, bids = self.terms, totals.sales >= LEAST_SALES, []
        clicks, cost = totals.clicks - self._before.clicks, totals.cost - self._before.cost
        if terms.objective.goal == "profit":
            bids.append(
                self._shade * totals.value / max(totals.clicks, 1) if believed else self.bid
            )
        if terms.objective.has_target and believed and cost > 0:
            at_this_price = totals.clicks * cost / clicks
            attained = terms.objective.attainment(totals.value, at_this_price, totals.sales)
            bids.append(self.bid * float(attained))
        elif terms.objective.has_target:
            bids.append(self.bid)
        budget = terms.daily_budget
        if terms.ends is not None and time < terms.ends:
            left = max(terms.total_budget - totals.cost, 0)
            budget = min(budget, left * DAY / (terms.ends - time))
        if budget < math.inf and cost > 0:
            whole_day = cost * DAY / (min(self._stopped, time) - self._opened)
            bids.append(self.bid * math.sqrt(budget / whole_day))
        return min(bids, default=self.bid)


@entry_point
def _add_up(entries: Rows[Entry], totals: Floats) -> None:
    """In the order of _Totals."""
    for entry in entries:
        totals[0, entry.campaign] += entry.clicks
        totals[1, entry.campaign] += entry.value > 0
        totals[2, entry.campaign] += entry.value
        totals[_COST, entry.campaign] += entry.cost
