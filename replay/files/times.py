"""Times that spell out a date, as Unix seconds. One without a zone is taken as UTC."""

import math
import re
from collections.abc import Callable

import numpy as np
import polars as pl

from replay.files.dates import midnights
from replay.files.model import Floats
from replay.files.numbers import floats, trimmed

# A clock is followed by a zone and, from `date` or Java, by the year.
_STAMP = (
    r"^(?P<date>.*?)(?:(?:[ _:,]+|t)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?)? ?(?P<zone>.*?)(?P<year> \d{4})?)?$"
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])([01]?\d)(?::?([0-5]\d))?(?: [a-z]+| ?[(\[].*[)\]])?")
_ZONES = {"": 0, "z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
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


def compact(cells: pl.Series) -> Floats:
    """yyyyMMdd, then optionally HHmm, ss and SSS."""
    values = np.full(len(cells), np.nan)
    found = cells.str.contains(_COMPACT).fill_null(False)
    if found.any():
        text = cells.filter(found).str.pad_end(17, "0")
        times = text.str.to_datetime("%Y%m%d%H%M%S%3f", time_unit="us", strict=False, cache=False)
        values[found.to_numpy()] = seconds(times)
    return values


def readings(cells: pl.Series) -> tuple[Floats, Floats, set[bool]]:
    """Each time if the month is first and if the day is; and whether they have zones."""
    text = trimmed(cells).str.strip_chars("[]")
    text = text.str.replace(r"^(\d{8})[t _-](\d\d)(\d\d)(\d\d)", "$1 $2:$3:$4")
    parts = text.str.extract_groups(_STAMP).struct.unnest()
    dates = parts["date"].fill_null("") + parts["year"].fill_null("")
    zones = parts["zone"].fill_null("")
    clock = _clock(parts) - _each(zones, _offset)
    month_first = _each(dates, lambda text: midnights(text)[0]) + clock
    day_first = _each(dates, lambda text: midnights(text)[1]) + clock
    valid = np.isfinite(month_first) | np.isfinite(day_first)
    return month_first, day_first, set((zones != "").filter(valid).unique())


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


def _offset(zone: str) -> float:
    if found := _OFFSET.fullmatch(zone):
        return int(found[1] + "1") * (int(found[2]) * 3600 + int(found[3] or 0) * 60)
    return _ZONES.get(zone, math.nan) * 3600


def _each(cells: pl.Series, read: Callable[[str], float]) -> Floats:
    distinct = cells.unique()
    values = pl.Series([float(read(text)) for text in distinct], dtype=pl.Float64)
    return floats(cells.replace_strict(distinct, values, return_dtype=pl.Float64))
