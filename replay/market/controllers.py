"""Two usual ways to bid under a budget and a target, as rivals in a click market.

Both receive the engine's entries, and stop for the day once its budget is spent. They count a
click's predicted value where spend has one, and otherwise the sales reported so far times `credit`,
which allows for those still to come. Errors are in days of spend, and gains are per day.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bidder.config import Settings
from bidder.gold.compiled import Floats, Rows, clip, entry_point, kernel, rows
from bidder.rewards.entries import Entry
from bidder.time_units import DAY
from replay.market.clicks import ClickMarket
from replay.market.fixed_bids import bid_range
from replay.market.spreadsheet import LEAST_SALES, best_shade

_HEADROOM = 0.3  # in log bid: how far a loop that does not set the bid may rise above it
_LARGEST_ERROR = 3.0  # days of spend
_LEAST_MULTIPLIER, _MOST_MULTIPLIER = 0.01, 100.0


class Gains(NamedTuple):
    budget: float
    target: float
    credit: float = 1.0
    integral: float = 0.0  # over the proportional gain, per day
    derivative: float = 0.0  # over the proportional gain, in days
    multiplier: float = 1.0  # where that of the return on spend starts


class Loop:
    """The feedback on one limit."""

    gain: float
    level: float  # the log of a bid, or of a multiplier
    error: float
    change: float  # of the error, in the last tick


class Controller:
    start: float
    low: float
    high: float
    for_profit: bool
    daily_budget: float  # 0 for none
    per_value: float  # the cost that the target allows for a unit of value,
    per_sale: float  # and for a sale
    sale_value: float  # turns predicted value into sales
    shade: float
    credit: float
    integral: float
    derivative: float
    budget: Loop
    target: Loop
    spent_today: float
    new_cost: float  # in this tick
    new_allowed: float
    cost: float  # so far
    allowed: float
    clicks: float
    sales: float
    value: float
    predicted: float


class _Controllers:
    """Bidders in place of `campaigns`, each with its own gains. Spend must carry the clicks."""

    def __init__(
        self,
        market: ClickMarket,
        campaigns: Sequence[Settings],
        gains: Sequence[Gains],
        step: Callable[[Rows[Controller], Floats, float, float], None],
    ) -> None:
        self.amounts = np.array([each.start_bid[0] for each in campaigns])
        self._step, self._time = step, 0
        self._state = state = rows(Controller, len(campaigns))
        state["start"][:] = self.amounts
        state["low"][:], state["high"][:] = np.transpose([bid_range(each) for each in campaigns])
        state["for_profit"][:] = [each.goal == "profit" for each in campaigns]
        state["daily_budget"][:] = [each.daily_budget or 0 for each in campaigns]
        state["per_value"][:] = [1 / (each.target_roas or math.inf) for each in campaigns]
        state["per_sale"][:] = [each.target_cpa or 0 for each in campaigns]
        state["sale_value"][:], state["shade"][:] = market.sale_value, best_shade(market)
        budget, target, credit, integral, derivative, _ = np.transpose(gains)
        state["budget"]["gain"], state["target"]["gain"] = budget, target
        state["credit"][:] = credit
        state["integral"][:], state["derivative"][:] = integral, derivative

    def tick_all(self, time: int, entries: Rows[Entry]) -> None:
        if time == 0:
            return
        _receive(self._state, entries)
        self._step(self._state, self.amounts, (time - self._time) / DAY, time / DAY)
        _close(self._state, self.amounts, time // DAY > self._time // DAY)
        self._time = time


class Pid(_Controllers):
    """A PID loop on the log of the bid for each limit; the lower bid wins.

        log bid += gain * (change in e + integral * e * dt + derivative * change in de/dt)

    For a budget, e is an even plan less the day's spend. For a target, it is the cost that the
    returns so far allow, less the cost. For profit, it bids at most a click's shaded value.
    """

    def __init__(
        self, market: ClickMarket, campaigns: Sequence[Settings], gains: Sequence[Gains]
    ) -> None:
        super().__init__(market, campaigns, gains, _pid_step)
        self._state["budget"]["level"] = self._state["target"]["level"] = np.log(self.amounts)


class DualDescent(_Controllers):
    """Dual mirror descent (Balseiro, Lu and Mirrokni), with entropy as the reference function.

    With v a click's worth, mu the budget's multiplier and lambda that of the return on spend:

        bid = shade * v / (1 + mu)                      for profit
        bid = shade * v * (1 + lambda) / (mu + lambda)  under a target, with v the cost it allows
        bid = start / mu                                under a budget alone

    Each tick multiplies a multiplier by exp(-gain * the slack of its constraint). mu starts at 1.
    """

    def __init__(
        self, market: ClickMarket, campaigns: Sequence[Settings], gains: Sequence[Gains]
    ) -> None:
        super().__init__(market, campaigns, gains, _dual_step)
        self._state["target"]["level"] = np.log([each.multiplier for each in gains])


@entry_point
def _receive(state: Rows[Controller], entries: Rows[Entry]) -> None:
    for entry in entries:
        it = state[entry.campaign]
        it.new_cost += entry.cost
        it.cost += entry.cost
        it.clicks += entry.clicks
        it.sales += entry.sales
        it.value += entry.value
        it.predicted += entry.expected
        if it.predicted > 0:
            allowed = entry.expected * (it.per_value + it.per_sale / it.sale_value)
        else:
            allowed = it.credit * (entry.value * it.per_value + entry.sales * it.per_sale)
        it.new_allowed += allowed
        it.allowed += allowed


@entry_point
def _close(state: Rows[Controller], amounts: Floats, midnight: bool) -> None:
    for i in range(len(state)):
        it = state[i]
        it.spent_today += it.new_cost
        it.new_cost = it.new_allowed = 0.0
        if midnight:
            it.spent_today = it.budget.error = 0.0
        amounts[i] = 0.0 if _stopped(it) else clip(amounts[i], it.low, it.high)


@entry_point
def _pid_step(state: Rows[Controller], amounts: Floats, dt: float, days: float) -> None:
    for i in range(len(state)):
        it, level = state[i], math.log(state[i].high)
        if it.daily_budget > 0:
            if not _stopped(it):
                _feed_back(it, it.budget, _budget_slack(it, dt), dt)
            level = min(level, it.budget.level)
        if it.per_value + it.per_sale > 0:
            _feed_back(it, it.target, _target_slack(it, dt, days), dt)
            level = min(level, it.target.level)
        if it.for_profit:
            level = min(level, math.log(_shaded_value(it)))
        it.budget.level = clip(it.budget.level, math.log(it.low), level + _HEADROOM)
        it.target.level = clip(it.target.level, math.log(it.low), level + _HEADROOM)
        amounts[i] = math.exp(level)


@kernel
def _feed_back(it: Controller, loop: Loop, change: float, dt: float) -> None:
    loop.error = clip(loop.error + change, -_LARGEST_ERROR, _LARGEST_ERROR)
    curvature = (change - loop.change) / dt
    loop.level += loop.gain * (change + it.integral * loop.error * dt + it.derivative * curvature)
    loop.change = change


@entry_point
def _dual_step(state: Rows[Controller], amounts: Floats, dt: float, days: float) -> None:
    for i in range(len(state)):
        it, mu = state[i], 0.0
        if it.daily_budget > 0:
            mu = _descend(it.budget, 0.0 if _stopped(it) else _budget_slack(it, dt))
        if it.for_profit:
            amounts[i] = _shaded_value(it) / (1 + mu)
        elif it.per_value + it.per_sale > 0:
            ros = _descend(it.target, _target_slack(it, dt, days))
            known = it.allowed > 0 and _knows_value(it)
            worth = it.shade * it.allowed / it.clicks if known else it.start * (mu + 1) / 2
            amounts[i] = worth * (1 + ros) / (mu + ros)
        else:
            amounts[i] = it.start / mu


@kernel
def _descend(loop: Loop, slack: float) -> float:
    level = loop.level - loop.gain * slack
    loop.level = clip(level, math.log(_LEAST_MULTIPLIER), math.log(_MOST_MULTIPLIER))
    return math.exp(loop.level)


@kernel
def _stopped(it: Controller) -> bool:
    return 0 < it.daily_budget <= it.spent_today


@kernel
def _budget_slack(it: Controller, dt: float) -> float:
    return dt - it.new_cost / it.daily_budget


@kernel
def _target_slack(it: Controller, dt: float, days: float) -> float:
    """Until something is bought, all of a tick is slack."""
    per_day = max(it.cost, it.allowed) / days
    return (it.new_allowed - it.new_cost) / per_day if per_day > 0 else dt


@kernel
def _knows_value(it: Controller) -> bool:
    return it.predicted > 0 or it.sales >= LEAST_SALES


@kernel
def _shaded_value(it: Controller) -> float:
    if not _knows_value(it):
        return 2 * it.start
    return it.shade * (it.predicted if it.predicted > 0 else it.credit * it.value) / it.clicks
