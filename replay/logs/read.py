"""Find a log's columns, and work out what each row was worth."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bidder.config.tables import MAX_CHANNELS, MAX_MONEY
from bidder.gold.compiled import Floats
from replay.errors import InputError
from replay.files import Column, ReadOptions, Table, read_table
from replay.files.headers import places
from replay.logs.auctions import Auctions
from replay.logs.wording import counted, figure

_NAMES = {
    "price": "price payprice market_price paying_price clearing_price winning_price win_price "
    "min_bid_to_win minimum_bid_to_win cost",
    "sale": "conversion conversions converted is_conversion sale sales purchase",
    "click": "click clicks clicked is_click label",
    "rate": "rate predicted_rate pcvr predicted_cvr pctr predicted_ctr prediction cvr ctr",
    "value": "value conversion_value sale_value order_value revenue",
    "time": "time timestamp served_at impression_time auction_time event_time click_time "
    "click_timestamp clicked_at datetime ts date",
    "converted": "converted_at conversion_time conversion_timestamp sale_time occurred_at",
    "channel": "channel keyword keyword_text placement ad_group ad_slot slot_id publisher site",
}
_MOST_IN_A_ROW = 1e6
_SHOWN = 5


def read_log(
    path: Path,
    options: ReadOptions | None = None,
    named: Mapping[str, str | None] | None = None,
    value: float | None = None,
) -> Auctions:
    """`named` holds the headers that the user gave. `value` replaces a value column."""
    table = read_table(path, _columns(named or {}), options)
    if not (named or {}).get("channel"):
        _hint_at_channel(table)
    try:
        return _auctions(table, value)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _columns(named: Mapping[str, str | None]) -> list[Column]:
    columns = [
        Column("price", "number", (), required=True, minimum=0),
        Column("sale", "flag", (), blank_ok=True),
        Column("click", "flag", (), blank_ok=True),
        Column("rate", "number", (), minimum=0),
        Column("value", "number", (), minimum=0, blank_ok=True),
        Column("time", "time", ()),
        Column("converted", "time", (), blank_ok=True),
    ]
    if named.get("channel"):
        columns.append(Column("channel", "name", (), blank_ok=True))
    return [
        replace(c, names=tuple(_NAMES[c.key].split()), flag=f"--{c.key}-column", given=given)
        for c in columns
        if (given := named.get(c.key)) != "none" and not (c.key == "click" and named.get("sale"))
    ]


def _hint_at_channel(table: Table) -> None:
    """A guess is not acted on: a bid for each channel is another campaign than one bid."""
    found = places(Column("channel", "name", tuple(_NAMES["channel"].split())), table.all_headers)
    if found:
        header = table.all_headers[found[0]]
        table.warnings.append(
            f"Every row gets the same bid. For one bid for each {header}, "
            f"add --channel-column {header!r}."
        )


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


def _auctions(table: Table, value: float | None) -> Auctions:
    columns = table.values
    for key in {"price", "rate", "value"} & columns.keys():
        _refuse(table, key, columns[key] > MAX_MONEY, f"at most {MAX_MONEY:g}")
    source, counts = _counts(table)
    sales, noun = round(counts.sum()), "click" if source == "click" else "sale"
    unused = {"sale", "click"} | ({"value"} if value is not None else set())
    worth, sale_value = _worth(table, counts, value, noun)
    converted = _conversion_times(table, worth > 0)
    if "rate" in columns:
        _check_rate(table, sales, noun)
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
        columns={key: name for key, name in table.headers.items() if key not in unused - {source}},
        warnings=tuple(table.warnings),
    )


def _counts(table: Table) -> tuple[str, Floats]:
    """The column that tells each row's sales, and their number. Clicks stand in for want of any."""
    columns = table.values
    source = next((key for key in ("sale", "converted", "click", "value") if key in columns), None)
    if source is None:
        raise InputError(
            "found no column of clicks, sales, conversion times or values; expected one named "
            "click, conversion, converted_at or value, or name it with --sale-column"
        )
    if source == "converted":
        return source, np.isfinite(columns[source]).astype(np.float64)
    if source == "value":
        return source, (columns[source] > 0).astype(np.float64)
    advice = "a count; if these are times, name the column with --converted-column"
    _refuse(table, source, columns[source] > _MOST_IN_A_ROW, advice)
    return source, np.nan_to_num(columns[source], copy=False)


def _worth(table: Table, counts: Floats, value: float | None, noun: str) -> tuple[Floats, float]:
    """What winning each row earns, and the mean worth of a sale."""
    sales = float(counts.sum())
    if value is None and "value" in table.values:
        column = table.values["value"]
        _warn(table, (counts > 0) & np.isnan(column), f"{noun}(s) have no value, and count as 0")
        _warn(table, (counts == 0) & (column > 0), f"row(s) have no {noun}, so earn no value")
        worth = np.where(counts > 0, np.nan_to_num(column), 0.0)
        return worth, float(worth.sum()) / (sales or 1)
    if value is None:
        if not sales:
            raise InputError(f"found no {noun} and no value column; add --value, the worth of one")
        value = float(table.values["price"].sum()) / sales
        table.warnings.append(
            f"The log has no value column, so a {noun} is taken to be worth {figure(value)}, at "
            "which buying every row breaks even. Give its real worth with --value."
        )
    return counts * value, value


def _conversion_times(table: Table, sold: NDArray[np.bool_]) -> Floats | None:
    converted, time = table.values.get("converted"), table.values.get("time")
    if converted is None:
        return None
    if time is None:
        table.warnings.append("Conversion times give no delays without a time column.")
        return None
    at_once = "and are heard at the end of their own tick"
    _warn(table, sold & np.isnan(converted), f"sale(s) have no conversion time, {at_once}")
    _warn(table, sold & (converted < time), f"sale(s) come before their auction, {at_once}")
    return converted


def _check_rate(table: Table, sales: int, noun: str) -> None:
    predicted = float(table.values["rate"].sum())
    if max(predicted, sales) > 2 * min(predicted, sales) + 20:
        table.warnings.append(
            f"Column {table.headers['rate']!r} predicts {counted(round(predicted), noun)}, but the "
            f"log has {sales:,}. It should be the chance of a {noun}, from 0 to 1. "
            "See --rate-column and --sale-column."
        )


def _refuse(table: Table, key: str, wrong: NDArray[np.bool_], expected: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"line {table.line_of(row)}: found {table.values[key][row]:g} in column "
            f"{table.headers[key]!r}; expected {expected}"
        )


def _warn(table: Table, odd: NDArray[np.bool_], what: str) -> None:
    if len(rows := np.flatnonzero(odd)):
        lines = ", ".join(str(table.line_of(row)) for row in rows[:_SHOWN].tolist())
        table.warnings.append(f"{len(rows):,} {what}: line {lines}{', ...' * (len(rows) > _SHOWN)}")
