"""Columns that are not read, and that would change the result if they mean what they seem to."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from bidder.config.layouts import Layout
from bidder.files import Table, currencies, numbers
from bidder.files.headers import listed, plain
from bidder.files.model import quote
from bidder.files.orders import MEANINGS
from bidder.send.columns import is_named, switched_off
from bidder.send.rows import Row

_STATUS = re.compile("status|stage|.(?<!reale)state$|outcome|approval|disposition|result$")
# These are about the parcel, the address or the ad, so only a word such as "cancelled" matters.
_OF_SOMETHING_ELSE = re.compile(
    "fulfil|ship|deliver|bill|address|geo|region|campaign|adgroup|adset|keyword|customer|consent|tax|"
    "marketing|email|http|sync|upload|^adstatus|userstat"
)
_REFUND = re.compile(
    "refund|return(?!ing|on|url|cust)|chargeback|chargedback|revers|disput|credited"
)
_NOT_A_REFUND = re.compile("able|policy|window|eligib|deadline|period|rate$")
_DELETED = re.compile(
    "delet|removed|void|cancel(?!lable|able)|fraud(ulent)?$|duplicate|^(is)?test(order|mode)?$"
)
_COUNTED = re.compile("^(is)?(primary(attribution)?|paid|valid|approved|captured|livemode|won)$")
_CURRENCY = re.compile("currenc|ccy|^cur$|devise|wahrung|moneda")
_KNOWN_CODE = re.compile(f"(?i){currencies.CODE}|[$€£¥₹₩]")
_ANY_CODE = re.compile(f"{_KNOWN_CODE.pattern}|[A-Z]{{3}}")
_OTHER_MONEY = {
    "sales": re.compile("cost|spend|bid|tax|ship|fee|presentment|payout"),
    "spend": re.compile("conversion|revenue|value|order"),
}
_FURTHER = {
    "status": ", with --sale-status for each word that is a sale",
    "refund": ", or --deleted-column if it marks whole orders",
}
_AGAINST = ("refund", "cancelled", "part refunded", "unpaid")
_MOST_WORDS = 30  # that a status has


def doubts(table: Table, rows: Sequence[Row], codes: set[str], layout: Layout) -> Iterator[str]:
    """Only rows that count can be spoiled. `codes` are the currencies known to be theirs."""
    counting = [row for row in rows if row.amount != 0 and not (row.is_void or row.gives_back)]
    corrected = {row.id for row in rows if row.refunded or row.gives_back or row.is_void}
    whole = [row for row in counting if row.kind == "sales" and row.id not in corrected]
    spend = [row for row in counting if row.kind == "spend"]
    checks = (
        ("refund", _refund, whole),
        ("deleted", _deletion, whole + spend),
        ("counted", _exclusion, whole),
        ("status", _status, whole),
    )
    places = {
        key: pl.Series([row.index for row in each], dtype=pl.UInt32) for key, _, each in checks
    }
    ignored = switched_off(layout, table.all_headers)
    for header, cells in table.others.items():
        if header in ignored:
            continue
        ignore = f"if it does not matter, give --ignore-column {quote(header)}"
        if found := _other_currency(table, header, counting, codes, layout):
            yield (
                f"column {quote(header)} is not read, and names the currency {found}. If that is "
                f"the amounts', give --currency-column {quote(header)}; {ignore}"
            )
        for key, check, some in checks:
            if layout.columns.get(key) == "none" or not some:
                continue
            if (
                odd := check(plain(header), own := cells.gather(places[key]))
            ) is not None and odd.any():
                at = int(odd.arg_true()[0])
                further = _FURTHER.get(key, "")
                yield (
                    f"line {some[at].line}: column {quote(header)} is not read, and its "
                    f"{quote(own[at])} may mean that the row does not count in full. To read it, "
                    f"give --{key}-column {quote(header)}{further}; {ignore}"
                )
                break


def _refund(header: str, cells: pl.Series) -> pl.Series | None:
    if not _REFUND.search(header) or _NOT_A_REFUND.search(header):
        return None
    return numbers.truths(cells).fill_null(False)


def _deletion(header: str, cells: pl.Series) -> pl.Series | None:
    if header in ("op", "operation", "changetype"):
        return numbers.trimmed(cells).is_in(["d", "delete", "deleted"])
    if not _DELETED.search(header) or _NOT_A_REFUND.search(header):
        return None
    return numbers.truths(cells).fill_null(False)


def _exclusion(header: str, cells: pl.Series) -> pl.Series | None:
    return ~numbers.truths(cells).fill_null(True) if _COUNTED.search(header) else None


def _status(header: str, cells: pl.Series) -> pl.Series | None:
    """Under any header, a few words of which most are known; under a status's, any unknown word."""
    cells = cells.set(pl.Series(numbers.blank(cells)), None)
    if len(words := cells.drop_nulls().unique()) > _MOST_WORDS and not _STATUS.search(header):
        return None
    meanings = {word: MEANINGS.get(plain(word)) for word in words}
    known = sum(meaning is not None for meaning in meanings.values())
    if not _STATUS.search(header) and 2 * known < len(words):
        return None
    if _OF_SOMETHING_ELSE.search(header):
        odd = [word for word, meaning in meanings.items() if meaning == "cancelled"]
    else:
        odd = [word for word, meaning in meanings.items() if meaning in _AGAINST]
        if _STATUS.search(header) and len(words) > 1:
            odd += [word for word, meaning in meanings.items() if meaning is None]
    return cells.is_in(odd).fill_null(False) if odd else None


def _other_currency(
    table: Table, header: str, rows: Sequence[Row], codes: set[str], layout: Layout
) -> str | None:
    """The codes in a column, if they are several, or not those that the amounts are taken in."""
    marked = any(table.traits[key].currencies for key in ("value", "cost") if key in table.traits)
    settled = (marked or is_named(layout, "currency")) and all(row.currency for row in rows)
    if not rows or settled or layout.columns.get("currency") == "none":
        return None
    if _OTHER_MONEY[rows[0].kind].search(plain(header)):
        return None
    cells = table.others[header].gather(np.array([row.index for row in rows]))
    found = set(numbers.trimmed(cells.unique().head(_MOST_WORDS)).str.to_uppercase()) - {""}
    by_header = bool(_CURRENCY.search(plain(header)))
    marks = set(filter((_ANY_CODE if by_header else _KNOWN_CODE).fullmatch, found))
    if not marks or (marks != found and not by_header):
        return None
    unexpected = any(not currencies.meanings(mark) & codes for mark in marks)
    return listed(sorted(marks)) if unexpected and (codes or len(marks) > 1) else None
