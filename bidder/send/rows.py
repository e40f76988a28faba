"""Read a file of sales or spend into rows, each with its amount, its bid and its currency."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize
from zoneinfo import ZoneInfo

import polars as pl

from bidder.config.layouts import Layout
from bidder.errors import InputError
from bidder.files import BadRow, ReadOptions, Table, clocks, names, read_table
from bidder.files.headers import is_among, listed, plain
from bidder.files.model import quote
from bidder.files.numbers import blank, identifiers, truths
from bidder.files.orders import MEANINGS, Meaning
from bidder.messages import MAX_ID_LENGTH
from bidder.messages.imports import Record
from bidder.send import money
from bidder.send.campaigns import Campaigns
from bidder.send.columns import (
    CLICK_ID,
    DELETED,
    ORDER_ID,
    PLAIN_ID,
    Kind,
    is_named,
    review,
    settle,
    switched_off,
    wanted,
)
from bidder.time_units import DAY_SECONDS

MAX_BYTES = 1 << 30  # unpacked, since all rows are held in memory

_ROUNDED = re.compile(r"\d(?:[.,]\d+)?E\+\d+")
_OTHER_CLICK_IDS = (*CLICK_ID, "gbraid", "wbraid")
_MONEY = ("value", "cost", "refund", "expected-value")
_NUMBERS = (*_MONEY, *names.listing("tick time converted adjusted updated sale quantity clicks"))
_NAMES = names.listing("campaign channel currency type status name item hour")


class Outgoing(NamedTuple):
    """A record, and the lines that it came from."""

    record: Record
    lines: tuple[int, ...]


@dataclass(slots=True)
class Row:
    """A refund's amount is negative. Times are Unix seconds."""

    index: int  # in its table
    line: int
    kind: Kind
    campaign: str
    id: str | None
    former_id: str | None
    is_click: bool  # It is spend, and its id is a click's.
    amount: float | None
    currency: str | None
    click_id: str | None
    tick: float | None
    served_at: float | None
    day_at: float | None  # The same, without the hour if that has a column of its own.
    occurred_at: float | None
    adjusted_at: float | None
    updated_at: float | None
    channel: str | None
    clicks: float | None
    expected_value: float | None
    refunded: float | None  # all that has been given back so far
    name: str | None
    item: str | None
    state: Meaning | None
    is_unpaid: bool
    is_deleted: bool
    sign: str | None = None  # such as $, where the currency is unclear
    refund_id: str | None = None  # its own, where `id` is that of its order
    breakdown: str | None = None  # what it is broken down by, if it is a sum

    @property
    def happened_at(self) -> float | None:
        return self.adjusted_at or self.occurred_at

    @property
    def gives_back(self) -> bool:
        return self.state == "refund" or (self.amount or 0) < 0

    @property
    def is_void(self) -> bool:
        return self.is_unpaid or self.is_deleted or self.state == "cancelled"

    def outgoing(self, rows: Sequence["Row"], **fields: Any) -> Outgoing:
        """A record with this row's key and bid, made from these rows."""
        former = dict.fromkeys(fields.pop("former_ids"))
        own: dict[str, Any] = {
            "campaign": self.campaign,
            "type": "spend" if self.kind == "spend" else "conversion",
            "key": self.id,
            "click_id": self.click_id,
            "currency": self.currency,
            "occurred_at": _microseconds(self.happened_at),
            "former_ids": tuple(name for name in former if name and len(name) <= MAX_ID_LENGTH),
        }
        if not self.click_id:
            own |= {"tick": self.tick and int(self.tick), "channel": self.channel}
            own |= {"served_at": _microseconds(self.served_at)}
        return Outgoing(Record(**own | fields), tuple(sorted(row.line for row in rows)))


@dataclass
class Rows:
    rows: list[Row]
    table: Table
    kind: Kind | None  # None if a column tells each row's
    spoiled: set[str | None]  # the ids of rows that could not be read
    torn: BadRow | None  # a row so broken that even its id is unknown

    @property
    def exact_times(self) -> bool:
        """Has some column of times more than dates?"""
        traits = (self.table.traits.get(key) for key in ("time", "converted"))
        return any(each and each.resolution != DAY_SECONDS for each in traits)


def read_rows(path: Path, layout: Layout, campaigns: Campaigns, tick_seconds: float) -> Rows:
    options = ReadOptions(
        columns=layout.column_names,
        day_first=layout.day_first,
        decimal=layout.decimal,
        encoding=layout.encoding,
        skip_bad_rows=layout.skip_bad_rows,
        time_unit=layout.time_unit,
        zone=layout.file_time_zone,
        sheet=layout.sheet,
        headers=layout.headers,
        max_bytes=MAX_BYTES,
        keep_others=True,
    )
    table = read_table(path, wanted(layout), options, review)
    try:
        kind = settle(table, layout, campaigns, tick_seconds)
        rows = _to_send(_rows(table, layout, kind), table, layout)
        money.check_currencies(rows, layout)
    except InputError as error:
        raise located(path, error) from None
    ids = table.bad_texts.get("id", [])
    torn = (row for row in table.bad_rows if " in column " not in row.reason)
    spoiled = set(identifiers(pl.Series(ids, dtype=pl.String))) - {None}
    return Rows(rows, table, kind, spoiled, None if layout.skip_bad_rows else next(torn, None))


def located(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}{', ' if str(error).startswith('line ') else ': '}{error}")


def labels(cells: pl.Series) -> list[str | None]:
    """Names or ids, spelled so that what a spreadsheet does to them makes no difference."""
    return [cell and normalize("NFC", cell).lstrip("0") for cell in identifiers(cells)]


def _rows(table: Table, layout: Layout, kind: Kind | None) -> Iterator[Row]:
    """Yield every row that is a sale, a refund or spend, with its amount in whole units."""
    number = {key: _numbers(table, key, layout) for key in _NUMBERS}
    name = {key: _names(table, key) for key in _NAMES}
    ids, click_ids = _ids(table, "id"), _ids(table, "click-id")
    former_ids, spare_clicks = _former_ids(table, ids), _spare_click_ids(table)
    marks = {key: money.marks_of(table, key) for key in ("value", "cost")}
    deleted, counted = _deletions(table, layout), _truths(table, "counted").to_list()
    of_orders = is_among(table.headers.get("id", ""), ORDER_ID)
    # A saved layout names every column, so in a file of both kinds that says nothing of the id.
    spend_has_id = not of_orders or (is_named(layout, "id") and bool(kind or not layout.headers))
    for i, line in enumerate(table.lines.tolist()):
        typed = _meaning(table, "type", name["type"][i], line)
        own: Kind = kind or ("spend" if typed == "spend" else "sales")
        status = _status(table, layout, name["status"][i], line, typed) if own == "sales" else None
        state: Meaning | None = status if typed in (None, "sale", "spend") else typed
        key = "cost" if own == "spend" and "cost" in table.values else "value"
        amount, id_, former_id, click_id = number[key][i], ids[i], former_ids[i], click_ids[i]
        unpaid = "unpaid" in (typed, status)
        if own == "spend":
            # Sales name their click by its id, so that must be the id of its spend.
            if click_id or not spend_has_id:
                id_ = former_id = click_id
        elif state in (None, "sale") and not _is_sale(table, number, i, of_orders):
            if not (of_orders and id_ and "sale" in table.values):
                continue
            unpaid = True
        elif amount is not None and "quantity" in table.values:
            amount *= 1 if (quantity := number["quantity"][i]) is None else quantity
        if amount is None and own == "sales" and "value" not in table.values:
            amount = layout.value
        tick, day_at = number["tick"][i], number["time"][i]
        names_bid = bool(click_id or tick or day_at)
        if state == "cancelled" and amount is None and (typed == "cancelled" or not names_bid):
            state, amount = (
                "restated",
                0,
            )  # It only withdraws an order, as Google Ads' RETRACT does.
        yield Row(
            index=i,
            line=line,
            kind=own,
            campaign=name["campaign"][i] or layout.campaign or "",
            id=id_,
            former_id=former_id,
            is_click=own == "spend" and bool(click_id),
            amount=-abs(amount) if amount and state == "refund" else amount,
            currency=money.currency_of(
                line, [name["currency"][i], *marks[key][i]], layout.currency
            ),
            click_id=(click_id if names_bid else spare_clicks[i]) if own == "sales" else None,
            tick=tick,
            served_at=_with_hour(table, day_at, name["hour"][i]),
            day_at=day_at,
            occurred_at=number["converted"][i] if own == "sales" else None,
            adjusted_at=number["adjusted"][i] if own == "sales" else None,
            updated_at=number["updated"][i],
            channel=name["channel"][i],
            clicks=number["clicks"][i] if own == "spend" else None,
            expected_value=number["expected-value"][i] if own == "spend" else None,
            refunded=abs(number["refund"][i] or 0) or None if own == "sales" else None,
            name=name["name"][i],
            item=name["item"][i],
            state=state,
            is_unpaid=unpaid or counted[i] is False,
            is_deleted=deleted[i],
        )


def _is_sale(
    table: Table, number: Mapping[str, list[float | None]], i: int, of_orders: bool
) -> bool:
    """A log of clicks has rows without a sale."""
    value = None if number["value"][i] == -1 else number["value"][i]
    if number["refund"][i] or (value or 0) < 0:
        return True
    if "sale" in table.values:
        return bool(number["sale"][i])
    signs = {"converted", "adjusted", *(["id"] if of_orders else [])} & table.values.keys()
    if value or any(not math.isnan(table.values[key][i]) for key in signs):
        return True
    return number["value"][i] is None and not signs and "cost" not in table.values


def _numbers(table: Table, key: str, layout: Layout) -> list[float | None]:
    if key not in table.values:
        return [None] * table.rows
    unit = money.scale(table.headers[key], layout) if key in _MONEY else 1
    return [None if math.isnan(x) else x for x in (table.values[key] / unit).tolist()]


def _names(table: Table, key: str) -> list[str | None]:
    if key not in table.values:
        return [None] * table.rows
    seen = table.names[key]
    empty = blank(pl.Series(seen, dtype=pl.String))
    return [None if empty[i] else seen[i] for i in table.values[key].astype(int).tolist()]


def _truths(table: Table, key: str) -> pl.Series:
    return truths(pl.Series(_names(table, key), dtype=pl.String))


def _deletions(table: Table, layout: Layout) -> list[bool]:
    """A file may have one column for cancelled orders, and another for deleted ones or tests."""
    found = _truths(table, "deleted").fill_null(False)
    for header in table.others.keys() - switched_off(layout, table.all_headers):
        if "deleted" in table.values and is_among(header, DELETED):
            found |= truths(table.others[header]).fill_null(False)
    return found.to_list()


def _ids(table: Table, key: str) -> list[str | None]:
    return identifiers(table.texts[key]).to_list() if key in table.texts else [None] * table.rows


def _former_ids(table: Table, ids: list[str | None]) -> list[str | None]:
    if "id" not in table.headers or is_among(table.headers["id"], PLAIN_ID):
        return ids
    return _first_filled(table, PLAIN_ID)


def _spare_click_ids(table: Table) -> list[str | None]:
    """For a sale that would name no bid. Google Ads has a column for each kind of click id."""
    return _first_filled(table, _OTHER_CLICK_IDS if "click-id" in table.values else ())


def _first_filled(table: Table, headers: tuple[str, ...]) -> list[str | None]:
    found = pl.Series([None] * table.rows, dtype=pl.String)
    for header, cells in table.others.items():
        if is_among(header, headers):
            found = found.fill_null(identifiers(cells))
    return found.to_list()


def _with_hour(table: Table, midnight: float | None, hour: str | None) -> float | None:
    if midnight is None or hour is None:
        return midnight
    seconds, zone = clocks.time_of_day(hour) or 0, table.traits["time"].zone
    if not isinstance(zone, str):
        return midnight + seconds
    # On the day that the clocks change, 14:00 is not fourteen hours after midnight.
    return (
        datetime.fromtimestamp(midnight, ZoneInfo(zone)) + timedelta(seconds=seconds)
    ).timestamp()


def _status(
    table: Table, layout: Layout, word: str | None, line: int, typed: Meaning | None
) -> Meaning | None:
    if word is None or typed not in (None, "sale", "spend"):
        return MEANINGS.get(plain(word or ""))
    if not layout.sale_statuses:
        return _meaning(table, "status", word, line)
    known = MEANINGS.get(plain(word))
    if plain(word) in map(plain, layout.sale_statuses):
        return known if known == "part refunded" else "sale"
    return known if known in ("refund", "cancelled", "part refunded") else "unpaid"


def _meaning(table: Table, key: str, word: str | None, line: int) -> Meaning | None:
    if word is not None and plain(word) not in MEANINGS:
        others = f"It has {listed(sorted(filter(None, table.names[key])))}; give --sale-status "
        others += "once for each that is a sale. "
        raise InputError(
            f"line {line}: found {quote(word)} in column {quote(table.headers[key])}; expected a "
            f"word such as sale, refund, paid or cancelled. {others * (key == 'status')}"
            f"To ignore the column, give --{key}-column none"
        )
    return None if word is None else MEANINGS[plain(word)]


def _to_send(rows: Iterator[Row], table: Table, layout: Layout) -> list[Row]:
    kept = []
    for row in rows:
        other_name = layout.conversion_names and row.name not in (None, *layout.conversion_names)
        if other_name or row.kind != (layout.kind or row.kind):
            continue
        if rounded := next(filter(_ROUNDED.fullmatch, filter(None, (row.id, row.click_id))), None):
            raise InputError(
                f"line {row.line}: found the id {quote(rounded)}, which a spreadsheet has rounded; "
                "export the ids as text"
            )
        kept.append(row)
    if left_out := table.rows - len(kept):
        table.warnings.append(f"left out {left_out:,} row(s) with no sale, or another name or kind")
    if void := sum(row.is_void for row in kept):
        table.warnings.append(f"{void:,} row(s) are unpaid, cancelled or deleted, and do not count")
    return kept


def _microseconds(seconds: float | None) -> int | None:
    return None if seconds is None else round(seconds * 1e6)
