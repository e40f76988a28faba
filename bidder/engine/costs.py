"""Where costs are reported: what a tick costs at the bid in force, as it can be known right now.

    cost = level x share of the traffic x bid^elasticity

The last two factors are a tick's exposure. Exposure waits in `pending` for the mean delay of the
reports, and the level is the money reported over the exposure that has left it. It has a long
memory, so that the bid holds still, but stays within the luck of the last few reports.

This moves the bid and never the learner's beliefs.
"""

import math

from bidder.gold.auto.constants import PACE_REPORTS
from bidder.gold.compiled import clip, kernel

DELAY_KEEP = 0.99  # per tick
THREE_SDS = 1.5  # of the square root of a Poisson count


class Rate:
    """Sums that fade with each report."""

    money: float
    exposure: float


class Costs:
    index: float  # bid^elasticity, as a product over the bid's moves
    above: float  # log(the bid / those that have lately won)
    scale: float  # the bid over the pivot, which is under 1 where a budget overrides min_bid
    pending: float
    pending_today: float
    last: float  # the last tick's exposure
    typical: float  # money in a tick that has reports
    noise: float  # the variance of a tick's money for each unit of it
    gap: float  # ticks since the last report
    usual_gap: float
    aged_money: float  # for the mean delay
    timed_money: float
    slow: Rate
    fast: Rate
    fresh: float  # money reported since the last tick, without corrections
    fresh_aged: float


@kernel
def level(costs: Costs) -> float:
    """0 while it is unknown."""
    return costs.slow.money / costs.slow.exposure if costs.slow.exposure > 0 else 0.0


@kernel
def receive(costs: Costs, age: int, cost: float) -> float:
    """Count a report, winsorized so that a wrong amount moves the level little. Returns that."""
    if costs.typical > 0:
        most = 4 * level(costs) * costs.pending + 6 * max(costs.noise, costs.typical)
        cost = min(cost, most - costs.fresh)
    cost = max(cost, 0.0)
    costs.fresh += cost
    costs.fresh_aged += cost * age
    return cost


@kernel
def delay(costs: Costs) -> float:
    """The mean age of a report, in ticks."""
    return costs.aged_money / costs.timed_money if costs.timed_money > 0 else 0.0


@kernel
def report_size(costs: Costs) -> float:
    """The noise, with a floor so that even an exact feed is averaged over some ticks."""
    return max(costs.noise, costs.typical / 20)


@kernel
def note_bid(costs: Costs, share: float, step: float, elasticity: float) -> None:
    """A tick with this share of the traffic has a bid that is `step` higher, in logs."""
    costs.index = clip((costs.index or 1.0) * math.exp(elasticity * step), 1e-100, 1e100)
    costs.above += step
    costs.last = share * costs.index
    costs.pending += costs.last
    costs.pending_today += costs.last
    if costs.typical > 0:  # The elasticity is uncertain, so a large step makes the past count less.
        size = max(report_size(costs), costs.typical * delay(costs))
        for rate in (costs.slow, costs.fast):
            keep = 1 / (1 + rate.money / size * (step / 2) ** 2)
            rate.money, rate.exposure = keep * rate.money, keep * rate.exposure


@kernel
def advance(costs: Costs, behind: int) -> None:
    """Take in what was reported during a tick."""
    money = costs.fresh
    if costs.timed_money > 1e-100:
        costs.aged_money *= DELAY_KEEP
        costs.timed_money *= DELAY_KEEP
    costs.aged_money += costs.fresh_aged
    costs.timed_money += money
    costs.fresh = costs.fresh_aged = 0.0
    costs.gap += costs.last > 0 and not behind
    if money > 0:
        costs.typical += (money - costs.typical) / 10 if costs.typical else money
        costs.usual_gap += (costs.gap - costs.usual_gap) / 5 if costs.usual_gap else costs.gap
        costs.gap = 0.0
    if costs.typical <= 0:
        return
    wait = 1 + delay(costs)
    # Nothing can have been reported for the ticks that the feed is behind by.
    flow = max(costs.pending - behind * costs.last, 0.0) / wait
    if not costs.slow.exposure:  # The first report answers for all that was bid before its delay.
        flow = max(flow, costs.pending - (wait - 1 + behind) * costs.last)
    if flow > 0:
        costs.pending_today *= 1 - flow / costs.pending
        costs.pending -= flow
    _fit_level(costs, money, flow, wait)


@kernel
def _fit_level(costs: Costs, money: float, flow: float, wait: float) -> None:
    expected, past = level(costs) * flow, min(costs.slow.money, 30 * costs.typical)
    if past + money > 0:
        costs.noise = (costs.noise * past + (money - expected) ** 2) / (past + money)
    unit = report_size(costs)
    for rate, memory in ((costs.slow, PACE_REPORTS), (costs.fast, PACE_REPORTS / 10)):
        keep = max(1 / (1 + max(money, expected) / unit / memory), 1 - 1 / (4 * wait - 3))
        rate.money, rate.exposure = keep * rate.money + money, keep * rate.exposure + flow
        if costs.gap > 4 * costs.usual_gap:  # It may have gone below the market: come back.
            rate.money *= math.exp(clip(costs.above, -1.0, 0.0) / 2)
    if money > 0:
        costs.above *= 1 - min(money / costs.fast.money, 1.0)
    if costs.fast.exposure > 0:
        root, per_report = math.sqrt(costs.fast.money / unit), unit / costs.fast.exposure
        low, high = max(root - THREE_SDS, 0.0) ** 2, (root + THREE_SDS) ** 2
        if not low <= level(costs) / per_report <= high:
            costs.slow.money = max(costs.fast.money, unit / 4)
            costs.slow.exposure = costs.fast.exposure


@kernel
def begin_day(costs: Costs, usual: float) -> None:
    """Measure exposure from the bid in force, and start from the usual level there."""
    costs.pending, costs.last = costs.pending / costs.index, costs.last / costs.index
    costs.index, costs.pending_today = 1.0, 0.0
    for rate in (costs.slow, costs.fast):
        rate.money = max(rate.money / 2, costs.typical)
        rate.exposure = rate.money / usual
