"""Times as pipelines write them, held as Unix microseconds."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_YEAR_2000, _YEAR_2200, _YEAR_9999 = 946_684_800, 7_258_118_400, 253_370_764_800
_EXPECTED = "expected RFC 3339 (2026-12-21T09:30:00Z), or Unix seconds or milliseconds"
_UNIX = re.compile(r"[0-9]{1,20}(\.[0-9]{1,20})?")
_WRITTEN = re.compile(
    r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d):(\d\d)([.,]\d+)? ?(Z|UTC|GMT|[+-]\d\d(?::?[0-5]\d)?)?",
    re.ASCII,
)

# Seconds, milliseconds, microseconds and nanoseconds of 2000 to 2199 don't overlap, so a number's
# size gives its unit. A date written as digits (20261221093000) falls between them.
UNIX_RANGES = tuple((10**p, _YEAR_2000 * 10**p, _YEAR_2200 * 10**p) for p in (0, 3, 6, 9))


def parse_time(value: str | float) -> int:
    """Return the Unix microseconds of an RFC 3339 or Unix time, or raise ValueError."""
    return read_time(value)[0]


def read_time(value: object) -> tuple[int, bool]:
    """Return Unix microseconds, and whether the time had whole seconds only."""
    if isinstance(value, str):
        return _usual(value) or _written(value.strip().upper())
    if isinstance(value, int | float):
        return _unix(value)
    raise ValueError(_EXPECTED)


@lru_cache(maxsize=256)
def format_time(us: int) -> str:
    """Return RFC 3339 in UTC, with microseconds unless they are zero."""
    return (_EPOCH + timedelta(microseconds=int(us))).isoformat().removesuffix("+00:00") + "Z"


def _usual(text: str) -> tuple[int, bool] | None:
    """Read UTC in RFC 3339, which most senders use, without the cost of a regular expression."""
    if text[4:20:3] not in ("--T::Z", "--T::.") or text[-1] != "Z" or not "1970" <= text < "9999":
        return None
    if len(text) > 20 and not (text[19] == "." and text[20:-1].isdigit() and text.isascii()):
        return None
    try:
        return (datetime.fromisoformat(text) - _EPOCH) // _MICROSECOND, len(text) == 20
    except (ValueError, TypeError):
        return None


def _written(text: str) -> tuple[int, bool]:
    match = _WRITTEN.fullmatch(text)
    if not match:
        if _UNIX.fullmatch(text):
            return _unix(float(text) if "." in text else int(text))
        raise ValueError(_EXPECTED)
    day, minute, second, fraction, zone = match.groups("")
    if not zone:
        raise ValueError("it has no time zone; add Z for UTC, or an offset such as -08:00")
    # Unix time has no leap second.
    second = "59" if second == "60" else second
    zone = zone if zone[0] in "+-" else "Z"
    try:
        moment = datetime.fromisoformat(f"{day}T{minute}:{second}{fraction}{zone}")
    except ValueError:
        raise ValueError("no such date or time exists") from None
    us = (moment - _EPOCH) // _MICROSECOND
    if not 0 <= us < _YEAR_9999 * 10**6:
        raise ValueError("expected a year from 1970 to 9998")
    return us, not fraction


def _unix(count: float) -> tuple[int, bool]:
    for per_second, first, end in UNIX_RANGES:
        if first <= count < end:
            whole = int(count)
            us = whole * 10**6 // per_second
            if whole == count:
                return us, per_second == 1
            return us + round((count - whole) * 10**6 / per_second), False
    raise ValueError("expected Unix seconds or milliseconds of a year from 2000 to 2199")
