"""Where days begin and end in a time zone, days of 23 and 25 hours included."""

from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from bidder.time_units import SECOND


@lru_cache(maxsize=1024)
def day_around(moment: int, time_zone: str) -> tuple[int, int]:
    """The start and end, in Unix microseconds, of the local day that holds `moment`."""
    zone = ZoneInfo(time_zone)
    today = datetime.fromtimestamp(moment // SECOND, zone).date()
    return _midnight(today, zone), _midnight(today + timedelta(days=1), zone)


def _midnight(day: date, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp()) * SECOND
