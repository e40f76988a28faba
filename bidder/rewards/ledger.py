"""What each event does to its tick's value, cost and clicks."""

import math
from typing import NamedTuple

from bidder.rewards.entries import CHANGE, LOST, SETTLEMENT
from bidder.rewards.totals import Amounts

OPEN, VALUE_SETTLED, ALL_SETTLED = range(3)
_NOTHING = Amounts()


class Account:
    """One tick's totals so far."""

    __slots__ = ("clicks", "cost", "lost", "settled", "value")

    def __init__(self, value: float, cost: float, clicks: float, settled: int) -> None:
        self.value = value
        self.cost = cost
        self.clicks = clicks
        self.settled = settled
        self.lost = False  # Nothing is known of its bid.


class Source(NamedTuple):
    """The event behind an entry, and the tick that it is for."""

    campaign: int
    seq: int
    tick: int
    age: int


class Period(NamedTuple):
    """What a statement is about, as an Entry has it: a tick, or else the time of some history."""

    tick: int
    starts: int = 0
    ends: int = 0


def settling(
    sold: float, spent: float, value: float, cost: float | None
) -> list[tuple[int, float, float]]:
    """The kind, value and cost of the entries that settle a tick with these reports so far."""
    replaced = 0.0 if cost is None else spent
    taken_back = [(CHANGE, -sold, -replaced)] if sold or replaced else []
    return [*taken_back, (SETTLEMENT, value, math.nan if cost is None else cost)]


class Ledger:
    """Posts events to accounts, and gathers the engine's entries and the campaigns' totals."""

    def __init__(self) -> None:
        self.entries: list[tuple[float, ...]] = []  # a Source, then the rest of an Entry
        self.totals: dict[int, tuple[int, float, float]] = {}  # by campaign: events, value, cost

    def count(self, campaign: int) -> None:
        events, value, cost = self.totals.get(campaign, (0, 0.0, 0.0))
        self.totals[campaign] = (events + 1, value, cost)

    def add_value(
        self,
        source: Source,
        account: Account,
        value: float,
        sales: float,
        channel: int,
        corrects_settlement: bool = False,
    ) -> None:
        """A sale, or the difference that an adjustment makes to one."""
        if account.settled == OPEN or corrects_settlement:
            self._post(source, account, value, 0.0)
            self._enter(source, account, CHANGE, value, 0.0, 0.0, 0.0, sales, channel)

    def add_spend(
        self,
        source: Source,
        account: Account,
        cost: float,
        expected: float,
        clicks: float,
        channel: int,
        corrects_settlement: bool = False,
    ) -> None:
        """A spend event, or the difference that an adjustment makes to one.

        A settlement can state a tick's cost but not what that bought, so the rest still counts.
        """
        if account.settled == ALL_SETTLED and not corrects_settlement:
            cost = 0.0
            if not (expected or clicks):
                return
        self._post(source, account, 0.0, cost)
        account.clicks += clicks
        self._enter(source, account, CHANGE, 0.0, cost, expected, clicks, 0.0, channel)

    def add_totals(self, source: Source, account: Account, change: Amounts, channel: int) -> None:
        """The difference that totals make, apart from what a settlement has stated."""
        if account.settled != OPEN:
            cost = 0.0 if account.settled == ALL_SETTLED else change.cost
            change = Amounts(cost=cost, clicks=change.clicks)
            if not any(change):
                return
        self._post(source, account, change.value, change.cost)
        account.clicks += change.clicks
        self._enter(source, account, CHANGE, *change, channel)

    def add_history(self, source: Source, period: Period, change: Amounts, channel: int) -> None:
        """The difference that totals from before the first bid make. They have no account."""
        self.entries.append((*source, CHANGE, *change, channel, 0.0, period.starts, period.ends))

    def add_applied(
        self, source: Source, period: Period, kind: int, channel: int, amount: float
    ) -> None:
        """An APPLIED or UNAPPLIED entry, which moves no money."""
        self.entries.append((*source, kind, *_NOTHING, channel, amount, period.starts, period.ends))

    def settle(
        self, source: Source, account: Account, value: float, cost: float | None, reported: bool
    ) -> None:
        """Replace the tick's conversions, and its cost too if one is given."""
        for entry in settling(account.value, account.cost if reported else 0.0, value, cost):
            self._enter(source, account, *entry)
        self._post(
            source, account, value - account.value, 0 if cost is None else cost - account.cost
        )
        account.settled = VALUE_SETTLED if cost is None else ALL_SETTLED

    def _enter(
        self,
        source: Source,
        account: Account,
        kind: int,
        value: float,
        cost: float,
        expected: float = 0.0,
        clicks: float = 0.0,
        sales: float = 0.0,
        channel: int = 0,
    ) -> None:
        kind = LOST if account.lost else kind
        self.entries.append(
            (*source, kind, value, cost, expected, clicks, sales, channel, 0.0, 0, 0)
        )

    def _post(self, source: Source, account: Account, value: float, cost: float) -> None:
        account.value += value
        account.cost += cost
        events, total_value, total_cost = self.totals[source.campaign]
        self.totals[source.campaign] = (events, total_value + value, total_cost + cost)
