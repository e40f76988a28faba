"""The flight and the budgets: what a tick may spend, and the bid that spends it.

What is left of a budget is spread over what is left of its traffic. Of the day's budget and the
flight's, the one that allows less sets the bid.
"""

import math

from bidder.engine import costs, learner, pacing, traffic
from bidder.engine.state import Campaign, TickInput
from bidder.gold.auto.constants import PACE_STEP, PATIENCE, SPREE
from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.space import Channel, total_pivot
from bidder.rewards.entries import LOST, Entry

NEVER = 2**62
MARGIN = 1e-9  # of a budget, so that the bids fit it in whichever order they are added up


@kernel
def is_paced(campaign: Campaign) -> bool:
    return min(campaign.daily_budget, campaign.flight.budget) < math.inf


@kernel
def receive(campaign: Campaign, entry: Entry, cost: float) -> None:
    week = campaign.week
    if campaign.reported:
        _spend(campaign, entry.tick, cost)
    if entry.kind == LOST:
        return
    if campaign.paper:
        if campaign.reported:
            pacing.receive_cost(campaign.forecast, entry.age, cost)
        return
    if campaign.reported:
        money = costs.receive(campaign.costs, entry.age, cost)
    elif is_paced(campaign):
        money = learner.winsorized_outcome(campaign, entry)
    else:
        return
    if money != 0:
        time = campaign.time - (campaign.tick - entry.tick) * campaign.tick_us
        week.money[traffic.hour_of(week, time)] += money


@kernel
def _spend(campaign: Campaign, tick: int, cost: float) -> None:
    campaign.day.spent += cost if tick >= campaign.day.first_tick else 0.0
    campaign.flight.spent += cost if tick >= campaign.flight.first_tick else 0.0


@kernel
def allow_for_lost_bids(campaign: Campaign, channels: Rows[Channel], tick_input: TickInput) -> None:
    """Where a bid is its own cost, charge the budgets all that the skipped ticks could have spent.

    Reported costs need no guess, since their events are sent again.
    """
    day, flight, week, time = campaign.day, campaign.flight, campaign.week, tick_input.time
    today = min(tick_input.skipped, (time - day.start) // campaign.tick_us + 1)
    if today < tick_input.skipped:
        day.first_tick = campaign.tick + tick_input.skipped - today + 1
    if campaign.reported or tick_input.paused or not flight.starts <= time < flight.ends:
        return
    highest = 0.0
    for channel in channels:
        highest += channel.high
    highest = min(highest, campaign.tick_budget)
    if campaign.daily_budget < math.inf:
        since = max(time - today * campaign.tick_us, day.start)
        ahead = traffic.ticks_until(week, time, day.end, campaign.tick_us)
        share = 1 - ahead / traffic.ticks_until(week, since, day.end, campaign.tick_us)
        left = campaign.daily_budget - day.spent
        day.spent += clip(left * share, 0.0, today * highest)
    if flight.budget < math.inf:
        most = tick_input.skipped * min(highest, campaign.paced_rate)
        flight.spent += clip(flight.budget - flight.spent, 0.0, most)


@kernel
def allowance(campaign: Campaign, channels: Rows[Channel], tick_input: TickInput) -> float:
    """The most that this tick's amounts may add up to: 0 outside the flight, or with none left."""
    flight, time = campaign.flight, tick_input.time
    campaign.time, campaign.paced_rate = time, math.inf
    flight.begun |= time >= flight.starts
    if not flight.begun:
        flight.first_tick, flight.spent = campaign.tick + 1, 0.0
    if not campaign.paper and (campaign.reported or is_paced(campaign)):
        _learn_traffic(campaign, tick_input.behind)
    if not flight.starts <= time < flight.ends:
        return 0.0
    if not is_paced(campaign):
        return campaign.tick_budget
    price, unreported = _price(campaign, tick_input.behind)
    day, week, tick_us = campaign.day, campaign.week, campaign.tick_us
    today = campaign.daily_budget * (1 - MARGIN) - day.spent - price * unreported
    in_all = flight.budget * (1 - MARGIN) - flight.spent - price * unreported
    if min(today, in_all) <= min(campaign.daily_budget, flight.budget) * MARGIN:
        campaign.paced_rate, flight.binds = 0.0, in_all < today
        return 0.0
    rate = today / traffic.ticks_until(week, time, min(day.end, flight.ends), tick_us)
    flight.binds = False
    if flight.ends < NEVER:
        of_flight = in_all / traffic.ticks_until(week, time, flight.ends, tick_us)
        rate, flight.binds = min(rate, of_flight), of_flight < rate
    campaign.paced_rate = rate
    if not campaign.reported:
        return min(rate * traffic.share_at(week, time), today, in_all, campaign.tick_budget)
    if campaign.paper or price <= 0:
        return min(rate / price if price > 0 else math.inf, campaign.tick_budget)
    step = _step_to_spend(campaign, rate / price)
    # A step within a pair of probes would pass for the effect of the probe, which on the first day
    # could mislead the fit. After that, a hard brake need not wait.
    if campaign.tick % 2 == 0 and (step > -PACE_STEP or week.usual <= 0):
        step = 0.0
    ceiling = _weighted(channels, True) * (campaign.costs.scale or 1.0) * math.exp(step)
    learner.move_within(campaign, channels, ceiling)
    scale = ceiling / _weighted(channels, False)
    return min(total_pivot(channels) * scale if scale < 0.999 else math.inf, campaign.tick_budget)


@kernel
def _price(campaign: Campaign, behind: int) -> tuple[float, float]:
    """The cost of a unit of exposure, or 0 if unknown, and today's units still to be reported."""
    if not campaign.reported:
        return 1.0, 0.0
    if not campaign.paper:
        return costs.level(campaign.costs), campaign.costs.pending_today
    return pacing.price_of_bids(campaign.forecast, behind), campaign.forecast.pending_today


@kernel
def _step_to_spend(campaign: Campaign, wanted: float) -> float:
    """In log(bid), toward the `wanted` index. A quiet spell must not become a spree.

    So the bid stays near those that have lately won, and near the one at which an average day
    would cost the day's budget.
    """
    model, week, auto = campaign.costs, campaign.week, campaign.auto
    elasticity = learner.cost_elasticity(campaign)
    step = math.log(wanted / model.index) / elasticity
    if week.usual > 0 and not campaign.flight.binds:
        even = campaign.daily_budget * campaign.tick_us / traffic.DAY / week.usual
        step = min(step, math.log(even / model.index) / elasticity + SPREE)
    room = PACE_STEP + (auto.idle / (PATIENCE * auto.day)) ** 2 - model.above
    return clip(step, -2 * PACE_STEP, clip(room, 0.0, PACE_STEP))


@kernel
def _weighted(channels: Rows[Channel], last: bool) -> float:
    """The pivot, or that of the last bid, with each channel weighed by what it adds to the cost."""
    total = 0.0
    for channel in channels:
        total += channel.weight * (channel.last_pivot or channel.pivot if last else channel.pivot)
    return total


@kernel
def _learn_traffic(campaign: Campaign, behind: int) -> None:
    week, model = campaign.week, campaign.costs
    if campaign.reported:
        costs.advance(model, behind)
    if week.start == campaign.day.start and week.shares[0]:
        return
    if not campaign.reported:
        noise, power, campaign.slope = learner.response_to_spend(campaign)
        traffic.end_day(week, campaign.day.start, noise, power, 0.0, False)
        return
    late = costs.delay(model) * campaign.tick_us / traffic.HOUR
    traffic.end_day(week, campaign.day.start, costs.report_size(model), 1.0, late, True)
    if week.usual > 0:
        week.usual *= model.index
        for hour in range(24):
            week.held[hour] /= model.index
        costs.begin_day(model, week.usual)
    model.pending_today = 0.0


@kernel
def note_bid(campaign: Campaign, channels: Rows[Channel], amount: float) -> None:
    """Count a bid whose amounts add up to `amount`, which is 0 for a tick that bids nothing."""
    week, model, exposure = campaign.week, campaign.costs, 0.0
    if not campaign.reported:
        _spend(campaign, campaign.tick, amount)
    if campaign.paper:
        if campaign.reported and is_paced(campaign):
            pacing.note_bid(campaign.forecast, amount)
    elif amount <= 0:
        model.last = 0.0
    elif campaign.reported:
        scale = min(campaign.allowance / total_pivot(channels), 1.0)
        ratio = (
            _weighted(channels, False) * scale / _weighted(channels, True) / (model.scale or 1.0)
        )
        share = traffic.share_at(week, campaign.time)
        costs.note_bid(model, share, math.log(ratio), learner.cost_elasticity(campaign))
        model.scale, exposure = scale, model.index
        for channel in channels:
            channel.last_pivot = channel.pivot
    elif is_paced(campaign):
        exposure = amount ** (campaign.slope or 0.5)
    if exposure > 0:
        week.exposure[traffic.hour_of(week, campaign.time)] += exposure
