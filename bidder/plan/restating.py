"""Overlapping reports replace each other, whichever is read first.

A report speaks for its days and for the campaigns that are in it, so a row that it lacks is zero,
and a report of one campaign leaves the others alone. The later download holds.
"""

import polars as pl

from bidder.plan.account import NUMBER, Account, Report, packed
from bidder.plan.reports import AMOUNTS

_RECENT_DAYS = 14


def describe(rows: pl.DataFrame, digest: str) -> Report:
    first, last = rows.select(first=pl.col("day").min(), last=pl.col("day").max()).row(0)
    clicks = rows["clicks"].filter(rows["day"] == last).sum()
    sales = rows["sales"].filter(rows["day"] > last - _RECENT_DAYS).sum()
    return Report(digest, first, last, round(float(clicks), 6), round(float(sales), 6))


def lateness(report: Report) -> tuple[float, ...]:
    """Rises with the time of the download, as far as the figures show that."""
    return report.last, report.last_clicks, report.recent_sales


def add(account: Account, report: Report, rows: pl.DataFrame) -> None:
    """Take in a report's `rows`, which have a `number`. Call `settle` after the last."""
    place = pl.lit(len(account.notes.reports), NUMBER).alias("report")
    account.notes.reports.append(report)
    numbers = rows.select(pl.col("number").unique().sort()).select(place, "number")
    account.reported = pl.concat([account.reported, numbers])
    days = [account.rows]
    for day in rows["day"].unique().sort():  # One at a time takes far less memory.
        some = rows.filter(pl.col("day") == day, pl.any_horizontal(pl.col(AMOUNTS) > 0))
        sums = some.group_by("day", "number").agg(pl.col(AMOUNTS).sum().round(6)).sort("number")
        days.append(sums.select("day", "number", place, *AMOUNTS))
    account.rows = pl.concat(days)


def settle(account: Account, new_from: int) -> None:
    """Drop the rows that a later download replaces. Reports from this place on are new."""
    reports = account.notes.reports
    order = sorted(range(len(reports)), key=lambda place: (lateness(reports[place]), place))
    # A target that is known only by its id has no campaign.
    targets = account.targets.with_columns(pl.col("campaign").fill_null(""))
    for rank, place in enumerate(order):
        report = reports[place]
        earlier = [
            other
            for other in order[:rank]
            if reports[other].last >= report.first and max(place, other) >= new_from
        ]
        if not earlier:
            continue
        overlap = pl.col("day").is_between(report.first, report.last)
        rival = overlap & pl.col("report").is_in(earlier)
        own = account.reported.filter(pl.col("report") == place).join(targets, "number")
        campaigns = set(own["campaign"])
        campaigns |= _renamed(account.rows, targets, campaigns, rival, pl.col("report") == place)
        covered = targets.filter(pl.col("campaign").is_in(list(campaigns)))["number"]
        account.rows = account.rows.filter(~(rival & pl.col("number").is_in(covered.implode())))
    account.rows = _in_order(account.rows)


def _in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """By day and target. Two targets that turned out to be one are added up."""
    days = [rows.clear()]
    for day in rows["day"].unique().sort():  # One at a time takes far less memory.
        some = rows.filter(pl.col("day") == day)
        if not some["number"].is_unique().all():
            sums = pl.col("report").max(), pl.col(AMOUNTS).sum()
            some = some.group_by("day", "number").agg(*sums)
        days.append(some.sort("number"))
    return pl.concat(days)


def _renamed(
    rows: pl.DataFrame, targets: pl.DataFrame, campaigns: set[str], old: pl.Expr, new: pl.Expr
) -> set[str]:
    """Campaigns that the new report lacks, though it has most of their rows under another name."""
    absent = targets.filter(~pl.col("campaign").is_in(list(campaigns)))
    lost = rows.filter(old, pl.col("number").is_in(absent["number"].implode()))
    if lost.is_empty():
        return set()
    seen = rows.filter(old).select(pl.col("number").unique())
    found = rows.filter(new).join(seen, "number", "anti").join(targets, "number")
    lost = lost.join(absent, "number")
    same = lost.join(found, ["day", "target", "match", "clicks", "cost"], "semi", nulls_equal=True)
    counts = same.group_by("campaign").len("same").join(lost.group_by("campaign").len(), "campaign")
    return set(counts.filter(2 * pl.col("same") > pl.col("len"))["campaign"])


class Changes:
    """What a round has changed of an account's rows. They can be many, so they are packed."""

    def __init__(self, before: pl.DataFrame, after: pl.DataFrame) -> None:
        old, new = _by_day(before), _by_day(after)
        self.had = set(before["number"].unique())  # the targets that had rows
        self._all = {day: packed(rows) for day, rows in new.items()}
        self._changed: dict[int, bytes] = {}
        for day in old.keys() | new.keys():
            if day not in old:
                self._changed[day] = self._all[day]
            elif (rows := _difference(old[day], new.get(day, old[day].clear()))).height:
                self._changed[day] = packed(rows)

    def __bool__(self) -> bool:
        return bool(self._changed)

    def on(self, day: int, afresh: bool) -> pl.DataFrame | None:
        """The rows that differ, in which one that is gone is all zeros. With `afresh`, all rows."""
        found = (self._all if afresh else self._changed).get(day)
        return None if found is None else pl.read_parquet(found)


def _by_day(rows: pl.DataFrame) -> dict[int, pl.DataFrame]:
    """The rows must be in the order of their days."""
    runs, found, start = rows["day"].rle().struct.unnest(), {}, 0
    for length, day in runs.iter_rows():
        found[day] = rows.slice(start, length).select("number", *AMOUNTS)
        start += length
    return found


def _difference(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    if old.equals(new):
        return new.clear()
    gone = old.join(new, "number", "anti").with_columns(pl.col(AMOUNTS) * 0)
    return pl.concat([new.join(old, new.columns, "anti"), gone]).sort("number")
