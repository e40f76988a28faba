"""Opening a tick: a perturbed pivot, within the budgets."""

from bidder.engine import budgets, learner, lost_bids, promoting
from bidder.engine.state import (
    Campaign,
    State,
    TickInput,
    channels_of,
    series_of,
    slots_of,
    spells_of,
)
from bidder.gold import pool
from bidder.gold.auto.spells import Spell
from bidder.gold.compiled import Rows, kernel
from bidder.gold.space import Channel, total_amount, total_pivot

SETTLED_ERROR = 0.1  # of the pivot, as a share of it


@kernel
def open_tick(state: State, campaign: Campaign, tick_input: TickInput, is_given: bool) -> None:
    channels = channels_of(state, campaign)
    if tick_input.skipped:
        lost_bids.note(campaign, tick_input)
    campaign.tick += 1 + tick_input.skipped
    learner.follow_season(campaign, channels, tick_input.time)
    spells = spells_of(state, campaign)
    has_moved = promoting.follow(campaign, spells, tick_input.time)
    budget = budgets.allowance(campaign, spells, channels, tick_input)
    if has_moved:
        learner.move_at_once(campaign, channels, budget)
    campaign.held_by_budget = (
        learner.is_held_back(campaign) or total_pivot(channels) > 0.99 * budget
    )
    amount = 0.0
    will_bid = not tick_input.paused and budget > 0
    if is_given and (total_pivot(channels) > 0 or not will_bid):
        zero_is_a_bid = will_bid and campaign.paper and not campaign.reported
        will_bid = _total_given(channels) > 0 or zero_is_a_bid
    if not will_bid:  # Such a tick takes no slot, so it can teach nothing.
        campaign.radius = 0.0
        for channel in channels:
            channel.amount = channel.direction = 0.0
    else:
        campaign.allowance = budget or campaign.tick_budget
        amount = _bid(state, campaign, spells, tick_input.time, is_given)
    budgets.note_bid(campaign, channels, amount)


@kernel
def _total_given(channels: Rows[Channel]) -> float:
    total = 0.0
    for channel in channels:
        total += channel.given
    return total


@kernel
def _bid(state: State, campaign: Campaign, spells: Rows[Spell], time: int, is_given: bool) -> float:
    """Perturb the pivot into a new slot, and return the sum of the amounts."""
    slots = slots_of(state, campaign)
    channels = channels_of(state, campaign)
    index = pool.append(campaign.pool, slots, campaign.tick, time)
    slot = slots[index]
    slot.key = campaign.key
    slot.tick_us = campaign.tick_us
    error = learner.perturb(campaign, series_of(state, campaign), channels, slot)
    campaign.radius = slot.radius
    campaign.settled = error < SETTLED_ERROR
    if is_given:
        for channel in channels:
            channel.amount = channel.given
    amount = total_amount(channels)
    if amount <= 0 and not campaign.paper:  # A budget has left less than one bid_increment.
        pool.remove(campaign.pool, slot)
        return amount
    slot.cost = slot.total_cost = 0.0 if campaign.reported else amount
    learner.note_bid(campaign, series_of(state, campaign), spells, channels, slot)
    return amount


@kernel
def make_room(state: State, campaign: Campaign) -> bool:
    """Compact a full run of slots, and say if it is still nearly full."""
    place = campaign.place
    if campaign.pool.length < place.capacity:
        return False
    pool.compact(campaign.pool, slots_of(state, campaign))
    return 8 * campaign.pool.length > 7 * place.capacity
