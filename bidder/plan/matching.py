"""Which of an account's targets each row of a file is about.

An id outlasts a change of name. A name that is no longer used goes on naming its target, since an
older report may still have it.
"""

from collections import Counter
from typing import Any

import polars as pl

from bidder.plan.account import NUMBER, SCHEMAS, Account
from bidder.plan.names import id_name
from bidder.plan.reports import NAMING


class Register:
    """An account's targets while files are read. The account changes at `close`."""

    def __init__(self, account: Account) -> None:
        self._account = account
        self._targets: dict[int, tuple[Any, ...]] = {n: (*r,) for n, *r in account.targets.rows()}
        self._numbers: dict[str, int] = dict(account.names.rows())
        self._merged: dict[int, int] = {}
        self._next = max(self._numbers.values(), default=0) + 1

    def __contains__(self, name: str | None) -> bool:
        return name in self._numbers

    def add_bids(self, bids: pl.DataFrame, reported: set[str], by_name: bool) -> pl.DataFrame:
        """Returns the rows with their target's `number`, and whether another row is its `twin`.

        Twins share an id, or with `by_name` a name, and count as one target. A row that is off
        and was never reported gets no number. Nor does an archived one beside its successor.
        """
        bids = bids.with_columns(id_name=id_name()).sort("archived", maintain_order=True)
        live = bids.filter(~pl.col("archived"))
        counts = Counter(live["id_name"].drop_nulls())
        live_ids = set(counts)
        if by_name:
            counts.update(live["name"].drop_nulls())
        taken: set[int] = set()
        numbers, twins = [], []
        columns = ("id_name", "name", "other_name", "on", "archived", *NAMING)
        for own, name, other, on, archived, *naming in bids.select(columns).iter_rows():
            is_twin = not archived and max(counts[own], counts[name]) > 1
            names = [each for each in (name, other) if each]
            if counts[name] > 1:
                own, naming[0] = None, None
            number = self._continued(own, names, live_ids, set() if is_twin else taken)
            if archived and any(self._numbers.get(each) in taken for each in names):
                names = []
            if number is None and (on or not reported.isdisjoint([own, *names])):
                number = self._new()
            if number is not None:
                self._name(number, own, names, taken)
                self._targets[number] = tuple(naming)
                taken.add(number)
            numbers.append(number)
            twins.append(is_twin)
        bids = bids.with_columns(
            number=pl.Series(numbers, dtype=NUMBER), twin=pl.Series(twins, dtype=pl.Boolean)
        )
        return bids.drop("id_name")

    def add_report(self, rows: pl.DataFrame) -> pl.Series:
        """The number of each row's target."""
        first = rows.select("name", *NAMING).filter(pl.col("name").is_first_distinct())
        for name, *naming in first.cast(pl.String).sort("name").iter_rows():
            if name not in self._numbers:
                self._numbers[name] = number = self._new()
                self._targets[number] = tuple(naming)
        numbers = [self._numbers[name] for name in first["name"]]
        codes = first["name"].to_physical()
        return rows["name"].to_physical().replace_strict(codes, numbers, return_dtype=NUMBER)

    def close(self) -> bool:
        """Says whether two targets turned out to be one."""
        account, merged = self._account, self._merged
        targets = [
            (number, *naming)
            for number, naming in sorted(self._targets.items())
            if number not in merged
        ]
        account.targets = pl.DataFrame(targets, SCHEMAS["targets"], orient="row")
        account.names = pl.DataFrame(list(self._numbers.items()), SCHEMAS["names"], orient="row")
        for part in ("names", "rows", "reported") if merged else ():
            frame = getattr(account, part)
            setattr(account, part, frame.with_columns(pl.col("number").replace(merged)))
        return bool(merged)

    def _continued(
        self, own: str | None, names: list[str], live_ids: set[str], taken: set[int]
    ) -> int | None:
        """The target with this id, or else the one with this name that no other row is."""
        if own is not None and own in self._numbers and self._numbers[own] not in taken:
            return self._numbers[own]
        for number in map(self._numbers.get, names):
            if number and number not in taken and f"#{self._targets[number][0]}" not in live_ids:
                return number
        return None

    def _new(self) -> int:
        self._next += 1
        return self._next - 1

    def _name(self, number: int, own: str | None, names: list[str], taken: set[int]) -> None:
        for name in names:
            other = self._numbers.get(name, number)
            # Reports had it under a new name before a bulk sheet gave that name's id.
            if other != number and own and self._targets[other][0] is None and other not in taken:
                self._merged[other] = number
        self._numbers.update(dict.fromkeys([*names, own] if own else names, number))
