"""A campaign's usual week: what each hour and each weekday costs, at one bid.

Each day, an hour's money is set against its exposure, which allows for the bids that were made. A
Kalman filter for each hour takes in that ratio over the day's. Where a bid is its own cost, all
hours are alike. A budget follows this traffic, times the effect of the bids' own seasonality.
"""

import math
from typing import Annotated

from bidder.gold.auto.evidence import weekday_of
from bidder.gold.compiled import Floats, clip, kernel, procedure
from bidder.time_units import DAY, HOUR

LEAST_SHARE = 0.002  # of an average hour or day
NIGHT_DIP = 0.55  # share of the traffic that is missing at night, until the first day has been seen
FIRST_VARIANCE = 1.0  # of an hour's share
DAY_TO_DAY = 0.05  # the variance of an hour's or a day's cost from one day to the next, at first


class Week:
    start: int  # of the day that is being counted
    days: int  # counted so far
    usual: float  # money for each unit of exposure, on an average day
    day_variance: float  # of a day's money over that
    hour_variance: float  # of an hour's money over the day's, as it adds up over several hours
    money: Annotated[Floats, 24]  # reported today, by the hour of its bid
    exposure: Annotated[Floats, 24]
    held: Annotated[Floats, 24]  # yesterday's exposure whose money comes today
    hours: Annotated[Floats, 24]  # each with a mean of 1
    variances: Annotated[Floats, 24]
    weekdays: Annotated[Floats, 7]  # from Monday
    visits: Annotated[Floats, 7]
    shares: Annotated[Floats, 24]  # what a budget follows; zeros for an even spend
    day_shares: Annotated[Floats, 7]


@kernel
def hours_of(week: Week, time: int, tick_us: int) -> range:
    """Those of a tick, counted from the start of today."""
    first = (time - week.start) // HOUR
    return range(first, first + max((tick_us + HOUR // 2) // HOUR, 1))


@kernel
def spread(week: Week, sums: Floats, time: int, tick_us: int, amount: float) -> None:
    """Add a tick's amount to its hours, by their traffic."""
    hours = hours_of(week, time, tick_us)
    each = amount / traffic_at(week, time, tick_us) / len(hours) * week.weekdays[_today(week)]
    for hour in hours:
        sums[hour % 24] += each * week.hours[hour % 24]


@kernel
def _today(week: Week) -> int:
    return weekday_of(week.start, week.start)


@kernel
def _mean(week: Week, by_hour: Floats, time: int, tick_us: int) -> float:
    hours = hours_of(week, time, tick_us)
    total = 0.0
    for hour in hours:
        total += by_hour[hour % 24]
    return total / len(hours)


@kernel
def traffic_at(week: Week, time: int, tick_us: int) -> float:
    """A tick's traffic over an average tick's."""
    return _mean(week, week.hours, time, tick_us) * float(week.weekdays[_today(week)])


@kernel
def share_at(week: Week, time: int, tick_us: int) -> float:
    """A tick's part of a budget over an average tick's."""
    if not week.shares[0]:
        return 1.0
    return _mean(week, week.shares, time, tick_us) * float(week.day_shares[_today(week)])


@procedure
def ticks_until(week: Week, time: int, end: int, tick_us: int) -> float:
    """The shares from `time` to `end`, in average ticks."""
    ticks = max(-((time - end) // tick_us), 1)
    if not week.shares[0] or ticks == 1:
        return ticks * share_at(week, time, tick_us)
    return ticks * (_hours_until(week, end) - _hours_until(week, time)) * HOUR / (end - time)


@procedure
def share_of(week: Week, starts: int, ends: int, time: int, end: int) -> float:
    """Of the shares from `time` to `end`, the part that is from `starts` to `ends`."""
    starts = max(starts, time)
    ends = min(ends, end)
    if ends <= starts:
        return 0.0
    if not week.shares[0]:
        return (ends - starts) / (end - time)
    part = _hours_until(week, ends) - _hours_until(week, starts)
    return part / (_hours_until(week, end) - _hours_until(week, time))


@kernel
def _hours_until(week: Week, time: int) -> float:
    """The shares since the start of today, in average hours."""
    days, rest = divmod(time - week.start, DAY)
    today = _today(week)
    total = 0.0
    whole_day = 0.0
    for hour in range(24):
        total += week.shares[hour] * clip(rest / HOUR - hour, 0.0, 1.0)
        whole_day += week.shares[hour]
    total *= week.day_shares[(today + days) % 7]
    for day in range(7 if days else 0):
        total += whole_day * week.day_shares[(today + day) % 7] * (days // 7 + (day < days % 7))
    return float(total)


@procedure
def plan(week: Week, hours: Floats, weekdays: Floats, power: float) -> None:
    """Set the shares, where cost follows these factors of worth to this power."""
    for hour in range(24):
        week.shares[hour] = week.hours[hour] * (hours[hour] or 1.0) ** power
    for day in range(7):
        week.day_shares[day] = week.weekdays[day] * (weekdays[day] or 1.0) ** power


@procedure
def begin(week: Week, reported: bool) -> None:
    """The prior for reported cost: a dip from midnight to 7:00, and an even day."""
    dip = NIGHT_DIP * reported
    for hour in range(24):
        night = min((hour + 2) / 4, (7 - hour) / 2.5, 1.0) if hour < 7 else 0.0
        week.hours[hour] = (1 - dip * night) / (1 - dip * 5.45 / 24)
        week.variances[hour] = FIRST_VARIANCE
        week.weekdays[hour % 7] = 1.0
    week.day_variance = week.hour_variance = DAY_TO_DAY


@procedure
def end_day(week: Week, noise: float, late: float) -> None:
    """Learn from the day that has ended.

    `noise` is the size of one report. The money of the last `late` hours is still to come, so
    their exposure is kept for the next day.
    """
    money = rates = expected = hours_seen = 0.0
    for hour in range(24):
        held = week.exposure[hour] * clip(hour + 1 + late - 24, 0.0, 1.0)
        week.exposure[hour] += week.held[hour] - held
        week.held[hour] = held
        if week.exposure[hour] < held / 10:
            week.exposure[hour] = 0.0
        if week.exposure[hour] > 0:
            money += week.money[hour]
            rates += week.money[hour] / week.exposure[hour] * week.hours[hour]
            expected += week.hours[hour]
            hours_seen += 1
    if week.usual > 0:
        _fit_weekday(week, money)
    elif money > 0:  # Hour by hour, since the hours' shares are still a guess.
        week.usual = rates / expected
    week.days += week.usual > 0
    if money > 0 and hours_seen > 1:
        _fit_hours(week, rates / expected, noise)
    for hour in range(24):
        week.money[hour] = week.exposure[hour] = 0.0


@kernel
def _fit_hours(week: Week, rate: float, noise: float) -> None:
    total = typical = seen = squares = surprise = due = 0.0
    for hour in range(24):
        typical += week.exposure[hour] / week.hours[hour] / 24
        if week.exposure[hour] > 0:
            surprise += week.hours[hour] * (week.money[hour] / week.exposure[hour] / rate - 1)
            due += week.hours[hour]
        if hour % 4 == 3:  # Nearby hours vary together, so they are measured four at a time.
            squares = squares + surprise**2
            seen = seen + due
            surprise = 0.0
            due = 0.0
    if week.days > 1:
        before = week.hour_variance if week.days > 2 else DAY_TO_DAY
        week.hour_variance = before + (squares / seen - before) / min(week.days, 6)
    for hour in range(24):
        if week.exposure[hour] > 0:
            share = week.hours[hour]
            variance = week.variances[hour]
            average = rate * week.exposure[hour] / share
            # With unusual bids, the exposure depends on the elasticity, which is uncertain.
            error = (math.log(week.exposure[hour] / share / typical) / 3) ** 2
            chance = max(week.hour_variance, DAY_TO_DAY) + error + noise / average
            gain = variance / (variance + chance)
            week.hours[hour] = max(share + gain * (week.money[hour] / average - share), LEAST_SHARE)
            week.variances[hour] = variance * (1 - gain) + max(FIRST_VARIANCE / 500, chance / 30)
        total += week.hours[hour]
    for hour in range(24):
        week.hours[hour] *= 24 / total
    if week.days == 1:  # One day cannot tell a pattern from chance, so half is taken as chance.
        week.hour_variance += squares / seen / 2


@kernel
def _fit_weekday(week: Week, money: float) -> None:
    """A day's surprise goes to its weekday, mostly so the first time, and the rest to `usual`."""
    today = _today(week)
    exposure = 0.0
    covered = 0.0
    for hour in range(24):
        exposure += week.exposure[hour] / week.weekdays[today]
        covered += week.hours[hour] / 24 * (week.exposure[hour] > 0)
    if exposure <= 0:
        return
    rate = money / exposure
    surprise = rate / (week.usual * week.weekdays[today])
    week.day_variance += ((2 * (surprise - 1) / (surprise + 1)) ** 2 - week.day_variance) / 5
    # A first surprise that is far beyond chance is a closed or a busy weekday.
    first = 1 - 0.5 / (1 + math.log(max(surprise, LEAST_SHARE)) ** 2)
    gain = covered * (0.25 if week.visits[today] else first)
    before = week.weekdays[today]
    weekday = clip(before + gain * (rate / week.usual - before), LEAST_SHARE, 2 * before + 0.2)
    week.weekdays[today] = weekday
    week.visits[today] += 1
    week.usual += (rate - week.usual * weekday) * covered / (covered * weekday + 1)
    mean = 0.0
    for day in range(7):
        mean += week.weekdays[day] / 7
    week.usual *= mean
    for day in range(7):
        week.weekdays[day] /= mean
