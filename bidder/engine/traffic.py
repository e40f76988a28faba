"""A campaign's usual week: how busy each hour and each weekday is, at one bid.

Each day, an hour's money is set against its exposure, which allows for the bids that were made. A
Kalman filter for each hour takes in that ratio over the day's. Under `pricing = "bid"` cost says
nothing of traffic, so the money is value.
"""

import math
from typing import Annotated

from bidder.gold.auto.constants import NIGHT_DIP
from bidder.gold.compiled import Floats, clip, kernel

HOUR, DAY = 3_600_000_000, 86_400_000_000
LEAST_SHARE = 0.002  # of an average hour or day
DAY_TO_DAY = 0.05  # the variance of an hour's share from one day to the next, apart from luck
FIRST_VARIANCE = (0.1, 1.0)  # of an hour's share: of value, and of cost


class Week:
    start: int  # of the day that is being counted
    coarse: bool  # Its ticks are over an hour long, so all hours count as one.
    days: int  # counted so far
    usual: float  # money for each unit of exposure, on an average day
    scatter: float  # the variance of the log of a day's money around that
    money: Annotated[Floats, 24]  # reported today, by the hour of its bid
    exposure: Annotated[Floats, 24]
    held: Annotated[Floats, 24]  # yesterday's exposure whose money comes today
    hours: Annotated[Floats, 24]  # each with a mean of 1
    variances: Annotated[Floats, 24]
    shares: Annotated[Floats, 24]  # what the budget follows: `hours` to a power
    weekdays: Annotated[Floats, 7]
    visits: Annotated[Floats, 7]


@kernel
def hour_of(week: Week, time: int) -> int:
    return 0 if week.coarse else (time - week.start) // HOUR % 24


@kernel
def weekday_of(start: int) -> int:
    """Of the day that begins at `start`. The margin keeps it the same through summer time."""
    return (start + 14 * HOUR) // DAY % 7


@kernel
def share_at(week: Week, time: int) -> float:
    """A tick's traffic over an average tick's."""
    if not week.shares[0]:
        return 1.0
    return float(week.shares[hour_of(week, time)] * week.weekdays[weekday_of(week.start)])


@kernel
def ticks_until(week: Week, time: int, end: int, tick_us: int) -> float:
    """The traffic from `time` to `end`, in average ticks."""
    ticks = max(-((time - end) // tick_us), 1)
    if not week.shares[0] or end <= time:
        return ticks * share_at(week, time)
    return ticks * (_hours_until(week, end) - _hours_until(week, time)) * HOUR / (end - time)


@kernel
def _hours_until(week: Week, time: int) -> float:
    """The traffic since the start of today, in average hours."""
    days, rest = divmod(time - week.start, DAY)
    today, total = weekday_of(week.start), 0.0
    for hour in range(rest // HOUR + 1):
        total += week.shares[hour] * min(rest / HOUR - hour, 1.0)
    total = total * week.weekdays[(today + days) % 7] + days // 7 * 7 * 24
    for day in range(days % 7):
        total += 24 * week.weekdays[(today + day) % 7]
    return float(total)


@kernel
def end_day(week: Week, start: int, noise: float, power: float, late: float, of_cost: bool) -> None:
    """Learn from the day that has ended, and begin the one at `start`.

    `noise` is the size of one report. The money of the last `late` hours is still to come, so
    their exposure is kept for the next day.
    """
    if not week.shares[0]:
        _assume_quiet_nights(week, of_cost)
    money = exposure = expected = hours_seen = 0.0
    for hour in range(24):
        held = week.exposure[hour] * clip(hour + 1 + late - 24, 0.0, 1.0)
        week.exposure[hour] += week.held[hour] - held
        week.held[hour] = held
        if week.exposure[hour] < held / 10:
            week.exposure[hour] = 0.0
        if week.exposure[hour] > 0:
            money += week.money[hour]
            exposure += week.money[hour] / week.exposure[hour]
            expected += week.hours[hour]
            hours_seen += 1
    if money > 0 and hours_seen > 1:
        _fit_hours(week, exposure / expected, noise, power, FIRST_VARIANCE[int(of_cost)])
    if money > 0 or week.days:
        _fit_weekday(week, money, of_cost)
        week.days += 1
    for hour in range(24):
        week.money[hour] = week.exposure[hour] = 0.0
    week.start = start


@kernel
def _assume_quiet_nights(week: Week, of_cost: bool) -> None:
    """The prior for cost: a dip from midnight to 7:00, and an even day."""
    dip = NIGHT_DIP if of_cost and not week.coarse else 0.0
    for hour in range(24):
        night = min((hour + 2) / 4, (7 - hour) / 2.5, 1.0) if hour < 7 else 0.0
        week.hours[hour] = week.shares[hour] = (1 - dip * night) / (1 - dip * 5.45 / 24)
        week.variances[hour], week.weekdays[hour % 7] = FIRST_VARIANCE[int(of_cost)], 1.0


@kernel
def _fit_hours(week: Week, rate: float, noise: float, power: float, first_variance: float) -> None:
    total = powers = typical = 0.0
    for hour in range(24):
        typical += week.exposure[hour] / 24
    for hour in range(24):
        if week.exposure[hour] > 0:
            average, share = rate * week.exposure[hour], week.hours[hour]
            variance = week.variances[hour]
            # An hour with unusual bids leans on the elasticity, which is uncertain.
            error = (math.log(week.exposure[hour] / typical) / 3) ** 2
            gain = variance / (variance + DAY_TO_DAY + error + noise / average)
            week.hours[hour] = max(share + gain * (week.money[hour] / average - share), LEAST_SHARE)
            week.variances[hour] = variance * (1 - gain) + first_variance / 500
        total += week.hours[hour]
        powers += week.hours[hour] ** power
    for hour in range(24):
        week.shares[hour] = week.hours[hour] ** power * 24 / powers
        week.hours[hour] *= 24 / total


@kernel
def _fit_weekday(week: Week, money: float, of_cost: bool) -> None:
    """A day's surprise goes to its weekday, mostly so the first time, and the rest to `usual`."""
    today, exposure, covered = weekday_of(week.start), 0.0, 0.0
    for hour in range(24):
        exposure += week.exposure[hour] * week.hours[hour]
        covered += week.hours[hour] / (1 if week.coarse else 24) * (week.exposure[hour] > 0)
    if not of_cost or exposure <= 0:
        return
    rate = money / exposure
    if week.usual <= 0:
        week.usual, week.scatter = rate, DAY_TO_DAY
        return
    surprise = rate / (week.usual * week.weekdays[today])
    week.scatter += ((2 * (surprise - 1) / (surprise + 1)) ** 2 - week.scatter) / 5
    gain = covered * (0.25 if week.visits[today] else 0.7)
    weekday = week.weekdays[today]
    weekday = clip(weekday + gain * (rate / week.usual - weekday), LEAST_SHARE, 2 * weekday + 0.2)
    week.weekdays[today] = weekday
    week.visits[today] += 1
    week.usual += (rate - week.usual * weekday) * covered / (covered * weekday + 1)
    mean = 0.0
    for day in range(7):
        mean += week.weekdays[day] / 7
    week.usual *= mean
    for day in range(7):
        week.weekdays[day] /= mean
