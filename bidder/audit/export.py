"""A deployment's ticks as a CSV or Parquet file, one row for each."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl
from sqlalchemy import select

from bidder.audit.channels import ChannelTotals
from bidder.errors import InputError
from bidder.store.campaigns import registry
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, progress, ticks

_BATCH = 100_000
_STORED = {
    "campaign": pl.String,
    "tick": pl.Int64,
    "issued_at": pl.Int64,
    "amounts": pl.String,
    "pivot": pl.String,
    "value": pl.Float64,
    "cost": pl.Float64,
    "paused": pl.Boolean,
    "clicks": pl.Float64,
}
_COLUMNS = _STORED | {"by_channel": pl.String, "margin": pl.Float64}
_NUMBERS = pl.List(pl.Float64)


def check_target(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--export: found {path.name!r}; give a name ending in .csv or .parquet")
    if not path.parent.is_dir():
        raise InputError(f"--export: the folder {path.parent} does not exist")


def export(tx: Transaction, names: Sequence[str], path: Path) -> int:
    """Write the ticks of these campaigns, or of all, and count them."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            parts, count = [], 0
            for number, batch in enumerate(_batches(tx, names)):
                parts.append(Path(folder, f"{number}.parquet"))
                batch.write_parquet(parts[-1])
                count += len(batch)
            history, whole = pl.scan_parquet(parts, glob=False), Path(folder, "whole")
            if path.suffix.lower() == ".csv":
                _as_text(history).sink_csv(whole, datetime_format="%Y-%m-%dT%H:%M:%S%.6fZ")
            else:
                history.sink_parquet(whole)
            whole.replace(path)
    except OSError as error:
        raise InputError(f"--export: cannot write {path}: {error.strerror or error}") from None
    return count


def _batches(tx: Transaction, names: Sequence[str]) -> Iterator[pl.DataFrame]:
    query = (
        select(campaigns.c.name, *(ticks.c[name] for name in list(_STORED)[1:]), campaigns.c.id)
        .join_from(ticks, campaigns, campaigns.c.id == ticks.c.campaign_id)
        .order_by(ticks.c.tick, ticks.c.campaign_id)
    )
    if names:
        query = query.where(campaigns.c.name.in_(names))
    yield _frame([])  # So that an empty history still has its columns.
    totals, margins = ChannelTotals(tx, names), _margins(tx)
    for rows in tx.execute(query.execution_options(yield_per=_BATCH)).partitions():
        yield _frame(
            [
                (name, tick, *rest, totals.of(tick, number), margins[number])
                for name, tick, *rest, number in rows
            ]
        )


def _margins(tx: Transaction) -> dict[int, float]:
    """Each campaign's latest, so that its profits add up to that of its status."""
    latest = dict(tx.execute(select(*progress.c["campaign_id", "settings_id"])).all())
    margins = registry.margin_by_id(tx, latest.values())
    return {campaign: margins[settings_id] for campaign, settings_id in latest.items()}


def _frame(rows: list[tuple[object, ...]]) -> pl.DataFrame:
    amounts = pl.col("amounts").str.json_decode(_NUMBERS)
    return pl.DataFrame(rows, _COLUMNS, orient="row").select(
        "campaign",
        "tick",
        pl.col("issued_at").cast(pl.Datetime("us", "UTC")),
        amounts.list.sum().alias("bid"),
        "value",
        "cost",
        (pl.col("margin") * pl.col("value") - pl.col("cost")).alias("profit"),
        "paused",
        amounts,
        pl.col("pivot").str.json_decode(_NUMBERS),
        "clicks",
        "by_channel",
    )


def _as_text(history: pl.LazyFrame) -> pl.LazyFrame:
    return history.with_columns(
        # A spreadsheet would run a name that starts like a formula.
        pl.col("campaign").str.replace(r"^(\s*[=+\-@])", "'$1"),
        pl.col("amounts", "pivot").cast(pl.List(pl.String)).list.join(" "),
    )
