"""Currencies, as signs or codes in cells, headers and titles. A mark is one in upper case."""

import re
from collections.abc import Collection, Sequence

import polars as pl

_CODES = (
    "USD EUR GBP CNY JPY CHF CAD AUD NZD INR BRL MXN SEK NOK DKK PLN CZK KRW RUB HKD SGD TWD ZAR "
    "TRY ILS AED SAR THB IDR MYR VND HUF RON UAH ARS CLP COP NGN EGP PKR"
)
_MEANINGS = {
    "$": "USD CAD AUD NZD MXN HKD SGD TWD ARS CLP COP",
    "¥": "JPY CNY",
    "KR": "SEK NOK DKK ISK",
    "元": "CNY TWD",
    "C$": "CAD",
    "A$": "AUD",
    "R$": "BRL",
    "S$": "SGD",
    **{f"{code[:2]}$": code for code in ("USD", "CAD", "AUD", "NZD", "HKD", "MXN")},
    **{"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "₽": "RUB", "₺": "TRY", "₪": "ILS"},
    **{"円": "JPY", "ZŁ": "PLN", "RMB": "CNY", "EURO": "EUR", "EUROS": "EUR"},
}
CODE = _CODES.lower().replace(" ", "|") + "|rmb"
PATTERN = rf"(?:(?:us|ca|au|nz|hk|mx|[acrs])?\p{{Sc}}|{CODE}|kr\.?|zł|元|円)"
_IN_WORDS = re.compile(rf"(?i)\b(?:{CODE}|euros?)\b|(?:\b(?:us|ca|au|nz|hk|[acrs]))?[$€£¥₹₩₽]")
_LABEL = re.compile(r"(?i)\b(?:currency(?: code)?\W+|(?:amounts|values) (?:are )?in )(\w{3})\b")


def in_cells(cells: pl.Series) -> pl.Series:
    """Each cell's mark, or null. A code beats a sign, as in "$5 CAD"."""
    text = cells.cast(pl.String).str.normalize("NFKC").str.to_lowercase()
    marks = text.str.extract(f"({CODE})").fill_null(text.str.extract(f"({PATTERN})"))
    return marks.str.to_uppercase().str.strip_chars_end(".")


def in_header(header: str) -> str | None:
    """The mark in "Spend (USD)", "price_eur" or "SalesAmountInEuro"."""
    found = _IN_WORDS.search(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header))
    return found[0].upper() if found else None


def in_title(lines: Sequence[str]) -> str | None:
    found = (in_header(label[1]) for line in lines if (label := _LABEL.search(line)))
    return next(filter(None, found), None)


def meanings(mark: str) -> set[str]:
    """The ISO 4217 codes that a mark can stand for."""
    return set(_MEANINGS.get(mark, mark).split())


def clash(marks: Collection[str]) -> tuple[str, str] | None:
    """Two marks that are not one currency. Who writes both $ and CA$ means two."""
    for first in marks:
        for second in marks:
            two_dollars = first != second and "$" in first and "$" in second
            if two_dollars or not meanings(first) & meanings(second):
                return first, second
    return None
