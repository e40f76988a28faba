"""What each event does to its tick's value and cost."""

import math
from typing import NamedTuple

from bidder.rewards.entries import CHANGE, SETTLEMENT

OPEN, VALUE_SETTLED, ALL_SETTLED = range(3)


class Account:
    """One tick's money so far."""

    __slots__ = ("cost", "settled", "value")

    def __init__(self, value: float, cost: float, settled: int) -> None:
        self.value, self.cost, self.settled = value, cost, settled


class Restatement(NamedTuple):
    """An adjustment's word on what a sale is worth."""

    value: float
    occurred_at: int | None
    heard_at: int

    def overrides(self, earlier: "Restatement | None") -> bool:
        """The latest `occurred_at` wins, and without both of those, the last to arrive."""
        if earlier is None or earlier.occurred_at is None or self.occurred_at is None:
            return True
        return self.occurred_at >= earlier.occurred_at


class Source(NamedTuple):
    """The event behind an entry, and the tick that it is for."""

    campaign: int
    seq: int
    tick: int
    age: int


class Ledger:
    """Posts events to accounts, and gathers the engine's entries and the campaigns' totals."""

    def __init__(self) -> None:
        self.entries: list[tuple[int, int, int, int, int, float, float, float]] = []
        self.totals: dict[int, list[float]] = {}  # events, value and cost added, by campaign

    def count(self, campaign: int) -> None:
        self.totals.setdefault(campaign, [0, 0.0, 0.0])[0] += 1

    def add_value(self, source: Source, account: Account, value: float) -> None:
        """A sale, or the difference that an adjustment makes to one."""
        if account.settled == OPEN:
            self._post(source, account, value, 0.0)
            self.entries.append((*source, CHANGE, value, 0.0, 0.0))

    def add_spend(self, source: Source, account: Account, cost: float, expected: float) -> None:
        if account.settled != ALL_SETTLED:
            self._post(source, account, 0.0, cost)
            self.entries.append((*source, CHANGE, 0.0, cost, expected))

    def settle(
        self, source: Source, account: Account, value: float, cost: float | None, reported: bool
    ) -> None:
        """Replace the tick's conversions, and its cost too if one is given."""
        replaced_cost = account.cost if reported and cost is not None else 0.0
        if account.value or replaced_cost:
            self.entries.append((*source, CHANGE, -account.value, -replaced_cost, 0.0))
        self.entries.append((*source, SETTLEMENT, value, math.nan if cost is None else cost, 0.0))
        self._post(
            source, account, value - account.value, 0 if cost is None else cost - account.cost
        )
        account.settled = VALUE_SETTLED if cost is None else ALL_SETTLED

    def _post(self, source: Source, account: Account, value: float, cost: float) -> None:
        account.value += value
        account.cost += cost
        totals = self.totals[source.campaign]
        totals[1] += value
        totals[2] += cost
