"""The daily budget: what is left of it, spread evenly over what is left of the day."""

import math

from bidder.gold.compiled import clip, kernel

MARGIN = 1e-9  # of the budget, so that a day's bids fit it in whichever order they are added up
LEAST_MEMORY = 12.0  # ticks
DELAY_KEEP = 0.99  # per tick


class Day:
    """The current day in the campaign's time zone."""

    start: int
    end: int
    first_tick: int
    spent: float


class Forecast:
    """Where costs are reported: what the amounts bid so far will turn out to have cost.

    Amounts wait in `pending` for the mean delay of the reports. Those that leave it, set against
    the money reported meanwhile, give the price of a unit bid.
    """

    pending: float
    pending_today: float
    last_amount: float
    amounts: float  # fading sums
    money: float
    aged_money: float  # for the mean delay
    timed_money: float
    fresh: float  # money reported since the last tick
    fresh_paid: float  # the same without corrections
    fresh_aged: float


@kernel
def receive_cost(day: Day, forecast: Forecast, tick: int, age: int, cost: float) -> None:
    if tick >= day.first_tick:
        day.spent += cost
    forecast.fresh += cost
    if cost > 0:
        forecast.fresh_paid += cost
        forecast.fresh_aged += cost * age


@kernel
def _winsorize(forecast: Forecast, even: float) -> None:
    """Count a tick's reports, up to half of the money in memory or of its planned share.

    One dear tick, or a wrong amount, then moves the price by little and not for long.
    """
    most = max(forecast.money, LEAST_MEMORY * even) / 2
    forecast.money += clip(forecast.fresh, -forecast.money / 3, most)
    if forecast.fresh_paid > 0:
        paid = min(forecast.fresh_paid, most)
        forecast.aged_money += paid * forecast.fresh_aged / forecast.fresh_paid
        forecast.timed_money += paid
    forecast.fresh = forecast.fresh_paid = forecast.fresh_aged = 0.0


@kernel
def note_bid(forecast: Forecast, amount: float) -> None:
    forecast.pending += amount
    forecast.pending_today += amount
    forecast.last_amount = amount


@kernel
def price_of_bids(forecast: Forecast, behind: int, even: float) -> float:
    """Move the forecast on by a tick. Returns the cost per unit bid, or 0 while that is unknown.

    `even` is a tick's even share of the budget.
    """
    _winsorize(forecast, even)
    if forecast.timed_money <= 0:
        return 0.0
    wait = 1 + forecast.aged_money / forecast.timed_money
    # Nothing can have been reported for the ticks that the feed is behind by.
    flow = max(forecast.pending - behind * forecast.last_amount, 0.0) / wait
    forecast.amounts += flow
    price = max(forecast.money, 0.0) / forecast.amounts if forecast.amounts > 0 else 0.0
    if flow > 0 and forecast.timed_money > 1e-100:
        forecast.pending_today *= 1 - flow / forecast.pending
        forecast.pending -= flow
        keep = 1 - 1 / max(4 * wait, LEAST_MEMORY)
        forecast.amounts *= keep
        forecast.money *= keep
        forecast.aged_money *= DELAY_KEEP
        forecast.timed_money *= DELAY_KEEP
    return price


@kernel
def allowance(
    day: Day, budget: float, price: float, unreported: float, time: int, tick_us: int
) -> float:
    """The most that this tick's amounts may add up to; 0 once the budget is spent."""
    left = budget * (1 - MARGIN) - day.spent - price * unreported
    if left <= budget * MARGIN:
        return 0.0
    ticks_left = max(-((time - day.end) // tick_us), 1)
    return left / (ticks_left * price) if price > 0 else math.inf
