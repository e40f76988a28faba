"""Times that can't be believed: placeholders for "never", and stamps from a wrong clock.

In a column that may be blank, these count as blank: `0`, `-1`, `never` and `0000-00-00`; dates
before 1972 or from 2090 on; and a time outside `usual_range` that is a new year or is repeated many
times. If a few rows have any other time outside that range, they are bad rows.
"""

import re

import numpy as np

from bidder.files.model import Floats, Mask
from bidder.time_units import DAY_SECONDS

_FIRST, _LAST = 63_072_000, 3_786_912_000  # 1972 and 2090
_LARGEST_INT32 = 2**31 - 1
_FAR = 180 * DAY_SECONDS
_FEWEST = 10  # times, to tell where the bulk of them lies
_TIME_OF_DAY = re.compile(
    r"(\d\d?)(?:[.,]0+|:([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)?)?\s?(?:h|([ap])\.?m\.?)?(?:\s?[-\u2013]\s?\d.*)?"
)
_SAMPLE = 100_000


def ordinary(times: Floats) -> Mask:
    """Whether each time is a date that a log could hold, unlike 1970-01-01 or 9999-12-31."""
    real: Mask = (times >= _FIRST) & (times < _LAST) & (times != _LARGEST_INT32)
    return real


def usual_range(times: Floats) -> tuple[float, float] | None:
    """The middle nine tenths of the times, widened by twice their span, or by half a year."""
    times = times[:: 1 + times.size // _SAMPLE]
    times = times[ordinary(times)]
    if (real := ~_at_new_year(times)).any():
        times = times[real]
    if not times.size:
        return None
    if times.size < _FEWEST:
        return float(times.min()) - 20 * _FAR, float(times.max()) + 20 * _FAR
    cut = max(times.size // 20, 1)
    low, high = np.sort(times)[[cut, -cut - 1]].tolist()
    margin = max(2 * (high - low), _FAR)
    return low - margin, high + margin


def outside(times: Floats, usual: tuple[float, float]) -> tuple[Mask, Mask]:
    """Which times are placeholders, and which others are far from the usual range.

    A placeholder is outside the range, and is no ordinary date, or a new year, or often repeated.
    """
    far = (times < usual[0]) | (times > usual[1])
    values, place, counts = np.unique(times[far], return_inverse=True, return_counts=True)
    repeated = (counts >= 3) & (2 * counts > counts.sum())
    placeholder = np.zeros(times.size, bool)
    placeholder[far] = (~ordinary(values) | _at_new_year(values) | repeated)[place]
    return placeholder, far & ~placeholder


def _at_new_year(times: Floats) -> Mask:
    """Within a day of 1 January, on the hour or a second before it."""
    seconds = times.astype("datetime64[s]")
    year = (seconds + DAY_SECONDS).astype("datetime64[Y]").astype("datetime64[s]")
    near: Mask = np.abs((seconds - year).astype(np.int64)) <= DAY_SECONDS
    return near & np.isin(times % 3600, (0, 3599))


def resolution(times: Floats) -> float:
    """A day or an hour if some distinct clock times show nothing finer, and else 0."""
    if not times.size:
        return 0
    of_day = np.unique(times % DAY_SECONDS)
    if of_day.size == 1 and (of_day[0] == 0 or times.size >= _FEWEST):
        return DAY_SECONDS
    return 3600 if times.size >= _FEWEST and not (of_day % 3600).any() else 0


def time_of_day(cell: str) -> int | None:
    """The seconds since midnight in "14", "14:30", "2 PM" or "14:00:00 - 14:59:59"."""
    if not (found := _TIME_OF_DAY.fullmatch(cell.strip(" '\"=").lower())):
        return None
    hour, minute, second = (int(each or 0) for each in found.groups()[:3])
    if hour > (12 if found[4] else 23):
        return None
    hour = hour % 12 + 12 * (found[4] == "p") if found[4] else hour
    return hour * 3600 + minute * 60 + second


def format_time(time: float) -> str:
    return str(np.datetime64(int(time), "s")).replace("T", " ")
