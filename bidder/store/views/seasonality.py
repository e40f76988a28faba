"""What a click is worth by hour and by weekday, as the status tells it."""

import math
from collections.abc import Callable, Sequence

from bidder.config import Settings
from bidder.engine.outlook import Interval, Outlook
from bidder.gold.compiled import Floats
from bidder.messages.status import Estimate, Seasonality
from bidder.time_units import DAY

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
LEAST_TOLD = 0.05  # the log of a factor that is worth a sentence
NEAR_PEAK = 0.7  # of the log of the furthest factor, for others to be named with it


def seasonality(outlook: Outlook, settings: Settings) -> Seasonality | None:
    if (found := outlook.seasonality) is None:
        return None
    hours = _factors(found.hours, found.hour_sds) if settings.tick_us < DAY else []
    days = _factors(found.weekdays, found.weekday_sds) if settings.tick_us < 7 * DAY else []
    if not hours and not days:
        return None
    no_hours = "Telling hours apart takes a day of evidence, and ticks shorter than a day."
    no_days = "Telling weekdays apart takes a week of evidence, and ticks shorter than a week."
    sentences = (
        _describe(hours, _name_hours, "hour") if hours else no_hours,
        _describe(days, _name_days, "weekday") if days else no_days,
    )
    return Seasonality(
        settings.time_zone,
        [Estimate(*each) for each in hours],
        [Estimate(*each) for each in days],
        " ".join(sentences),
    )


def _factors(factors: Floats, sds: Floats) -> list[Interval]:
    """None until the fit has seen a whole cycle: before that, all are the prior's."""
    found = [Interval.around(factor, sd) for factor, sd in zip(factors, sds, strict=True)]
    return found if len(set(found)) > 1 else []


def _describe(factors: Sequence[Interval], name: Callable[[list[int]], str], part: str) -> str:
    """Names the best and the worst times, where luck does not explain them."""
    clauses: list[str] = []
    for sign, word in ((1, "more"), (-1, "less")):
        clear = {
            place: sign * math.log(each.estimate)
            for place, each in enumerate(factors)
            if not each.low <= 1 <= each.high and sign * math.log(each.estimate) >= LEAST_TOLD
        }
        if places := [k for k, size in clear.items() if size >= NEAR_PEAK * max(clear.values())]:
            mean = sum(factors[place].estimate for place in places) / len(places)
            than = "" if clauses else " than average"
            clauses.append(f"about {abs(mean - 1):.0%} {word}{than} {name(places)}")
    if not clauses:
        return f"No {part} is clearly better or worse than the others."
    return f"A click is worth {', and '.join(clauses)}."


def _name_hours(hours: list[int]) -> str:
    """A run may pass midnight."""
    runs = []
    for first in (hour for hour in hours if (hour - 1) % 24 not in hours):
        stop = next(hour for hour in range(first, first + 24) if hour % 24 not in hours)
        runs.append(f"from {first:02}:00 to {(stop - 1) % 24 + 1:02}:00")
    return _listed(runs) if runs else "at every hour"


def _name_days(days: list[int]) -> str:
    if len(days) > 2 and days[-1] - days[0] == len(days) - 1:
        return f"from {WEEKDAYS[days[0]]} to {WEEKDAYS[days[-1]]}"
    return f"on {_listed([WEEKDAYS[day] for day in days])}"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
