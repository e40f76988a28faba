"""Time zones, as a cell, a header or a title names them."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from zoneinfo import available_timezones

import numpy as np
import polars as pl

from bidder.files.model import Floats, Mask
from bidder.files.numbers import floats
from bidder.time_units import DAY_SECONDS

Zone = str | int  # an IANA name, or seconds east of UTC

_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])([01]?\d)(?::?([0-5]\d))?(?: [a-z]+| ?[(\[].*)?")
_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_HOURS |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
# Over a whole column, "PST" stands for the region's clock in summer too.
_TIME = r"(?: standard| daylight| summer)? time"
_REGIONS = {
    rf"p[sd]?t|pacific{_TIME}|^pacific$": "America/Los_Angeles",
    rf"mdt|mountain{_TIME}|^mountain$": "America/Denver",
    rf"cdt|central{_TIME}": "America/Chicago",
    rf"ces?t|mes?z|central european{_TIME}": "Europe/Berlin",
    rf"ees?t|eastern european{_TIME}": "Europe/Athens",
    rf"e[sd]?t|(?<!australian )eastern{_TIME}|^eastern$": "America/New_York",
    rf"jst|japan{_TIME}": "Asia/Tokyo",
}
_IANA = re.compile(r"(?=\b([a-z]+(?:/[a-z_+\-0-9]+){1,2}))")
_LOOSE_OFFSET = re.compile(r"(?:\b(?:utc|gmt) ?|^|\()([+-][01]?\d(?::?[0-5]\d)?)(?![\d/-])")
_UNCLEAR = r"cst|ist|bst|mst|ast|aest|aedt|sgt|hkt|kst|msk|brt"
_LABEL = re.compile(
    r"(?i)(?:time[ _]?zone|zeitzone|\btz)[\" ]*(?:[:=,;\t]| is)[\s\",;:=]*([^,;\t\"]+)"
    r"|\btimes? (?:are |is )?(?:shown |given |reported )?in ([^,;\t\"]+)"
)


@cache
def _iana() -> dict[str, str]:
    """Lower-case names, and the cities in them."""
    names = sorted(name for name in available_timezones() if "/" in name)
    cities = {name.rpartition("/")[2].replace("_", " ").lower(): name for name in names}
    return cities | {name.lower(): name for name in names}


def of_cell(text: str) -> Zone | None:
    """The zone after a time in lower case. None if it is unknown or has several meanings."""
    if found := _OFFSET.fullmatch(text):
        return int(found[1] + "1") * (int(found[2]) * 3600 + int(found[3] or 0) * 60)
    if text in _HOURS:
        return _HOURS[text] * 3600
    return _iana().get(text.strip("()[] ")) if "/" in text else None


@lru_cache(maxsize=1024)
def named(text: str) -> Zone | None:
    """The zone in words such as "Europe/Berlin", "-0500" or "(GMT-08:00) Pacific Time"."""
    text = text.strip().lower().replace("\u2212", "-")
    for name in _IANA.findall(text):
        if name in _iana():
            return _iana()[name]
    offset = _LOOSE_OFFSET.search(text)
    zone = of_cell(offset[1]) if offset else None
    for pattern, region in _REGIONS.items():
        if re.search(rf"\b(?:{pattern})\b", text) and _agrees(region, zone):
            return region
    if offset:
        city = text.rpartition(")")[2].strip().removesuffix(" time")
        place = _iana().get(city) if city else None
        return place if place and _agrees(place, zone) else zone
    return 0 if re.search(r"\b(?:utc|gmt)\b|^z$", text) else None


def _agrees(region: str, offset: Zone | None) -> bool:
    """Whether a region has this offset in January or in July."""
    if offset is None:
        return True
    walls = np.array([1_768_478_400.0, 1_784_116_800.0])
    return offset in (walls - to_utc(walls, region)[0]).tolist()


def in_header(header: str) -> str | None:
    """The part of a header that names a zone, as in "Time (PST)" or "click_time_utc"."""
    for name in _IANA.findall(header.lower()):
        if name in _iana():
            return _iana()[name]
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header)
    words = re.sub(r" (?:et|est|ist) (?=\w)", " ", words)  # French and German words
    found = named(words) is not None or re.search(rf"(?i)\b(?:{_UNCLEAR})\b", words)
    return words if found else None


def in_title(lines: Sequence[str]) -> str | None:
    """The zone that lines above the header state, as in "Parameters:TimeZone=Europe/Berlin"."""
    for line in reversed(lines):
        if (found := _LABEL.search(line)) and (found[1] or in_header(found[2])):
            return (found[1] or found[2]).strip()
    for line in lines:
        for remark in re.findall(r"\(([^()]*)\)", line):
            if re.search(r"[A-Z]{3}|/| Time", remark) and (stated := in_header(remark)):
                return stated
    return None


def to_utc(walls: Floats, zone: Zone) -> tuple[Floats, Mask]:
    """Unix times from a zone's clock times, and which fall in an hour that the clock repeats.

    Those are taken as its first pass. A time that the clock skips keeps the offset before it.
    """
    if isinstance(zone, int):
        return walls - zone, np.zeros(walls.size, bool)
    whole = np.floor(walls)
    first = _offsets(whole, zone, "earliest")
    if (skipped := np.isnan(first)).any():
        first[skipped] = _offsets(whole[skipped] - DAY_SECONDS, zone, "earliest")
    return walls - first, (_offsets(whole, zone, "latest") != first) & ~skipped


def _offsets(walls: Floats, zone: str, ambiguous: str) -> Floats:
    clock = pl.Series((walls * 1000).astype(np.int64)).cast(pl.Datetime("ms"))
    moments = clock.dt.replace_time_zone(
        zone, ambiguous=pl.Series([ambiguous]), non_existent="null"
    )
    return walls - floats(moments.dt.epoch("ms")) / 1000
