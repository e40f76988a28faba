"""Where costs are reported: what the rest of the day would cost at the bid in force.

    a tick's cost = level x its share of the traffic x bid^elasticity

The last two factors are the tick's *exposure*. It waits in `pending` for the mean delay of the
reports, and a level is money reported over exposure that has left it. There are three levels: the
usual one, today's and the latest. The latest is taken to last for about an hour. After that comes

    Z x today's + (1 - Z) x the usual,   Z = day variance / (day variance + today's noise)

So a few unusual hours are not mistaken for an unusual day. All this moves the bid, and never the
learner's estimates.
"""

import math

from bidder.gold.compiled import clip, kernel

LATEST_REPORTS = 30.0  # that the latest level remembers, or
LATEST_HOURS = 1.0  # this long, whichever is more
TODAY_HOURS = 8.0  # of average traffic, that today's level remembers
ELASTICITY_SD = 0.5  # as a share of it: a change of the bid makes the past count less
CHECKED_REPORTS = 20.0  # the latest, that today's level is tested against
WRONG = 3.5  # standard deviations between the two, from which the level is forgotten
LEAST_NOISE = 0.02  # of a tick's money, so that even an exact feed is averaged over some ticks
DELAY_KEEP = 0.99  # per tick


class Level:
    """Sums that fade."""

    money: float
    exposure: float


class Pacer:
    index: float  # bid^elasticity, over that at the start of the day
    above: float  # log(the bid / those that have lately won)
    scale: float  # the bid over the pivot, which is under 1 where a budget overrides min_bid
    factor: float  # of the season, in the last bid
    pending: float
    pending_today: float
    last: float  # the last tick's exposure
    noise: float  # the variance of a tick's money for each unit of it
    reports: float  # that the noise is the mean of
    residual: float  # of the last tick
    first_clicks: float  # that the first reports bought
    aged_money: float  # for the mean delay
    timed_money: float
    fresh: float  # money reported since the last tick, without corrections
    fresh_aged: float
    hours: float  # of average traffic, that today's level has seen
    today: Level
    latest: Level
    check: Level  # the last few reports, against the money that today's level expected


@kernel
def _rate(level: Level) -> float:
    return level.money / level.exposure if level.exposure > 0 else 0.0


@kernel
def latest_level(pacer: Pacer) -> float:
    """Shrunk toward today's level, with the weight of three reports. 0 while it is unknown."""
    today = _rate(pacer.today)
    if today <= 0:
        return 0.0
    prior = 3 * pacer.noise
    return (pacer.latest.money + prior) / (pacer.latest.exposure + prior / today)


@kernel
def level_for(
    pacer: Pacer,
    hours: float,
    traffic: float,
    usual: float,
    day_variance: float,
    hour_variance: float,
) -> float:
    """The mean level over the next `hours` of average traffic. This hour has `traffic` of them."""
    lasting = today = _rate(pacer.today)
    if usual > 0:
        variance = day_variance + (ELASTICITY_SD * math.log(pacer.index)) ** 2
        seen = max(pacer.today.money, usual * pacer.today.exposure)
        noise = math.inf
        if seen > 0 and pacer.hours:
            noise = hour_variance / pacer.hours + pacer.noise / seen
        lasting = usual + variance / (variance + noise) * (today - usual)
    soon = LATEST_HOURS * traffic / (LATEST_HOURS * traffic + hours)
    return soon * (latest_level(pacer) or lasting) + (1 - soon) * lasting


@kernel
def receive(
    pacer: Pacer, age: int, cost: float, clicks: float, usual: float, hour_variance: float
) -> float:
    """Count a report, winsorized so that a wrong amount moves the levels little. Returns that."""
    if pacer.noise > 0:
        level = max(latest_level(pacer), usual)
        most = (4 + 4 * hour_variance) * level * pacer.pending + 10 * pacer.noise
        cost = min(cost, most - pacer.fresh)
    cost = max(cost, 0.0)
    pacer.fresh += cost
    if not pacer.noise:
        pacer.first_clicks += clicks
    pacer.fresh_aged += cost * age
    return cost


@kernel
def delay(pacer: Pacer) -> float:
    """The mean age of a report, in ticks."""
    return pacer.aged_money / pacer.timed_money if pacer.timed_money > 0 else 0.0


@kernel
def note_bid(pacer: Pacer, exposure: float, step: float, elasticity: float) -> None:
    """A tick's pivot is `step` higher, in logs. `exposure` is for each unit of the index."""
    pacer.index = clip((pacer.index or 1.0) * math.exp(elasticity * step), 1e-100, 1e100)
    pacer.above += step
    pacer.last = exposure * pacer.index
    pacer.pending += pacer.last
    pacer.pending_today += pacer.last
    if pacer.noise > 0:
        size = max(pacer.noise, _rate(pacer.today) * pacer.last * max(delay(pacer), 0.1))
        # Steps in one direction share one error in the elasticity, so they add up as one.
        error = ELASTICITY_SD**2 * abs(step) * max(abs(step), abs(math.log(pacer.index)))
        for level in (pacer.today, pacer.latest):
            _fade(level, 1 / (1 + level.money / size * error))


@kernel
def _fade(level: Level, keep: float) -> None:
    level.money *= keep
    level.exposure *= keep


@kernel
def advance(pacer: Pacer, behind: int, tick_hours: float) -> None:
    """Take in what was reported during a tick."""
    money = pacer.fresh
    if pacer.timed_money > 1e-100:
        pacer.aged_money *= DELAY_KEEP
        pacer.timed_money *= DELAY_KEEP
    pacer.aged_money += pacer.fresh_aged
    pacer.timed_money += money
    pacer.fresh = pacer.fresh_aged = 0.0
    if pacer.timed_money <= 0:
        return
    wait = 1 + delay(pacer)
    # Nothing can have been reported for the ticks that the feed is behind by.
    flow = max(pacer.pending - behind * pacer.last, 0.0) / wait
    if not pacer.noise:  # The first report is set against all exposure older than its delay.
        flow = max(flow, pacer.pending - (wait - 1 + behind) * pacer.last)
        pacer.noise = money / max(pacer.first_clicks, 4.0)
        pacer.reports = 1.0
    if flow > 0:
        pacer.pending_today *= 1 - flow / pacer.pending
        pacer.pending -= flow
    expected = latest_level(pacer) * flow
    hours = flow / pacer.index * tick_hours
    if expected > 0:
        _fit_noise(pacer, money, expected)
        _forget_if_wrong(pacer, money, _rate(pacer.today) * flow, wait)
    pacer.hours += hours
    slowest = 1 - 1 / (4 * wait - 3)
    by_reports = 1 / (1 + max(money, expected) / pacer.noise / LATEST_REPORTS)
    _fade(pacer.latest, max(by_reports, 1 / (1 + hours / LATEST_HOURS), slowest))
    _fade(pacer.today, max(by_reports, 1 / (1 + hours / TODAY_HOURS), slowest))
    for level in (pacer.today, pacer.latest):
        level.money += money
        level.exposure += flow
    if money > 0:
        pacer.above *= 1 - min(money / pacer.latest.money * 3, 1.0)


@kernel
def _fit_noise(pacer: Pacer, money: float, expected: float) -> None:
    """From the change in the residual since the last tick, which a wrong level does not inflate."""
    size = max(money, expected)
    residual = money - expected
    weight = size / (size + pacer.noise)  # about the number of reports that were due
    pacer.reports = min(pacer.reports + weight, LATEST_REPORTS)
    seen = min((residual - pacer.residual) ** 2 / 2 / size, 8 * pacer.noise)
    seen += LEAST_NOISE * min(money, expected)
    pacer.noise += weight / pacer.reports * (seen - pacer.noise)
    pacer.residual = residual


@kernel
def _forget_if_wrong(pacer: Pacer, money: float, expected: float, wait: float) -> None:
    """While the last few reports contradict today's level, each tick halves what came before."""
    _fade(pacer.check, 1 / (1 + max(money, expected) / pacer.noise / CHECKED_REPORTS / wait))
    pacer.check.money += money
    pacer.check.exposure += expected
    gap = math.sqrt(pacer.check.money) - math.sqrt(pacer.check.exposure)
    if 4 * gap**2 > WRONG**2 * pacer.noise * wait:
        for level in (pacer.today, pacer.latest, pacer.check):
            _fade(level, 0.5 ** (1 / wait))
        pacer.hours *= 0.5 ** (1 / wait)


@kernel
def begin_day(pacer: Pacer, usual: float) -> None:
    """Measure exposure from the bid in force, and start from the usual level there."""
    pacer.pending = pacer.pending / pacer.index
    pacer.last = pacer.last / pacer.index
    pacer.index = 1.0
    pacer.hours = 0.0
    for level in (pacer.today, pacer.latest):
        level.money = pacer.noise
        level.exposure = level.money / usual
