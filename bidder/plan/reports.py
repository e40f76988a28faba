"""The rows of a daily report."""

import numpy as np
import polars as pl

from bidder.errors import InputError
from bidder.plan.formats import Format
from bidder.plan.names import id_name, name_of, tidied, with_text
from bidder.time_units import DAY_SECONDS

AMOUNTS = ("clicks", "cost", "sales", "value")
NAMING = ("id", "campaign", "ad_group", "target", "match")
_WEEK = 7
_FURTHEST_EAST = 14 * 3600


def not_by_day(sign: str, form: Format) -> InputError:
    return InputError(f"this report is not by day: {sign}. Download {form.get_report}")


def rows_of(cells: pl.DataFrame, form: Format, zoned: bool) -> pl.DataFrame:
    """The `day` since 1970, the AMOUNTS, the NAMING, and the `name` that the target is known by.

    Rows of totals name no target, and are left out. `zoned` says that dates were moved to UTC.
    """
    given = [key for key in NAMING if key in cells.columns]
    cells = cells.filter(is_named(cells))
    if cells.is_empty():
        raise InputError(f"found no row with a keyword or a target. Download {form.get_report}")
    cells = cells.with_columns(
        day=_days(cells, form, zoned), label=_first_of_its_kind(cells, given)
    )
    labels = cells.filter(pl.col("label") == pl.int_range(pl.len()))
    labels = tidied(with_text(labels.select("label", *given), *NAMING), form)
    labels = labels.with_columns(name=pl.coalesce(id_name(), name_of()))
    places = labels["label"].search_sorted(cells["label"])
    texts = labels.select(pl.col("name", *NAMING).cast(pl.Categorical))[places]
    amounts = (pl.col(key).fill_null(0) if key in cells.columns else pl.lit(0.0) for key in AMOUNTS)
    return cells.select("day", **dict(zip(AMOUNTS, amounts, strict=True))).hstack(texts)


def is_named(cells: pl.DataFrame) -> pl.Expr:
    has = {
        key: pl.col(key).is_not_null() if key in cells.columns else pl.lit(False) for key in NAMING
    }
    return has["id"] | (has["campaign"] & has["ad_group"] & has["target"])


def doubts(rows: pl.DataFrame, is_segmented: bool) -> list[str]:
    found = []
    if free := ((rows["clicks"] > 0) & (rows["cost"] == 0)).sum():
        found.append(f"{free:,} row(s) have clicks and no spend, and were taken as free")
    if not is_segmented and (count := _repeats(rows)):
        found.append(
            f"{count:,} row(s) repeat a target and a day, and were added up. If this is several "
            "reports in one file, give each as it was downloaded"
        )
    return found


def _repeats(rows: pl.DataFrame) -> int:
    """How many rows with clicks have the target and the day of another."""
    key = pl.col("name").to_physical().cast(pl.Int64) * 2**20 + pl.col("day")
    keys = rows.select(key.filter(pl.col("clicks") > 0)).to_series().to_numpy()
    return int((np.diff(np.sort(keys)) == 0).sum())


def _first_of_its_kind(cells: pl.DataFrame, keys: list[str]) -> pl.Series:
    """For each row, the first that has the same cells in these columns."""
    first = np.zeros(cells.height, np.int64)
    for key in keys:
        codes = cells[key].to_physical().cast(pl.Int64).fill_null(-1).to_numpy() + 1
        _, places, kinds = np.unique(first << 32 | codes, return_index=True, return_inverse=True)
        first = places[kinds]
    return pl.Series(first)


def _days(cells: pl.DataFrame, form: Format, zoned: bool) -> pl.Series:
    times = cells["date"]
    if times.has_nulls():
        line = cells.filter(times.is_null())["line"][0]
        raise not_by_day(f"line {line} has no date", form)
    if "end_date" in cells.columns and (long := cells["end_date"] - times >= DAY_SECONDS).any():
        raise not_by_day(f"line {cells.filter(long)['line'][0]} covers several days", form)
    hours = (times % DAY_SECONDS).unique()
    if zoned and len(hours) <= 2 and (hours + _FURTHEST_EAST >= DAY_SECONDS).any():
        times += _FURTHEST_EAST  # They are midnights east of Greenwich.
    days = (times // DAY_SECONDS).cast(pl.Int32)
    steps = days.unique().sort().diff().drop_nulls()
    if len(steps) > 1 and (steps.slice(1) >= _WEEK).all() and len(steps.slice(1).unique()) <= 4:
        raise not_by_day("its dates are a week or more apart", form)
    return days
