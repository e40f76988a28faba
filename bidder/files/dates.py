"""The date in a timestamp. A log holds few distinct dates, so plain Python is fast enough."""

import math
import re
from datetime import date
from functools import lru_cache

from bidder.files.headers import plain
from bidder.time_units import DAY_SECONDS

_MONTH_NAMES = (
    "january januar janvier enero",
    "february februar fevrier febrero",
    "march marz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_WEEKDAY = r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
_FILLER = re.compile(rf"\b(?:{_WEEKDAY}|at|of|de)\b|(?<=\d)(?:st|nd|rd|th)\b|[年月日]")
_EPOCH = date(1970, 1, 1)


@lru_cache(maxsize=1 << 16)
def midnights(text: str) -> tuple[float, float]:
    """The Unix time of a lower-case date, read month first and day first; NaN if it is none."""
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+|[^\W\d_]+", _FILLER.sub(" ", text))
    digits = [part for part in parts if part.isdecimal() and len(part) <= 4]
    if len(parts) != 3 or len(digits) < 2:
        return math.nan, math.nan
    if len(digits) == 2:
        [name] = [part for part in parts if part not in digits]
        year, day = digits if len(digits[0]) == 4 else digits[::-1]
        return (_midnight(year, _month(name), day),) * 2
    a, b, c = digits
    if len(a) == 4:
        return (_midnight(a, int(b), c),) * 2
    day_first = _midnight(c, int(b), a)
    # No country writes the month first with points.
    return day_first if re.search(r"\d\. ?\d", text) else _midnight(c, int(a), b), day_first


def _month(word: str) -> int:
    word = plain(word)
    months = [
        month
        for month, names in enumerate(_MONTH_NAMES, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else 0


def _midnight(year: str, month: int, day: str) -> float:
    if len(year) not in (2, 4):
        return math.nan
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return (date(century + int(year), month, int(day)) - _EPOCH).days * float(DAY_SECONDS)
    except ValueError:
        return math.nan
