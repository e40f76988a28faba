"""The flight and the budgets: what a tick may spend, and the bid that spends it.

What is left of a budget is spread over what is left of its traffic. Of the day's budget and the
flight's, the one that allows less sets the bid.
"""

import math

from bidder.engine import learner, lost_bids, pacer, pacing, promoting, traffic
from bidder.engine.state import NEVER, Campaign, TickInput
from bidder.gold.auto.spells import Spell
from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.space import Channel, total_pivot
from bidder.rewards.entries import LOST, Entry
from bidder.time_units import DAY, HOUR

PACE_STEP = 0.3  # log of the most that a bid may rise in a tick, and above those that have won
MAX_BID_RATIO = 0.4  # log of the most that a bid may be above the one for an average day
CUT_SHORT = 0.2  # the share that is added to the cost of a tick which the day's budget cut short
NEARLY = 0.93  # of the day's budget, from where a tick may have been cut short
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
    if campaign.reported and cost > 0 and week.hours[0]:
        money = pacer.receive(
            campaign.pacer, entry.age, cost, entry.clicks, week.usual, week.hour_variance
        )
        time = campaign.time - (campaign.tick - entry.tick) * campaign.tick_us
        traffic.spread(week, week.money, time, campaign.tick_us, money)


@kernel
def _spend(campaign: Campaign, tick: int, cost: float) -> None:
    if tick >= campaign.day.first_tick:
        campaign.day.spent += cost
    elif tick >= campaign.other_day.first_tick:
        campaign.other_day.spent += cost
    campaign.flight.spent += cost if tick >= campaign.flight.first_tick else 0.0


@kernel
def allowance(
    campaign: Campaign, spells: Rows[Spell], channels: Rows[Channel], tick_input: TickInput
) -> float:
    """The most that this tick's amounts may add up to: 0 outside the flight, or with none left."""
    flight = campaign.flight
    time = tick_input.time
    last_bid_at = campaign.time
    campaign.time = time
    campaign.paced_rate = math.inf
    if not flight.begun and time >= flight.starts:
        lost_bids.begin_flight(campaign, campaign.tick)
    if not campaign.paper and (campaign.reported or is_paced(campaign)):
        _learn_traffic(campaign, tick_input.behind)
    if campaign.edited:
        lost_bids.guess(campaign, last_bid_at)
        campaign.edited = False
    if not flight.starts <= time < flight.ends:
        return 0.0
    if not is_paced(campaign):
        return campaign.tick_budget
    price, unreported = _price(campaign, tick_input.behind)
    day = campaign.day
    week = campaign.week
    tick_us = campaign.tick_us
    left_today = campaign.daily_budget * (1 - MARGIN) - day.spent - day.guessed - price * unreported
    left_in_flight = (
        flight.budget * (1 - MARGIN) - flight.spent - flight.guessed - price * unreported
    )
    if min(left_today, left_in_flight) <= min(campaign.daily_budget, flight.budget) * MARGIN:
        campaign.paced_rate = 0.0
        flight.binds = left_in_flight < left_today
        return 0.0
    rate = left_today / traffic.ticks_until(week, time, min(day.end, flight.ends), tick_us)
    if len(spells):
        rate *= promoting.budget_share(campaign, spells, time, min(day.end, flight.ends), math.inf)
    flight.binds = False
    if flight.ends < NEVER:
        of_flight = left_in_flight / traffic.ticks_until(week, time, flight.ends, tick_us)
        if len(spells):  # Money that the daily budget won't let a promotion spend is not kept back.
            most = campaign.daily_budget * tick_us / DAY / of_flight
            of_flight *= promoting.budget_share(campaign, spells, time, flight.ends, most)
        flight.binds = of_flight < rate
        rate = min(rate, of_flight)
    campaign.paced_rate = rate
    if not campaign.reported:
        planned = rate * traffic.share_at(week, time, tick_us)
        return min(planned, left_today, left_in_flight, campaign.tick_budget)
    if campaign.paper:
        return min(rate / price if price > 0 else math.inf, campaign.tick_budget)
    if price <= 0:
        learner.move_within(campaign, channels, math.inf)
        return campaign.tick_budget
    ticks = (left_in_flight if flight.binds else left_today) / rate
    step = _step_to_spend(campaign, rate, ticks * tick_us / HOUR)
    factor = campaign.auto.factor / (campaign.pacer.factor or 1.0)
    last_bid = _weighted_last_pivot(channels) * (campaign.pacer.scale or 1.0)
    ceiling = last_bid * math.exp(step) * factor
    learner.move_within(campaign, channels, ceiling)
    scale = ceiling / _weighted_pivot(channels)
    return min(total_pivot(channels) * scale if scale < 0.999 else math.inf, campaign.tick_budget)


@kernel
def _price(campaign: Campaign, behind: int) -> tuple[float, float]:
    """The cost of a unit of exposure, or 0 if unknown, and today's units still to be reported."""
    if not campaign.reported:
        return 1.0, 0.0
    if not campaign.paper:
        return pacer.latest_level(campaign.pacer), campaign.pacer.pending_today
    return pacing.price_of_bids(campaign.forecast, behind), campaign.forecast.pending_today


@kernel
def _step_to_spend(campaign: Campaign, rate: float, hours: float) -> float:
    """The change in log(bid) that brings the cost of an average tick to `rate`.

        step = log(rate / cost at the bid in force) / elasticity

    In a quiet spell, that would raise the bid without limit. So the bid stays near those that have
    lately won, and within MAX_BID_RATIO of the one at which an average day costs the day's budget.
    """
    model = campaign.pacer
    week = campaign.week
    elasticity = learner.cost_elasticity(campaign)
    index = model.index / (model.factor or 1.0) ** elasticity  # in an average hour
    now = traffic.traffic_at(week, campaign.time, campaign.tick_us)
    level = pacer.level_for(model, hours, now, week.usual, week.day_variance, week.hour_variance)
    step = math.log(rate / level / index) / elasticity
    if week.usual > 0 and not campaign.flight.binds:
        even = campaign.daily_budget * campaign.tick_us / DAY / week.usual
        step = min(step, math.log(even / index) / elasticity + MAX_BID_RATIO)
    room = clip(PACE_STEP + (campaign.auto.search.idle / 0.5) ** 2 - model.above, 0.0, PACE_STEP)
    # The fit would mistake a step between the two ticks of a probe for the probe's effect, so the
    # step waits a tick. Once a usual day is known, a cut of PACE_STEP or more is made at once.
    if (
        campaign.tick % 2 == 0
        and campaign.tick_us <= HOUR
        and (step > -PACE_STEP or week.usual <= 0)
    ):
        step = max(step, 0.0)
        room = 0.0
    # Far under the bids that have won, it wins nothing, and a further cut would save nothing.
    lowest = clip(-2 * PACE_STEP - model.above, -2 * PACE_STEP, 0.0)
    return clip(step, lowest, max(room, (step - 2 * PACE_STEP) / 2))


@kernel
def _weighted_pivot(channels: Rows[Channel]) -> float:
    """The sum of the pivots, with each channel weighed by what it adds to the cost."""
    total = 0.0
    for channel in channels:
        total += channel.weight * channel.pivot
    return total


@kernel
def _weighted_last_pivot(channels: Rows[Channel]) -> float:
    """The same, as of the last bid."""
    total = 0.0
    for channel in channels:
        total += channel.weight * (channel.last_pivot or channel.pivot)
    return total


@kernel
def _allow_for_cut(campaign: Campaign) -> None:
    """An ad server may have stopped the last tick at the day's budget, short of its true cost."""
    day = campaign.day if campaign.tick > campaign.day.first_tick else campaign.other_day
    cut = clip((day.spent / campaign.daily_budget - NEARLY) / (1 - NEARLY), 0.0, 1.0)
    if cut:
        model = campaign.pacer
        more = CUT_SHORT * cut * model.fresh
        week = campaign.week
        tick_us = campaign.tick_us
        traffic.spread(week, week.money, campaign.time - tick_us, tick_us, more)
        model.fresh += more
        model.fresh_aged *= 1 + CUT_SHORT * cut


@kernel
def _learn_traffic(campaign: Campaign, behind: int) -> None:
    week = campaign.week
    model = campaign.pacer
    if not week.hours[0]:
        traffic.begin(week, campaign.reported)
    if campaign.reported:
        _allow_for_cut(campaign)
        pacer.advance(model, behind, campaign.tick_us / HOUR)
    if week.start != campaign.day.start and campaign.reported:
        traffic.end_day(week, model.noise, pacer.delay(model) * campaign.tick_us / HOUR)
        if week.usual > 0:
            week.usual *= model.index
            for hour in range(24):
                week.held[hour] /= model.index
            pacer.begin_day(model, week.usual)
        model.pending_today = 0.0
    week.start = campaign.day.start
    if is_paced(campaign) and (
        campaign.auto.factor != campaign.pacer.factor
        or not week.shares[0]
        or campaign.tick == campaign.day.first_tick
    ):
        summary = campaign.auto.summary
        power = summary.gain * (learner.cost_elasticity(campaign) if campaign.reported else 1.0)
        traffic.plan(week, summary.seasonality.hours, summary.seasonality.weekdays, power)


@kernel
def note_bid(campaign: Campaign, channels: Rows[Channel], amount: float) -> None:
    """Count a bid whose amounts add up to `amount`, which is 0 for a tick that bids nothing."""
    week = campaign.week
    model = campaign.pacer
    if not campaign.reported:
        _spend(campaign, campaign.tick, amount)
    if campaign.paper:
        if campaign.reported and is_paced(campaign):
            pacing.note_bid(campaign.forecast, amount)
        return
    if not (campaign.reported or is_paced(campaign)):
        return
    model.last = 0.0
    if amount > 0:
        model.factor = campaign.auto.factor
    if amount > 0 and campaign.reported:
        scale = min(campaign.allowance / total_pivot(channels), 1.0)
        made = 0.0
        for channel in channels:
            made += channel.weight * channel.amount
        paced = _weighted_pivot(channels) * scale
        elasticity = learner.cost_elasticity(campaign)
        step = math.log(paced / _weighted_last_pivot(channels) / (model.scale or 1.0))
        share = traffic.traffic_at(week, campaign.time, campaign.tick_us)
        pacer.note_bid(model, share * (made / paced) ** elasticity, step, elasticity)
        traffic.spread(week, week.exposure, campaign.time, campaign.tick_us, model.last)
        model.scale = scale
        for channel in channels:
            channel.last_pivot = channel.pivot
