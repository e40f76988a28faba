"""The bids that were really in force, from what each round's bulk sheet showed.

A bid that equals the last sheet's was uploaded on that sheet's day. Any other change was made by
hand, and is dated halfway between the two rounds.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from bidder.gold.compiled import Floats
from bidder.plan.account import NUMBER, Account
from bidder.plan.intake import Bulk

SAME = 1e-6  # Bids that differ by less are equal.


class Uptake(NamedTuple):
    """What became of an earlier sheet."""

    day: int
    uploaded: int
    ignored: int
    by_hand: int


def note_bulk(account: Account, bulk: Bulk) -> None:
    """Keep the bids from before today's sheet, even if that has been uploaded meanwhile."""
    day = account.day
    shown = bulk.rows.filter(pl.col("number").is_not_null()).group_by("number")
    known = pl.when("on").then(pl.when(pl.col("bid") > 0).then("bid")).otherwise(0.0)
    today = shown.agg(bid=known.max()).sort("number")
    earlier = account.bids.filter(pl.col("day") == day).select("number", "proposed", was="bid")
    uploaded = (pl.col("bid") - pl.col("proposed")).abs() < SAME
    today = today.join(earlier, "number", "left", maintain_order="left").select(
        day=pl.lit(day, NUMBER),
        number="number",
        bid=pl.when(uploaded).then("was").otherwise("bid"),
        proposed="proposed",
    )
    account.bids = pl.concat([account.bids.filter(pl.col("day") != day), today])
    account.notes.bulk_digests[day] = bulk.digest


def note_sheet(account: Account, changes: pl.DataFrame) -> None:
    """`changes` has the `number` and the `new_bid` of each row of today's sheet."""
    new = changes.select("number", day=pl.lit(account.day, NUMBER), proposed="new_bid")
    account.bids = account.bids.update(new, on=["day", "number"])


def uptakes(account: Account) -> dict[int, Uptake]:
    """By the day of each of the last few sheets that a later bulk sheet has followed."""
    days, found = sorted(account.notes.bulk_digests)[-10:], {}
    for day, later in pairwise(days):
        after = account.bids.filter(pl.col("day") == later).select("number", now="bid")
        both = account.bids.filter(pl.col("day") == day).join(after, "number")
        both = both.filter(pl.col("bid") > 0, pl.col("now") > 0)
        uploaded = ((pl.col("now") - pl.col("proposed")).abs() < SAME).fill_null(False)
        kept = (pl.col("now") - pl.col("bid")).abs() < SAME
        counts = both.select(
            uploaded=(uploaded & ~kept).sum(),
            ignored=(kept & pl.col("proposed").is_not_null()).sum(),
            by_hand=(~uploaded & ~kept).sum(),
        )
        found[day] = Uptake(day, *counts.row(0))
    return found


class Timeline:
    """Some targets' bids on any day. NaN is a bid that no bulk sheet has shown."""

    def __init__(self, account: Account, numbers: list[int]) -> None:
        self._bids, self._numbers = (
            account.bids,
            pl.DataFrame({"number": numbers}, {"number": NUMBER}),
        )
        self.days = sorted(account.notes.bulk_digests)

    def first(self) -> Floats:
        return self._aligned(self._bids.filter(pl.col("bid") > 0), "bid", last=False)

    def latest(self, day: int) -> Floats:
        """As the last bulk sheet up to this day showed them."""
        return self._aligned(self._bids.filter(pl.col("day") <= day), "bid")

    def on(self, day: int) -> Floats:
        earlier = max((each for each in self.days if each <= day), default=None)
        later = min((each for each in self.days if each > day), default=None)
        before = self.latest(day)
        if later is None:
            return before
        after = self._aligned(self._bids.filter(pl.col("day") == later), "bid")
        if earlier is None:
            return after
        proposed = self._aligned(self._bids.filter(pl.col("day") == earlier), "proposed")
        changed = (np.abs(after - proposed) < SAME) | (2 * day >= earlier + later - 1)
        return np.where((changed | np.isnan(before)) & ~np.isnan(after), after, before)

    def _aligned(self, bids: pl.DataFrame, column: str, last: bool = True) -> Floats:
        one = bids.unique("number", keep="last" if last else "first").select("number", column)
        found = self._numbers.join(one, "number", "left", maintain_order="left")
        return found[column].to_numpy(writable=True)
