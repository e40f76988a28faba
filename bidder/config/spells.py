"""A campaign's calendar: its promotions, and the exclusions in which sales were tracked wrongly."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from msgspec import Struct

from bidder.config.goals import LATEST, read_moment
from bidder.config.tables import (
    FOREVER,
    MAX_CONVERSION_RATE,
    MAX_SPELLS,
    MIN_CONVERSION_RATE,
    ExclusionTable,
    PromotionTable,
    check_keys,
)
from bidder.config.values import ConfigError, number, plain, show, whole, wrong


class Promotion(Struct, frozen=True, order=True, gc=False):
    starts: int  # Unix microseconds
    ends: int  # the first moment after it
    conversion_rate: float  # as announced, over the usual one


class Exclusion(Struct, frozen=True, order=True, gc=False):
    starts: int  # Unix microseconds
    ends: int  # the first moment after it


class Clock(NamedTuple):
    """How a campaign's times are written. Without a calendar (not `dated`), tick 1 is at time 0."""

    tick_us: int
    dated: bool = False
    time_zone: str = "UTC"
    first_day: Any = None  # the flight's `starts`. If it is a date, that is the time of tick 1.


_Spell = TypeVar("_Spell", Promotion, Exclusion)


def read_promotions(
    value: Any, clock: Clock, known: Iterable[Promotion] = ()
) -> tuple[Promotion, ...]:
    """These and the `known` ones, in order of time."""
    found = _read_each("promotions", value, clock, _promotion)
    tables = dict(zip(found, value, strict=True))
    promotions = _within_limit("promotions", sorted([*known, *found]))
    for earlier, later in pairwise(promotions):
        if later.starts < earlier.ends:
            first, second = (_spell_out(each, tables, clock) for each in (earlier, later))
            raise ConfigError(
                f"promotions: the one {first} overlaps the one {second}; end one before the other "
                "starts, and give the time that they share a promotion of its own"
            )
    return promotions


def read_exclusions(
    value: Any, clock: Clock, known: Iterable[Exclusion] = ()
) -> tuple[Exclusion, ...]:
    """These and the `known` ones, in order of time. They may overlap."""
    found = _read_each("exclusions", value, clock, _exclusion)
    return _within_limit("exclusions", sorted({*known, *found}))


def _read_each(
    key: str, value: Any, clock: Clock, read: Callable[[Mapping[str, Any], Clock], _Spell]
) -> list[_Spell]:
    if not isinstance(value, list | tuple) or not all(isinstance(it, Mapping) for it in value):
        times = 'starts = "2027-11-26", ends = "2027-11-29"'
        times = times if clock.dated else "starts = 97, ends = 192"
        rate = ", conversion_rate = 2" if key == "promotions" else ""
        raise wrong(key, value, f"a list of tables, such as [{{ {times}{rate} }}]")
    found = []
    for place, table in enumerate(value, 1):
        try:
            found.append(read(table, clock))
        except ConfigError as error:
            where = f"{key}, number {place}" if len(value) > 1 else key
            raise ConfigError(f"{where}: {error}") from None
    return found


def _within_limit(key: str, spells: list[_Spell]) -> tuple[_Spell, ...]:
    if len(spells) > MAX_SPELLS:
        raise ConfigError(
            f"{key}: found {len(spells):,}; expected at most {MAX_SPELLS:,}, so remove the oldest"
        )
    return tuple(spells)


def _promotion(table: Mapping[str, Any], clock: Clock) -> Promotion:
    _check_keys(table, PromotionTable.__struct_fields__)
    return Promotion(*_times(table, clock), _rate(plain(table["conversion_rate"])))


def _exclusion(table: Mapping[str, Any], clock: Clock) -> Exclusion:
    _check_keys(table, ExclusionTable.__struct_fields__)
    return Exclusion(*_times(table, clock))


def _check_keys(table: Mapping[str, Any], keys: tuple[str, ...]) -> None:
    check_keys(table, frozenset(keys), homes=())
    for key in keys:
        if table.get(key) is None:
            raise ConfigError(f"{key} is missing; each needs {', '.join(keys[:-1])} and {keys[-1]}")


def _rate(value: Any) -> float:
    percent = None
    if isinstance(value, str) and value.endswith("%"):
        with suppress(ValueError):
            percent = float(value[:-1])
    elif type(value) in (int, float) and value > MAX_CONVERSION_RATE:
        percent = value
    if percent is not None and 0 < percent <= 100 * MAX_CONVERSION_RATE:
        raise wrong(
            "conversion_rate",
            value,
            f"a multiple of the usual rate, at most {MAX_CONVERSION_RATE}; for {percent:g}% of it, "
            f"write {percent / 100:g}, and for {percent:g}% more, {1 + percent / 100:g}",
        )
    return number("conversion_rate", value, MIN_CONVERSION_RATE, MAX_CONVERSION_RATE)


def _times(table: Mapping[str, Any], clock: Clock) -> tuple[int, int]:
    starts, ends = plain(table["starts"]), plain(table["ends"])
    if not clock.dated and isinstance(starts, int | float):
        most = min(FOREVER, LATEST // clock.tick_us)
        first, last = whole("starts", starts, -most, most), whole("ends", ends, -most, most)
        if last < first:
            raise wrong("ends", ends, f"a tick from starts ({first}) on")
        return (first - 1) * clock.tick_us, last * clock.tick_us
    zone = ZoneInfo(clock.time_zone)
    start, end = read_moment("starts", starts, zone), read_moment("ends", ends, zone)
    if end <= start:
        raise wrong("ends", ends, f"a time after starts ({starts})")
    if clock.dated:
        return start, end
    if isinstance(plain(clock.first_day), int | float | None):
        raise wrong("starts", starts, "a tick, since no date is given for the first tick")
    origin = read_moment("starts", clock.first_day, zone)
    return start - origin, end - origin


def _spell_out(promotion: Promotion, tables: Mapping[Promotion, Any], clock: Clock) -> str:
    """As it was written, or else in ticks."""
    if table := tables.get(promotion):
        return f"from {show(table['starts'])} to {show(table['ends'])}"
    return f"from {promotion.starts // clock.tick_us + 1} to {promotion.ends // clock.tick_us}"
