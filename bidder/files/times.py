"""Times as seconds since 1970: spelled out, as digits, as Unix time or as spreadsheet days.

    ISO 8601          2026-03-14T21:30:00Z, 2026-03-14 21:30:00.5+05:30, 2026/3/14
    US and European   3/14/26 9:30 PM, 14/03/2026 21:30, 14.03.2026 (with points, the day is first)
    month names       14-Mar-26, Sat, 14 Mar 2026 21:30:00 GMT; also German, French and Spanish
    to the hour       2026-03-14 21, 2026-03-14|21, 3/14/2026 9 PM, 2026031421, 26031421
    digits only       20260314, 20260314213000, 20260314213000123

Small numbers are a spreadsheet's days (46095.8958) if nine in ten of them fall in the years 2000 to
2069, and otherwise seconds from the log's start. A time rounded to 2.02603E+16 makes a bad row.
"""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from bidder.files.dates import midnights
from bidder.files.model import Floats, Mask
from bidder.files.numbers import floats, trimmed
from bidder.time_units import DAY_SECONDS

UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "excel": 1 / DAY_SECONDS}
EARLIEST, LATEST = 1e8, 7e9  # 1973 and 2191: no two units' ranges overlap

_EXCEL_EPOCH = 25_569
_EXCEL_DAYS = (36_526, 62_093)  # 2000 to 2069

# A clock is followed by a zone and, from `date` or Java, by the year.
_STAMP = (
    r"^(?P<date>.*?)(?:(?:[ _:,]+|t)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?)? ?(?P<zone>.*?)(?P<year> \d{4})?)?$"
)
_TO_THE_HOUR = (
    r"^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d{8}|.*[a-z].* \d{4})"
    r"(?:,? |[t_/|-])(\d\d?)h?((?: ?[ap]\.?m\.?)?(?:z| ?[+-]\d\d:?\d\d| [a-z][a-z/_]+)?)$"
)
# Digits that also read as other numbers, so a whole batch must fit: what completes each to
# yyyyMMddHHmmss. As Unix time, they would be after 2030 or before 1983.
_SHORT_STAMPS = (
    (r"^(?:19|20)\d{8}$", ""),  # yyyyMMddHH
    (r"^(?:1[0-8]|2[1-9]|3\d)\d{6}$", "20"),  # yyMMddHH
    (r"^(?:2[1-9]|3\d)\d{8}(?:\d\d)?$", "20"),  # yyMMddHHmm and ss
)
_NEVER = (
    r"^(?:[0:/. tz+-]+|-1(?:\.0+)?|9{8,}|never|-?infinity|false|(?:1/0|0?0[./]0?1)[./]1900\b.*)$"
)
_ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?"
_COMPACT = r"^(?:19|20)[0-9]{6}(?:[0-9]{4}|[0-9]{6}|[0-9]{9})?$"


def seconds(times: pl.Series) -> Floats:
    return floats(times.dt.epoch("us")) / 1e6


def iso(cells: pl.Series) -> tuple[Floats, bool] | None:
    """The fast path, for a batch in one ISO 8601 spelling: its times, and whether it has zones."""
    filled = cells.drop_nulls()
    if filled.is_empty() or not re.match(_ISO, filled[0]):
        return None
    for ending, zone in (("", ""), ("Z", "Z"), ("[+-][0-9]{2}:?[0-9]{2}", "%z")):
        if filled.str.contains(f"{_ISO}{ending}$").all():
            spelling = f"%Y-%m-%d{filled[0][10]}%H:%M:%S{_fraction(filled)}{zone}"
            times = cells.str.to_datetime(spelling, time_unit="us", strict=False, cache=False)
            if times.null_count() == cells.null_count():
                return seconds(times), bool(zone)
    return None


def _fraction(stamps: pl.Series) -> str:
    """Polars reads a fraction of fixed width, or none, several times as fast as any other."""
    if stamps.str.len_bytes().n_unique() > 1:
        return "%.f"
    digits = re.search(r"\.([0-9]+)", stamps[0])
    if not digits:
        return ""
    return f".%{len(digits[1])}f" if len(digits[1]) in (3, 6, 9) else "%.f"


def never(cells: pl.Series) -> Mask:
    """Which cells are no time but a way to write that there is none, such as 0000-00-00."""
    return trimmed(cells).str.contains(_NEVER).to_numpy()


def compact(cells: pl.Series) -> Floats:
    """yyyyMMdd, then optionally HH, mm, ss and SSS; or yyMMddHH and optionally more."""
    values = np.full(len(cells), np.nan)
    found = cells.str.contains(_COMPACT).fill_null(False)
    if found.any():
        values[found.to_numpy()] = _digits(cells.filter(found))
    long = (cells.str.len_bytes() >= 8).fill_null(False) & ~found
    for pattern, century in _SHORT_STAMPS if long.any() else ():
        text = cells.filter(long)
        if text.head(100).str.strip_suffix(".0").str.contains(pattern).any():
            text = text.str.strip_suffix(".0")
            fits = text.str.contains(pattern).to_numpy()
            stamps = np.where(fits, _digits(century + text), np.nan)
            if np.isfinite(stamps).sum() >= 0.9 * fits.sum():
                values[long.to_numpy()] = stamps
                break
    return values


def _digits(cells: pl.Series) -> Floats:
    text = cells.str.pad_end(17, "0")
    return seconds(
        text.str.to_datetime("%Y%m%d%H%M%S%3f", time_unit="us", strict=False, cache=False)
    )


def readings(cells: pl.Series) -> tuple[Floats, Floats, pl.Series]:
    """Each clock time if the month is first and if the day is; and the zone after it, or ""."""
    text = trimmed(cells).str.strip_chars("[]")
    text = text.str.replace(r"^(\d{8})[t _-](\d\d)(\d\d)(\d\d)", "$1 $2:$3:$4")
    text = text.str.replace(_TO_THE_HOUR, "$1 $2:00$3")
    parts = text.str.extract_groups(_STAMP).struct.unnest()
    dates = parts["date"].fill_null("") + parts["year"].fill_null("")
    clock = _clock(parts)
    month_first = _each(dates, lambda text: midnights(text)[0]) + clock
    day_first = _each(dates, lambda text: midnights(text)[1]) + clock
    return month_first, day_first, parts["zone"].fill_null("")


def _clock(parts: pl.DataFrame) -> Floats:
    hour, minute, second = (
        floats(parts[name].fill_null("0").str.replace(",", ".", literal=True))
        for name in ("hour", "minute", "second")
    )
    half = parts["half"].fill_null("")
    twelve, afternoon = (half != "").to_numpy(), (half == "p").to_numpy()
    valid = (hour <= np.where(twelve, 12, 23)) & (minute < 60) & (second < 61)
    hour = np.where(twelve, hour % 12 + 12 * afternoon, hour)
    return np.where(valid, hour * 3600 + minute * 60 + second, np.nan)


def _each(cells: pl.Series, read: Callable[[str], float]) -> Floats:
    distinct = cells.unique()
    values = pl.Series([float(read(text)) for text in distinct], dtype=pl.Float64)
    return floats(cells.replace_strict(distinct, values, return_dtype=pl.Float64))


def from_unit(numbers: Floats, unit: str) -> Floats:
    if unit == "excel":
        # Spreadsheets save about ten decimals of a day, so anything finer than this is noise.
        return np.round((numbers - _EXCEL_EPOCH) * DAY_SECONDS, 3)
    return numbers / UNITS[unit]


def unix(numbers: Floats) -> Floats:
    """Seconds from Unix time in any unit, told by size. NaN where no unit gives a likely date."""
    values = np.full(numbers.size, np.nan)
    for scale in (1.0, 1e3, 1e6, 1e9):
        fits = (numbers >= EARLIEST * scale) & (numbers < LATEST * scale)
        values[fits] = numbers[fits] / scale
    return values


def count_excel_days(numbers: Floats) -> int:
    return int(((numbers >= _EXCEL_DAYS[0]) & (numbers < _EXCEL_DAYS[1])).sum())
