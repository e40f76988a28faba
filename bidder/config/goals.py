"""What a campaign is for, and when: its goal, its targets and its flight."""

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from typing import Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

from bidder.config.tables import FOREVER, MAX_MONEY
from bidder.config.values import ConfigError, choice, number, plain, whole, wrong
from bidder.time_units import SECOND

Goal = Literal["profit", "value", "conversions"]
GOALS: tuple[Goal, ...] = ("profit", "value", "conversions")
_MOST_ROAS = 1e6
LATEST = 2**62
_WHEN = 'a date such as "2027-03-01", or a date and time such as "2027-03-01 18:00"'


class Aims(NamedTuple):
    goal: Goal
    target_roas: float | None
    target_cpa: float | None


def read_aims(keys: Mapping[str, Any]) -> Aims:
    if isinstance(roas := keys.get("target_roas"), str):
        raise wrong("target_roas", roas, "a ratio without quotes, such as 4 for 400%")
    roas, cpa = (
        number(key, keys[key], 0, most, above=True) if key in keys else None
        for key, most in (("target_roas", _MOST_ROAS), ("target_cpa", MAX_MONEY))
    )
    implied = "value" if roas else "conversions" if cpa else "profit"
    goal = choice("goal", keys.get("goal", implied), GOALS)
    if keys.get("tuning") == "paper" and (goal != "profit" or roas or cpa):
        given = " and ".join(key for key in Aims._fields if key in keys)
        raise ConfigError(f'tuning = "paper" can only maximise profit; remove it, or {given}')
    has_budget = "daily_budget" in keys or "tick_budget" in keys
    if goal != "profit" and not (roas or cpa or has_budget or {"total_budget", "ends"} <= {*keys}):
        target = "target_roas" if goal == "value" else "target_cpa"
        raise ConfigError(
            f'goal = "{goal}" has no limit, so it would always bid max_bid; add {target}, '
            "daily_budget, or total_budget with ends"
        )
    return Aims(goal, roas, cpa)


def read_flight(
    keys: Mapping[str, Any], time_zone: str, tick_us: int, dated: bool
) -> tuple[int | None, int | None]:
    """The flight's first moment and the one after its last, in microseconds.

    Without a calendar (not `dated`), tick 1 is at time 0. The flight is then given by its first and
    last tick, or by dates of which the first is the time of tick 1.
    """
    starts, ends = (plain(keys.get(key)) for key in ("starts", "ends"))
    if not dated and all(each is None or isinstance(each, int | float) for each in (starts, ends)):
        most = min(FOREVER, LATEST // tick_us)
        step = tick_us - 1  # The length of a tick may have been rounded up.
        start = None if starts is None else (whole("starts", starts, 1, most) - 1) * step
        end = None if ends is None else whole("ends", ends, 1, most) * step
        if start is not None and end is not None and ends < starts:
            raise wrong("ends", ends, f"a tick from starts ({starts}) on")
        return start, end
    zone = ZoneInfo(time_zone)
    start = None if starts is None else read_moment("starts", starts, zone)
    end = None if ends is None else read_moment("ends", ends, zone)
    if start is not None and end is not None and end <= start:
        raise wrong("ends", ends, f"a time after starts ({starts})")
    if dated:
        return start, end
    if start is None:
        raise ConfigError("ends is a date, so give starts too: it is the time of the first tick")
    return None, None if end is None else end - start


def read_moment(key: str, given: Any, zone: ZoneInfo) -> int:
    """A date alone means its whole day: `starts` is when it begins, and `ends` when it is over."""
    value = given
    try:
        if isinstance(value, str):
            text = value.strip()
            value = date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text)
    except ValueError:
        raise wrong(key, given, _WHEN) from None
    if not isinstance(value, date) or not 1970 <= value.year <= 2999:
        raise wrong(key, given, _WHEN)
    if not isinstance(value, datetime):
        value = datetime.combine(value + timedelta(days=key == "ends"), time())
    return round((value if value.tzinfo else value.replace(tzinfo=zone)).timestamp()) * SECOND
