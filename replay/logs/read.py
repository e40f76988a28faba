"""From a file to a log's auctions."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bidder.config.tables import MAX_CHANNELS, MAX_MONEY
from bidder.errors import InputError
from bidder.files import Column, ReadOptions, Table, read_table
from bidder.files.headers import choice
from bidder.gold.compiled import Floats
from bidder.time_units import DAY_SECONDS
from replay.logs.auctions import Auctions
from replay.logs.columns import channel_hint, doubts, review, wanted
from replay.logs.sales import find_sales, refuse, warn
from replay.logs.text import counted


def read_log(
    path: Path,
    options: ReadOptions | None = None,
    named: Mapping[str, str | None] | None = None,
    value: float | None = None,
) -> Auctions:
    """`named` holds the headers that the user gave. `value` replaces a value column."""
    columns = wanted(named or {})
    table = read_table(path, columns, options, review)
    if not (named or {}).get("channel"):
        table.warnings += channel_hint(table)
    try:
        return _auctions(table, columns, value)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _channels(table: Table) -> tuple[tuple[str, ...], NDArray[np.uint16] | None]:
    """The names in alphabetical order, so that the file's order has no say, and each row's."""
    if "channel" not in table.values:
        return (), None
    codes, seen = table.values["channel"].astype(np.int64), table.names["channel"]
    used = sorted(np.unique(codes).tolist(), key=seen.__getitem__)
    if len(used) > MAX_CHANNELS:
        raise InputError(
            f"--channel-column: found {len(used):,} names in column {table.headers['channel']!r}; "
            f"expected at most {MAX_CHANNELS:,}"
        )
    place = np.zeros(len(seen), np.uint16)
    place[used] = range(len(used))
    return tuple(seen[code] for code in used), place[codes]


def _auctions(table: Table, asked: Sequence[Column], value: float | None) -> Auctions:
    columns = table.values
    for key in {"price", "rate", "value"} & columns.keys():
        refuse(table, key, np.abs(columns[key]) > MAX_MONEY, f"at most {MAX_MONEY:g}")
    source, counts, worth, sale_value = find_sales(table, value)
    sales, noun = max(round(counts.sum()), 0), "click" if source == "click" else "sale"
    converted = _conversion_times(table, worth > 0)
    if "rate" in columns:
        _check_rate(table, sales, noun)
    unused = {"sale", "click"} | ({"value"} if value is not None else set())
    used = [c for c in asked if c.key == source or not (c.evidence or c.key in unused)]
    for column in used:
        table.warnings += choice(column, table)
    table.doubt_lost_sales(("sale", "value", "converted", "refund"), sales)
    if "time" in columns and converted is None and table.traits["time"].resolution == DAY_SECONDS:
        table.warnings.append(
            f"Column {table.headers['time']!r} has no time of day, so a whole day is one tick. "
            "If the rows are in order, give --rows-per-tick."
        )
    for doubt in doubts(table, source, valued=value is None):
        table.doubt(doubt)
    channels, channel = _channels(table)
    return Auctions(
        price=columns["price"],
        value=worth,
        sales=sales,
        sale_value=sale_value,
        noun=noun,
        rate=columns.get("rate"),
        time=columns.get("time"),
        converted=converted,
        counts=counts.astype(np.float32),
        channel=channel,
        channels=channels,
        columns={c.key: table.headers[c.key] for c in used if c.key in columns},
        warnings=tuple(table.warnings),
        doubts=tuple(table.doubts),
        zoneless="time" in columns and table.traits["time"].zoneless,
    )


def _conversion_times(table: Table, sold: NDArray[np.bool_]) -> Floats | None:
    converted, time = table.values.get("converted"), table.values.get("time")
    if converted is None:
        return None
    if time is None:
        table.warnings.append("Conversion times give no delays without a time column.")
        return None
    at_once = "and are received at the end of their own tick"
    warn(table, sold & np.isnan(converted), f"sale(s) have no conversion time, {at_once}")
    warn(table, sold & (converted < time), f"sale(s) come before their auction, {at_once}")
    if (sold & (converted < time)).sum() > max(0.05 * sold.sum(), 1):
        table.doubt(
            "many sales come before their auctions; check that --time-column and "
            "--converted-column name the right columns, and that they share a time zone"
        )
    return converted


def _check_rate(table: Table, sales: int, noun: str) -> None:
    predicted = float(table.values["rate"].sum())
    if max(predicted, sales) > 2 * min(predicted, sales) + 20:
        table.warnings.append(
            f"Column {table.headers['rate']!r} predicts {counted(round(predicted), noun)}, but the "
            f"log has {sales:,}. It should be the chance of a {noun}, from 0 to 1. "
            "See --rate-column and --sale-column."
        )
