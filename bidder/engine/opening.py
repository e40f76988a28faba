"""Opening a tick: a perturbed pivot, within the budgets."""

from bidder.engine import budgets, learner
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
    channels = channels_of(state, campaign)
    if tick_input.skipped:
        budgets.allow_for_lost_bids(campaign, channels, tick_input)
    campaign.tick += 1 + tick_input.skipped
    budget = budgets.allowance(campaign, channels, tick_input)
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
    budgets.note_bid(campaign, channels, amount)


@kernel
def _bid(state: State, campaign: Campaign, time: int) -> float:
    """Perturb the pivot into a new slot, and return the sum of the amounts."""
    slots, channels = slots_of(state, campaign), channels_of(state, campaign)
    index = pool.append(campaign.pool, slots, campaign.tick, time)
    slot, probes = slots[index], probes_of(state, campaign, index, 1)
    error = learner.perturb(campaign, channels, slot, probes)
    fit_budget(channels, probes, campaign.allowance)
    campaign.radius, campaign.settled = slot.radius, error < SETTLED_ERROR
    amount = total_amount(probes)
    for i in range(len(channels)):
        channels[i].amount, channels[i].direction = probes[i].amount, probes[i].direction
        probes[i].cost = 0.0 if campaign.reported else probes[i].amount
        probes[i].volume = probes[i].value = probes[i].sales = 0.0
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
