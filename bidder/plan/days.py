"""Days in the account's time zone, counted from 1970."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from bidder.config import Settings
from bidder.time_units import SECOND

_EPOCH = date(1970, 1, 1)


def date_of(day: int) -> date:
    return _EPOCH + timedelta(day)


def day_at(moment: int, settings: Settings) -> int:
    """`moment` is in Unix microseconds."""
    local = datetime.fromtimestamp(moment // SECOND, ZoneInfo(settings.time_zone))
    return (local.date() - _EPOCH).days


def start_of(day: int, settings: Settings) -> int:
    midnight = datetime.combine(date_of(day), time(), ZoneInfo(settings.time_zone))
    return int(midnight.timestamp()) * SECOND


def flight_of(settings: Settings) -> tuple[int | None, int | None]:
    """Its first and last day."""
    starts, ends = settings.starts, settings.ends
    return starts and day_at(starts, settings), ends and day_at(ends - 1, settings)
