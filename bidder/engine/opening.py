"""Opening a tick: a perturbed pivot, within the budgets."""

import math

from bidder.engine import learner, pacing
from bidder.engine.state import (
    Campaign,
    State,
    TickInput,
    channels_of,
    probes_of,
    slots_of,
)
from bidder.gold import pool
from bidder.gold.compiled import kernel
from bidder.gold.space import fit_budget, total_amount, total_pivot

SETTLED_ERROR = 0.1  # of the pivot, as a share of it


@kernel
def open_tick(state: State, campaign: Campaign, tick_input: TickInput) -> None:
    campaign.tick += 1
    channels, budget = channels_of(state, campaign), _budget(campaign, tick_input)
    campaign.held_by_budget = (
        learner.is_held_back(campaign) or total_pivot(channels) > 0.99 * budget
    )
    amount = 0.0
    if tick_input.paused or budget == 0:  # Such a tick takes no slot, so it can teach nothing.
        campaign.radius = 0.0
        for channel in channels:
            channel.amount = channel.direction = 0.0
    else:
        campaign.allowance = budget
        amount = _bid(state, campaign, tick_input.time)
    if not campaign.reported:
        campaign.day.spent += amount
    elif campaign.daily_budget < math.inf:
        pacing.note_bid(campaign.forecast, amount)


@kernel
def _budget(campaign: Campaign, tick_input: TickInput) -> float:
    if campaign.daily_budget == math.inf:
        return campaign.tick_budget
    day, budget, price, unreported = campaign.day, campaign.daily_budget, 1.0, 0.0
    if campaign.reported:
        even = budget * campaign.tick_us / (day.end - day.start)
        price = pacing.price_of_bids(campaign.forecast, tick_input.behind, even)
        unreported = campaign.forecast.pending_today
    paced = pacing.allowance(day, budget, price, unreported, tick_input.time, campaign.tick_us)
    return min(paced, campaign.tick_budget)


@kernel
def _bid(state: State, campaign: Campaign, time: int) -> float:
    """Perturb the pivot into a new slot, and return the sum of the amounts."""
    slots, channels = slots_of(state, campaign), channels_of(state, campaign)
    index = pool.append(campaign.pool, slots, campaign.tick, time)
    slot, probes = slots[index], probes_of(state, campaign, index, 1)
    error = learner.perturb(campaign, channels, slot, probes)
    fit_budget(channels, probes, campaign.allowance)
    campaign.radius, campaign.settled = slot.radius, error < SETTLED_ERROR
    for i in range(len(channels)):
        channels[i].amount, channels[i].direction = probes[i].amount, probes[i].direction
    amount = total_amount(probes)
    slot.cost = slot.total_cost = 0.0 if campaign.reported else amount
    return amount


@kernel
def make_room(state: State, campaign: Campaign) -> bool:
    """Compact a full run of slots, and say if it is still nearly full."""
    place = campaign.place
    if campaign.pool.length < place.capacity:
        return False
    probes = probes_of(state, campaign, 0, place.capacity)
    pool.compact(campaign.pool, slots_of(state, campaign), probes, place.width)
    return 8 * campaign.pool.length > 7 * place.capacity
