"""Overlapping reports replace each other, whichever is read first.

A report speaks for its days and for the campaigns that are in it, so a row that it lacks is zero,
and a report of one campaign leaves the others alone. The later download holds.
"""

import polars as pl

from bidder.plan.account import NUMBER, Account, Report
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


def changes(before: pl.DataFrame, after: pl.DataFrame, day: int) -> pl.DataFrame:
    """The rows of a day that differ. One that is gone is all zeros."""
    old, new = (
        rows.filter(pl.col("day") == day).select("number", *AMOUNTS) for rows in (before, after)
    )
    if old.is_empty():
        return new
    gone = old.join(new, "number", "anti").with_columns(pl.col(AMOUNTS) * 0)
    return pl.concat([new.join(old, new.columns, "anti"), gone]).sort("number")
