"""The loop of GOLD: hear what arrived, learn from the oldest tick in the pool, bid again."""

import math
from typing import NamedTuple

from bidder.engine.state import (
    POOLED,
    RETIRED,
    USED,
    Campaign,
    Moment,
    Move,
    State,
    channels_of,
    probes_of,
    slots_of,
)
from bidder.gold import auto, paper, pool
from bidder.gold.compiled import Ints, Rows, entry_point, kernel
from bidder.gold.directions import draw_direction
from bidder.gold.pool import MATURED, SETTLED, VOID, WAITING, Slot
from bidder.gold.space import fit_budget, total_amount
from bidder.rewards import curve
from bidder.rewards.entries import SETTLEMENT, Entry

CLOSE, OPEN = 1, 2
MAX_OVERDUE = 512  # ticks kept past learn_after while the feed is behind, which bounds memory


class Journal(NamedTuple):
    """The moves of one call. With no room in `moves`, they are only counted."""

    moves: Rows[Move]
    length: Ints


@entry_point
def run(
    state: State, moments: Rows[Moment], entries: Rows[Entry], journal: Journal, phases: int
) -> bool:
    """Hear the entries, then CLOSE and OPEN a tick for each moment. Say if slots are running out.

    Each entry's campaign must have a moment, and `moments` must be in the order of the campaigns.
    """
    journal.length[0] = 0
    for entry in entries:
        time = _moment_of(moments, entry.campaign).time
        _hear(state, state.campaigns[entry.campaign], entry, time, journal)
    crowded = False
    for moment in moments:
        campaign = state.campaigns[moment.campaign]
        if phases & CLOSE:
            _close(state, campaign, moment, journal)
        if phases & OPEN:
            _open(state, campaign, moment)
            crowded |= _make_room(state, campaign)
    return crowded


@kernel
def _moment_of(moments: Rows[Moment], campaign: int) -> Moment:
    low, high = 0, min(campaign, len(moments) - 1)
    while low < high and moments[high].campaign != campaign:
        middle = (low + high) // 2
        if moments[middle].campaign < campaign:
            low = middle + 1
        else:
            high = middle
    return moments[high]


@kernel
def _note(journal: Journal, campaign: int, slot: Slot, fate: int) -> None:
    if journal.length[0] < len(journal.moves):
        move = journal.moves[journal.length[0]]
        move.campaign, move.tick, move.fate = campaign, slot.tick, fate
        move.issued_at, move.arrived_at = slot.issued_at, slot.arrived_at
        move.reward = slot.value - slot.cost
    journal.length[0] += 1


@kernel
def _hear(state: State, campaign: Campaign, entry: Entry, time: int, journal: Journal) -> None:
    cost = 0.0 if math.isnan(entry.cost) else entry.cost
    if campaign.reported and entry.tick >= campaign.day.first_tick:
        campaign.day.spent += cost
    # A sale that was stuck in a broken feed says nothing about the usual delay.
    if not campaign.blind_from <= entry.tick <= campaign.blind_until:
        if campaign.learn_after < campaign.window:
            curve.hear(campaign.value_curve, entry.tick, entry.age, entry.value)
        if campaign.reported:
            curve.hear(campaign.cost_curve, entry.tick, entry.age, cost)
    slots = slots_of(state, campaign)
    index = pool.find(campaign.pool, slots, entry.tick)
    if index < 0:
        return
    slot = slots[index]
    if entry.kind == SETTLEMENT and slot.state in (WAITING, MATURED):
        slot.value, slot.arrived_at = entry.value, time
        slot.cost = slot.cost if math.isnan(entry.cost) else cost
        pool.enter(campaign.pool, slot, index, SETTLED)
        _note(journal, entry.campaign, slot, POOLED)
    elif slot.state == WAITING and entry.age <= campaign.learn_after:
        slot.value += entry.value
        slot.cost += cost
        slot.expected += entry.expected


@kernel
def _close(state: State, campaign: Campaign, moment: Moment, journal: Journal) -> None:
    if moment.hold:
        if campaign.blind_until < campaign.tick - moment.hold:
            campaign.blind_from = campaign.tick - moment.hold - campaign.learn_after
        campaign.blind_until = campaign.tick
    curve.refresh(campaign.value_curve, campaign.tick - moment.behind)
    if campaign.reported:
        curve.refresh(campaign.cost_curve, campaign.tick - moment.behind)
    _mature(state, campaign, moment, journal)
    campaign.used = 0
    if not (moment.hold or moment.paused):
        _update(state, campaign, moment, journal)


@kernel
def _mature(state: State, campaign: Campaign, moment: Moment, journal: Journal) -> None:
    """Pool the unsettled ticks that the feed has caught up past `learn_after` for."""
    slots, queue = slots_of(state, campaign), campaign.pool
    while queue.ripening < queue.length:
        slot = slots[queue.ripening]
        overdue = campaign.tick - slot.tick - campaign.learn_after
        if slot.state == WAITING and overdue < min(moment.behind, MAX_OVERDUE):
            return
        unheard = overdue < moment.behind or slot.tick <= campaign.blind_until
        if slot.state == VOID or (slot.state == WAITING and unheard):
            campaign.retired += 1
            _note(journal, moment.campaign, slot, RETIRED)
            pool.remove(queue, slot)
        elif slot.state == WAITING:
            slot.value /= campaign.value_curve.share
            slot.cost /= campaign.cost_curve.share
            slot.arrived_at = moment.time
            pool.enter(queue, slot, queue.ripening, MATURED)
            _note(journal, moment.campaign, slot, POOLED)
        queue.ripening += 1


@kernel
def _update(state: State, campaign: Campaign, moment: Moment, journal: Journal) -> None:
    slots, channels = slots_of(state, campaign), channels_of(state, campaign)
    index = pool.oldest(campaign.pool, slots)
    if index < 0:
        return
    slot, probes = slots[index], probes_of(state, campaign, index, 1)
    if campaign.paper:
        paper.update(campaign.schedule, channels, slot, probes, campaign.tick, campaign.tick_budget)
    else:
        auto.update(campaign.learner, channels, slot, probes, campaign.tick, campaign.tick_budget)
    campaign.used = slot.tick
    campaign.updates += 1
    _note(journal, moment.campaign, slot, USED)
    pool.remove(campaign.pool, slot)


@kernel
def _open(state: State, campaign: Campaign, moment: Moment) -> None:
    campaign.tick += 1
    campaign.paused, campaign.held_by_budget, campaign.radius = moment.paused, False, 0.0
    channels = channels_of(state, campaign)
    if moment.paused:  # A paused tick takes no slot, so it can teach nothing.
        for channel in channels:
            channel.amount = channel.direction = 0.0
        return
    slots = slots_of(state, campaign)
    index = pool.append(campaign.pool, slots, campaign.tick, moment.time)
    slot, probes = slots[index], probes_of(state, campaign, index, 1)
    draw_direction(campaign.key, campaign.tick, probes)
    if campaign.paper:
        slot.radius = paper.perturb(campaign.schedule, channels, probes, campaign.tick)
    else:
        slot.radius = auto.perturb(campaign.learner, channels, probes, campaign.tick)
    budget = min(campaign.tick_budget, campaign.daily_budget - campaign.day.spent)
    campaign.held_by_budget = fit_budget(channels, probes, budget)
    campaign.radius = slot.radius
    for i in range(len(channels)):
        channels[i].amount, channels[i].direction = probes[i].amount, probes[i].direction
    if not campaign.reported:
        slot.cost = total_amount(probes)
        campaign.day.spent += slot.cost


@kernel
def _make_room(state: State, campaign: Campaign) -> bool:
    """Compact a full run of slots, and say if it is still nearly full."""
    place = campaign.place
    if campaign.pool.length < place.capacity:
        return False
    probes = probes_of(state, campaign, 0, place.capacity)
    pool.compact(campaign.pool, slots_of(state, campaign), probes, place.width)
    return 8 * campaign.pool.length > 7 * place.capacity
