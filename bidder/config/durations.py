"""Durations such as "50ms" and "1h30m", held as whole microseconds."""

import re
from fractions import Fraction
from functools import lru_cache
from typing import Any

from bidder.config.values import ConfigError, show, wrong
from bidder.time_units import DAY, HOUR, MINUTE, SECOND

LONGEST = 36_500 * DAY

_UNITS = {"d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": 1000, "us": 1}
_SPELLINGS = {
    spelling: size
    for size, spellings in (
        (7 * DAY, "w week weeks"),
        (DAY, "d day days"),
        (HOUR, "h hr hrs hour hours"),
        (MINUTE, "m min mins minute minutes"),
        (SECOND, "s sec secs second seconds"),
        (1000, "ms"),
        (1, "us"),
    )
    for spelling in spellings.split()
}
_PART = re.compile(r"\s*([0-9]{1,20}(?:\.[0-9]{1,20})?)\s*([a-z]+)\s*")
EXPECTED = 'a duration with a unit (ms, s, m, h, d or w), such as "90s" or "1h30m"'


@lru_cache(maxsize=1024)
def parse_duration(text: str) -> int:
    """Return the microseconds in `text`, or raise ConfigError.

    Units are lower case only: "1M" could mean a month or a minute.
    """
    parts = _PART.findall(text)
    if not parts or _PART.sub("", text) or any(unit not in _SPELLINGS for _, unit in parts):
        raise ConfigError(f"found {show(text)}; expected {EXPECTED}")
    total: int = round(sum(Fraction(count) * _SPELLINGS[unit] for count, unit in parts))
    if total > LONGEST:
        raise ConfigError(f"found {show(text)}; expected at most {format_duration(LONGEST)}")
    return total


def format_duration(us: int) -> str:
    """Spell a duration exactly, largest unit first: 5,400,000,000 is "1h30m"."""
    rest, parts = abs(us), []
    for unit, size in _UNITS.items():
        count, rest = divmod(rest, size)
        if count:
            parts.append(f"{count}{unit}")
    return ("-" if us < 0 else "") + ("".join(parts) or "0s")


def duration(key: str, value: Any, alternative: str = "") -> int:
    """Parse the value of a key, naming the key and any `alternative` form in an error."""
    if not isinstance(value, str):
        raise wrong(key, value, EXPECTED + alternative)
    try:
        return parse_duration(value)
    except ConfigError as error:
        raise ConfigError(f"{key}: {error}{alternative}") from None
