"""What the learner is after, and the bid at which a target holds.

A target is a least average return T, in value or in sales per unit of cost. The average return A
falls with the bid at the rate k = (1 - slope) x elasticity of cost, so the target's bid is

    pivot x (A / T')^(1 / k),  where  T' = T + gain x (T - achieved)

`achieved` is the return since the target was set, with the sales that are still to come. The gain
is the time since then over CATCH_UP_DAYS, and less while sales are few.
"""

import math

from bidder.gold.auto.constants import CATCH_UP_DAYS, CATCH_UP_SALES, MARGIN
from bidder.gold.auto.estimates import Link
from bidder.gold.auto.periods import COST, SALES, TOTAL, VALUE, Period, total_of
from bidder.gold.compiled import Rows, clip, kernel

MEMORY = 4  # times CATCH_UP_DAYS: an older surplus or shortfall fades


class Goal:
    for_profit: bool
    outcome: int  # VALUE or SALES: what a return is measured in
    roas: float  # 0 for none
    cpa: float
    since: int  # the first tick under these targets
    # As of the last fit:
    order: float  # the mean value of a sale; 0 if unknown
    least_return: float  # T; 0 for none, or while `order` is needed and unknown
    achieved: float
    achieved_sd: float  # of its log
    days: float  # that `achieved` covers
    binds: bool
    trust: float  # the chance that the prediction is right


@kernel
def has_target(goal: Goal) -> bool:
    return goal.roas > 0 or goal.cpa > 0


@kernel
def set_least_return(goal: Goal, periods: Rows[Period]) -> None:
    """Put both targets in the outcome's unit, and keep the stricter."""
    goal.order = max(total_of(periods, VALUE), 0.0) / max(total_of(periods, SALES), 1.0)
    per_sale = 1 / goal.cpa if goal.cpa else 0.0
    if goal.outcome == VALUE:
        goal.least_return = max(goal.roas, per_sale * goal.order)
    else:
        goal.least_return = max(goal.roas / goal.order if goal.order else 0.0, per_sale)


@kernel
def step_to_target(
    goal: Goal, periods: Rows[Period], sales: Link, average: float, fall: float, day: float
) -> float:
    """In log(bid), from an `average` return at the pivot whose log has the slope -`fall`."""
    cost = outcome = modelled = guessed = days = 0.0
    end = periods[len(periods) - 1].first + 2
    for index in range(len(periods) - 1, -1, -1):
        period = periods[index]
        share = clip((end - goal.since) / (end - period.first), 0.0, 1.0)
        weight = 0.0 if period.ignored else share * math.exp(-period.age / MEMORY / CATCH_UP_DAYS)
        to_come = (1 - period.maturity) * period.exposure * sales.level.value
        guessed += weight * to_come
        modelled += weight * period.exposure * sales.level.value
        cost += weight * period.sums[COST, TOTAL]
        outcome += weight * (period.sums[goal.outcome, TOTAL] + to_come)
        days, end = days + weight * (end - period.first) / day, period.first
    goal.achieved, goal.days = (max(outcome, 0.0) / cost, days) if cost > 0 else (0.0, 0.0)
    if goal.least_return <= 0:
        return 0.0
    goal.achieved_sd = math.sqrt(
        sales.noise / max(outcome, goal.least_return * cost, sales.noise) + sales.level.variance / 4
    )
    # Sales to come are a guess, and a miss is worse than a small surplus.
    aim = goal.least_return * (
        1 + MARGIN * clip(guessed / max(outcome, 1e-100), 0.0, 1.0) ** 2 * (1 - goal.trust)
    )
    # Luck in a few sales is in the level already, and must not count a second time.
    count = modelled / sales.noise
    outcome += (modelled - outcome) * CATCH_UP_SALES / (CATCH_UP_SALES + count)
    shortfall = 1 - outcome / cost / aim if cost > 0 else 0.0
    gain = days / CATCH_UP_DAYS * count / (count + CATCH_UP_SALES)
    wanted = aim * clip(1 + gain * shortfall, 0.75, 1.3)
    return math.log(average / wanted) / fall
