"""Numbers as spreadsheets show them. A cell that is no number becomes NaN."""

import numpy as np
import polars as pl

from bidder.files.currencies import PATTERN as CURRENCY
from bidder.files.model import Floats, Mask

_BLANKS = ["", "null", "na", "n/a", "#n/a", "nan", "nat", "none", "nil", "<na>", "\\n", "unknown"]
_DASHES = ["-", "--", "\u2013", "\u2014"]
_WORDS = dict.fromkeys(["true", "t", "yes", "y", "wahr", "ja", "vrai", "oui"], "1") | dict.fromkeys(
    ["false", "f", "no", "n", "falsch", "nein", "faux", "non"], "0"
)


def floats(cells: pl.Series) -> Floats:
    return cells.cast(pl.Float64, strict=False).to_numpy(writable=True)


def trimmed(cells: pl.Series) -> pl.Series:
    """Lower case, without padding or the marks that keep a cell as text: 'x and ="x"."""
    text = cells.cast(pl.String).fill_null("")
    if text.str.contains(r"[\u00a0\u2009\u202f\u3000\uff01-\uff5e]").any():
        text = text.str.normalize("NFKC")  # Odd spaces and full-width digits become plain.
    text = text.str.to_lowercase()
    return text.str.strip_chars(" \t\n\"'=\u200b\u200e\u200f")


def blank(cells: pl.Series) -> Mask:
    return trimmed(cells).is_in(_BLANKS + _DASHES).to_numpy()


def identifiers(cells: pl.Series) -> pl.Series:
    """Ids without what a spreadsheet adds, so that '12, ="12" and 12.0 are 12. Null if blank."""
    text = cells.cast(pl.String).str.strip_chars(" \t\n\"'=\u00a0\u200b\u200e\u200f")
    text = text.str.replace(r"^(-?[0-9]+)\.0$", "$1")
    none = text.str.to_lowercase().is_in([*_BLANKS, *_DASHES, "-1", "0", "undefined", "(not set)"])
    return text.set(none.fill_null(False), None)


def words_as_counts(cells: pl.Series) -> pl.Series:
    return trimmed(cells).replace(_WORDS)


def truths(cells: pl.Series) -> pl.Series:
    """False for no, false and any spelling of zero; null if blank; true for all else, as a date."""
    text = words_as_counts(cells)
    nothing = rf"^(?:{CURRENCY})?[0:/., tz+\-]+(?:{CURRENCY})?$|^(?:never|not? .*|\[\]|\{{\}})$"
    return (~text.str.contains(nothing)).set(pl.Series(blank(cells)), None)


def readings(cells: pl.Series) -> tuple[Floats, Floats]:
    """Each cell's value if the decimal mark is a point, and if it is a comma."""
    text = cells.fill_null("")
    if text.str.contains(r"[^0-9.,\-]|-$").any():
        text = trimmed(text).str.replace("[\u2212\u2013]", "-")
        text = text.str.replace(r"^\((.*)\)$", "-$1").str.replace(r"^(.*[0-9])-$", "-$1")
        text = text.str.replace(rf"^([+-]?)\s*{CURRENCY}\s*", "$1")
        scale = np.where(text.str.ends_with("%").to_numpy(), 100.0, 1.0)
        text = text.str.replace(rf"\s*(?:{CURRENCY}|%)$", "")
        return _read(text, ".", ",") / scale, _read(text, ",", ".") / scale
    return _read(text, ".", ","), _read(text, ",", ".")


def _read(text: pl.Series, decimal: str, thousands: str) -> Floats:
    mark = f"[{thousands} '\u2019]"
    whole = rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{2,3}})*{mark}[0-9]{{3}})"
    valid = text.str.contains(rf"^[+-]?{whole}(?:[{decimal}][0-9]*)?(?:e[+-]?[0-9]+)?$")
    values = np.full(len(text), np.nan)
    text = text.filter(valid).str.replace_all(mark, "").str.replace(",", ".", literal=True)
    values[valid.to_numpy()] = floats(text)
    return values
