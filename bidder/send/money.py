"""The unit and the currency of a file's amounts."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np

from bidder.config.layouts import Layout
from bidder.errors import InputError
from bidder.files import Table, currencies
from bidder.files.headers import plain
from bidder.files.model import quote

_SIZES = {"whole": 1, "cents": 100, "thousandths": 1000, "micros": 1_000_000}
_IN_HEADER = {
    "micros": r"micro(?!soft)",
    "cents": r"(?<!per)(?<!re)cents|(?<!per)(?<!re)cent$|pence|pennies|minor|subunit",
}
_ENDINGS = "micros in_micros micro in_micro_dollar micro_dollar cents in_cents minor minor_units"
# ISO 4217 gives these no minor unit, or one of a thousandth.
_WITHOUT_CENTS = "JPY KRW VND CLP ISK PYG UGX XAF XOF XPF RWF KWD BHD OMR JOD TND IQD LYD"


class Priced(Protocol):
    line: int
    campaign: str
    id: str | None
    amount: float | None
    currency: str | None
    sign: str | None


def in_subunits(names: Iterable[str]) -> tuple[str, ...]:
    """These headers with each ending that names a unit, as in cost_micros."""
    return tuple(f"{name}_{ending}" for name in names for ending in _ENDINGS.split())


def unit_in(header: str) -> str | None:
    return next((unit for unit, word in _IN_HEADER.items() if re.search(word, plain(header))), None)


def scale(header: str, layout: Layout) -> int:
    """What the amounts under a header are divided by."""
    return _SIZES[layout.amount_unit or unit_in(header) or "whole"]


def unit_doubts(table: Table, key: str, codes: set[str], layout: Layout) -> Iterator[str]:
    """About the column with this key. `codes` are the currencies of the file or its campaigns."""
    if layout.amount_unit or key not in table.values:
        return
    header, without_cents = table.headers[key], sorted(codes & set(_WITHOUT_CENTS.split()))
    if unit_in(header) == "cents" and without_cents:
        yield (
            f"column {quote(header)} is in cents, but {without_cents[0]} has none, and shops "
            "differ in what they write then; give --amount-unit whole, cents or thousandths"
        )
    if key == "value" and unit_in(other := table.headers.get("refund", header)) != unit_in(header):
        yield (
            f"only one of the columns {quote(header)} and {quote(other)} names its unit; "
            "give --amount-unit for both, or name it in both headers"
        )
    if re.search(r"(?i)thousands?\b|millions?\b|[$€£'(]000s?\b|\(k\)", header):
        yield f"column {quote(header)} is in thousands or more; export it in whole units"
    amounts = np.abs(table.values[key][np.nan_to_num(table.values[key]) != 0])
    bare = table.texts[key].drop_nulls().str.contains(r"^\s*-?\d*\s*$").all()
    if unit_in(header) or without_cents or not amounts.size or not bare:
        return
    marks = table.names.get("currency", ())
    named_by_an_api = marks and not table.separator and re.search("amount|total", plain(header))
    whole = f"column {quote(header)} has only whole numbers such as {amounts[0]:.0f}"
    if np.median(amounts) >= 1e6 and not (amounts % 10_000).any():
        yield f"{whole}, as ad platforms write micros; give --amount-unit micros or whole"
    elif np.median(amounts) >= 100 and (named_by_an_api or any(map(str.islower, marks))):
        yield f"{whole}, as payment services write cents; give --amount-unit cents or whole"


def marks_of(table: Table, key: str) -> list[tuple[str | None, ...]]:
    """The currency marks on each row's amount, and above its column."""
    if key not in table.texts:
        return [()] * table.rows
    above = [m for m, where in table.traits[key].currencies.items() if not where.startswith("line")]
    return [(mark, *above) for mark in currencies.in_cells(table.texts[key])]


def currency_of(line: int, marks: Sequence[str | None], given: str | None) -> str | None:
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


def check_currencies(rows: Sequence[Priced], layout: Layout) -> None:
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
            row.currency, row.sign = None, row.currency
    for lines in first.values():
        if layout.currency:
            lines = {layout.currency: 0} | lines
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
        if not layout.mixed_currencies:
            raise InputError(
                f"found the currencies {found} in one campaign; convert the amounts to one, or "
                "give --mixed-currencies to send each with its own code"
            )
