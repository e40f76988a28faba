"""Read a file of sales or spend into rows, each with its amount, its bid and its currency."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from bidder.errors import InputError
from bidder.files import BadRow, ReadOptions, Table, currencies, names, read_table
from bidder.files.headers import is_among, plain
from bidder.files.model import quote
from bidder.files.numbers import blank, identifiers
from bidder.files.orders import MEANINGS, Meaning
from bidder.send.columns import COLUMNS, Kind, Request, review, settle, wanted

_ROUNDED = re.compile(r"\d(?:[.,]\d+)?E\+\d+")
_SUBUNITS = {"micros": 1e6, "cents": 100}


@dataclass(slots=True)
class Row:
    """A refund's amount is negative. Times are Unix seconds."""

    line: int
    kind: Kind
    campaign: str
    id: str | None
    amount: float | None
    currency: str | None
    click_id: str | None
    tick: float | None
    served_at: float | None
    occurred_at: float | None
    channel: str | None
    clicks: float | None
    expected_value: float | None
    refunded: float | None  # all that has been given back so far
    name: str | None
    item: str | None
    state: Meaning | None


@dataclass
class Rows:
    rows: list[Row]
    table: Table
    spoiled: set[str | None]  # the ids of rows that could not be read
    torn: BadRow | None  # a row so broken that even its id is unknown


def read_rows(path: Path, request: Request, options: ReadOptions, tick_seconds: float) -> Rows:
    table = read_table(path, wanted(request), options, review)
    try:
        kind = settle(table, request, tick_seconds)
        rows = _to_send(_rows(table, request, kind), table, request)
        _check_currencies(rows, request)
    except InputError as error:
        raise located(path, error) from None
    ids = table.bad_texts.get("id", [])
    torn = (row for row in table.bad_rows if " in column " not in row.reason)
    spoiled = set(identifiers(pl.Series(ids, dtype=pl.String))) - {None}
    return Rows(rows, table, spoiled, None if options.skip_bad_rows else next(torn, None))


def located(path: Path, error: InputError) -> InputError:
    return InputError(f"{path}{', ' if str(error).startswith('line ') else ': '}{error}")


def _rows(table: Table, request: Request, kind: Kind | None) -> Iterator[Row]:
    """Yield every row that is a sale, a refund or spend, with its amount in whole units."""
    number = {key: _numbers(table, key) for key in (c.key for c in COLUMNS if c.kind != "name")}
    name = {key: _names(table, key) for key in (c.key for c in COLUMNS if c.kind == "name")}
    ids, click_ids = _ids(table, "id"), _ids(table, "click-id")
    marks = {key: _marks(table, key) for key in ("value", "cost")}
    for i, line in enumerate(table.lines.tolist()):
        typed = _meaning(table, "type", name["type"][i], line)
        own: Kind = kind or ("spend" if typed == "spend" else "sales")
        state: Meaning | None = typed if typed != "sale" and typed != "spend" else None
        if own == "sales":
            state = state or _meaning(table, "status", name["status"][i], line)
        key = "cost" if own == "spend" and "cost" in table.values else "value"
        amount, id_ = number[key][i], ids[i]
        if own == "spend":
            # Sales name their click by its id, so that must be the id of its spend.
            order = is_among(table.headers.get("id", ""), names.ORDER)
            id_ = click_ids[i] or (None if order and not request.named.get("id") else id_)
        elif state in (None, "sale") and not _is_sale(table, number, i):
            continue
        elif amount is not None and request.named.get("quantity"):
            amount *= 1 if (quantity := number["quantity"][i]) is None else quantity
        if amount is None and own == "sales" and "value" not in table.values:
            amount = request.value
        yield Row(
            line=line,
            kind=own,
            campaign=name["campaign"][i] or request.campaign or "",
            id=id_,
            amount=-abs(amount) if amount and state == "refund" else amount,
            currency=_currency(line, [name["currency"][i], *marks[key][i]], request.currency),
            click_id=click_ids[i] if own == "sales" else None,
            tick=number["tick"][i],
            served_at=number["time"][i],
            occurred_at=number["converted"][i] if own == "sales" else None,
            channel=name["channel"][i],
            clicks=number["clicks"][i] if own == "spend" else None,
            expected_value=number["expected-value"][i] if own == "spend" else None,
            refunded=abs(number["refund"][i] or 0) or None if own == "sales" else None,
            name=name["name"][i],
            item=name["item"][i],
            state=state,
        )


def _is_sale(table: Table, number: Mapping[str, list[float | None]], i: int) -> bool:
    """A log of clicks has rows without a sale."""
    value = None if number["value"][i] == -1 else number["value"][i]
    if number["refund"][i] or (value or 0) < 0:
        return True
    if "sale" in table.values:
        return bool(number["sale"][i])
    signs = {"converted"}
    if is_among(table.headers.get("id", ""), names.ORDER):
        signs.add("id")
    if value or any(number[key][i] is not None for key in signs):
        return True
    return number["value"][i] is None and not table.values.keys() & {*signs, "cost"}


def _numbers(table: Table, key: str) -> list[float | None]:
    if key not in table.values:
        return [None] * table.rows
    header = plain(table.headers[key])
    unit = next((size for word, size in _SUBUNITS.items() if word in header), 1)
    return [None if math.isnan(x) else x for x in (table.values[key] / unit).tolist()]


def _names(table: Table, key: str) -> list[str | None]:
    if key not in table.values:
        return [None] * table.rows
    seen = table.names[key]
    empty = blank(pl.Series(seen, dtype=pl.String))
    return [None if empty[i] else seen[i] for i in table.values[key].astype(int).tolist()]


def _ids(table: Table, key: str) -> list[str | None]:
    return identifiers(table.texts[key]).to_list() if key in table.texts else [None] * table.rows


def _marks(table: Table, key: str) -> list[tuple[str | None, ...]]:
    """The currency marks on each row's amount, and above its column."""
    if key not in table.texts:
        return [()] * table.rows
    above = [m for m, where in table.traits[key].currencies.items() if not where.startswith("line")]
    return [(mark, *above) for mark in currencies.in_cells(table.texts[key])]


def _meaning(table: Table, key: str, word: str | None, line: int) -> Meaning | None:
    if word is not None and plain(word) not in MEANINGS:
        raise InputError(
            f"line {line}: found {quote(word)} in column {quote(table.headers[key])}; expected a "
            f"word such as sale, refund, paid or cancelled. To ignore it, give --{key}-column none"
        )
    return None if word is None else MEANINGS[plain(word)]


def _currency(line: int, marks: Sequence[str | None], given: str | None) -> str | None:
    """The one code that all of a row's marks allow, or else an unclear sign such as $."""
    found = [mark.upper() for mark in marks if mark]
    if not found:
        return given
    codes = set.intersection(*map(currencies.meanings, found))
    if not codes:
        raise InputError(
            f"line {line}: found the currencies {' and '.join(found)} for one amount; "
            "mend it, or give --currency-column none"
        )
    return codes.pop() if len(codes) == 1 else given if given in codes else found[0]


def _check_currencies(rows: Sequence[Row], request: Request) -> None:
    """Also leave each row with an ISO code or none, and give an order's lines its currency."""
    of_order: dict[tuple[str, str | None], str] = {
        (row.campaign, row.id): row.currency for row in rows if row.id and row.currency
    }
    first: dict[str, dict[str | None, int]] = {}
    for row in rows:
        row.currency = row.currency or of_order.get((row.campaign, row.id))
        if row.amount:
            first.setdefault(row.campaign, {}).setdefault(row.currency, row.line)
        if row.currency and not re.fullmatch("[A-Z]{3}", row.currency):
            if len(currencies.meanings(row.currency)) == 1:
                raise InputError(
                    f"line {row.line}: found the currency {quote(row.currency)}; expected a code "
                    "such as USD. To ignore the column, give --currency-column none"
                )
            row.currency = None
    for lines in first.values():
        if request.currency:
            lines = {request.currency: 0} | lines
        if len(lines) == 1:
            continue
        found = ", ".join(
            f"{code or 'none'} ({f'line {line}' if line else '--currency'})"
            for code, line in lines.items()
        )
        if not all(code and re.fullmatch("[A-Z]{3}", code) for code in lines):
            raise InputError(
                f"found the currencies {found}; name that of the unclear ones with --currency"
            )
        if not request.mixed_currencies:
            raise InputError(
                f"found the currencies {found} in one campaign; convert the amounts to one, or "
                "give --mixed-currencies to send each with its own code"
            )


def _to_send(rows: Iterator[Row], table: Table, request: Request) -> list[Row]:
    kept = []
    for row in rows:
        other_name = request.conversion_names and row.name not in (None, *request.conversion_names)
        if row.state == "unpaid" or other_name or row.kind != (request.kind or row.kind):
            continue
        if rounded := next(filter(_ROUNDED.fullmatch, filter(None, (row.id, row.click_id))), None):
            raise InputError(
                f"line {row.line}: found the id {quote(rounded)}, which a spreadsheet has rounded; "
                "export the ids as text"
            )
        kept.append(row)
    if left_out := table.rows - len(kept):
        table.warnings.append(
            f"left out {left_out:,} row(s) with no sale, an unpaid one, or another name or kind"
        )
    return kept
