"""The loop of GOLD: hear what arrived, learn from the oldest tick in the pool, bid again."""

import math
from typing import NamedTuple

from bidder.engine import pacing
from bidder.engine.state import (
    FOLDED,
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
from bidder.gold import paper, pool
from bidder.gold.auto.learn import learn
from bidder.gold.auto.move import move
from bidder.gold.auto.perturb import perturb
from bidder.gold.compiled import Ints, Rows, entry_point, kernel
from bidder.gold.directions import draw_direction
from bidder.gold.pool import MATURED, SETTLED, VOID, WAITING, Slot
from bidder.gold.space import fit_budget, total_amount, total_pivot
from bidder.rewards import curve
from bidder.rewards.calibration import calibrate
from bidder.rewards.entries import SETTLEMENT, Entry

CLOSE, OPEN = 1, 2
MAX_OVERDUE = 512  # ticks kept past learn_after while the feed is behind, which bounds memory
MAX_FOLDED = 8  # per update
USUAL_SLACK = 3  # ticks of lag beyond learn_after that are no backlog
FOREWARNED = 300  # updates after a hold
SETTLED_DOUBT = 0.1  # about the best bid, as a share of it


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
        row = journal.moves[journal.length[0]]
        row.campaign, row.tick, row.fate = campaign, slot.tick, fate
        row.issued_at, row.arrived_at = slot.issued_at, slot.arrived_at
        row.reward = slot.value - slot.cost
    journal.length[0] += 1


@kernel
def _hear(state: State, campaign: Campaign, entry: Entry, time: int, journal: Journal) -> None:
    cost = 0.0 if math.isnan(entry.cost) else entry.cost
    if campaign.reported:
        pacing.hear_cost(campaign.day, campaign.forecast, entry.tick, entry.age, cost)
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
        if slot.expected > 0 and slot.state == WAITING and not campaign.paper:
            share = campaign.value_curve.share
            slot.value = calibrate(campaign.calibration, slot.value * share, slot.expected, share)
        pool.enter(campaign.pool, slot, index, SETTLED)
        _note(journal, entry.campaign, slot, POOLED)
    elif slot.state == WAITING and entry.age <= campaign.learn_after:
        slot.value += entry.value
        slot.cost += cost
        slot.expected += entry.expected


@kernel
def _close(state: State, campaign: Campaign, moment: Moment, journal: Journal) -> None:
    if moment.hold:  # Its ticks are retired, so the pool runs dry and the pivot stays.
        campaign.learner.forewarned = FOREWARNED
        if campaign.blind_until < campaign.tick - moment.hold:
            campaign.blind_from = campaign.tick - moment.hold - campaign.learn_after
        campaign.blind_until = campaign.tick
    curve.refresh(campaign.value_curve, campaign.tick - moment.behind)
    if campaign.reported:
        curve.refresh(campaign.cost_curve, campaign.tick - moment.behind)
    _mature(state, campaign, moment, journal)
    campaign.used = 0
    if not moment.paused:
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
            _estimate(campaign, slot)
            slot.arrived_at = moment.time
            pool.enter(queue, slot, queue.ripening, MATURED)
            _note(journal, moment.campaign, slot, POOLED)
        queue.ripening += 1


@kernel
def _estimate(campaign: Campaign, slot: Slot) -> None:
    """Scale what a tick has heard by `learn_after` up to what it should come to."""
    share, cost_share = campaign.value_curve.share, campaign.cost_curve.share
    slot.cost /= cost_share
    if slot.expected > 0:
        slot.value = calibrate(campaign.calibration, slot.value, slot.expected / cost_share, share)
    else:
        slot.value /= share


@kernel
def _update(state: State, campaign: Campaign, moment: Moment, journal: Journal) -> None:
    """Move the pivot once, for the oldest tick in the pool.

    One tick matures for each that is used, so a backlog would never shrink. `auto` therefore folds
    the overdue matured ticks that come next into the same update.
    """
    slots, channels = slots_of(state, campaign), channels_of(state, campaign)
    for taken in range(1 if campaign.paper else 1 + MAX_FOLDED):
        index = pool.oldest(campaign.pool, slots)
        if index < 0:
            break
        slot, probes = slots[index], probes_of(state, campaign, index, 1)
        overdue = campaign.tick - slot.tick - campaign.learn_after - moment.behind
        if taken and (slot.state == SETTLED or overdue < USUAL_SLACK):
            break
        if campaign.paper:
            budget = campaign.tick_budget
            paper.update(campaign.schedule, channels, slot, probes, campaign.tick, budget)
        else:
            learn(campaign.learner, channels, slot, probes, campaign.tick)
        campaign.used = campaign.used or slot.tick
        campaign.folded += taken > 0
        _note(journal, moment.campaign, slot, FOLDED if taken else USED)
        pool.remove(campaign.pool, slot)
        if campaign.pool.matured == 0:
            break
    if campaign.used:
        campaign.updates += 1
        if not campaign.paper:
            move(campaign.learner, channels, campaign.allowance)


@kernel
def _open(state: State, campaign: Campaign, moment: Moment) -> None:
    campaign.tick += 1
    channels, budget = channels_of(state, campaign), _budget(campaign, moment)
    pressed = not campaign.paper and campaign.learner.pressure > 0.05
    campaign.held_by_budget = pressed or total_pivot(channels) > 0.99 * budget
    amount = 0.0
    if moment.paused or budget == 0:  # Such a tick takes no slot, so it can teach nothing.
        campaign.radius = 0.0
        for channel in channels:
            channel.amount = channel.direction = 0.0
    else:
        campaign.allowance = budget
        amount = _bid(state, campaign, moment.time)
    if not campaign.reported:
        campaign.day.spent += amount
    elif campaign.daily_budget < math.inf:
        pacing.note_bid(campaign.forecast, amount)


@kernel
def _budget(campaign: Campaign, moment: Moment) -> float:
    if campaign.daily_budget == math.inf:
        return campaign.tick_budget
    price, unreported = 1.0, 0.0
    if campaign.reported:
        price = pacing.price_of_bids(campaign.forecast, moment.behind)
        unreported = campaign.forecast.pending_today
    day, budget = campaign.day, campaign.daily_budget
    paced = pacing.allowance(day, budget, price, unreported, moment.time, campaign.tick_us)
    return min(paced, campaign.tick_budget)


@kernel
def _bid(state: State, campaign: Campaign, time: int) -> float:
    """Perturb the pivot into a new slot, and return the sum of the amounts."""
    slots, channels = slots_of(state, campaign), channels_of(state, campaign)
    index = pool.append(campaign.pool, slots, campaign.tick, time)
    slot, probes = slots[index], probes_of(state, campaign, index, 1)
    draw_direction(campaign.key, campaign.tick, probes)
    if campaign.paper:
        slot.radius = paper.perturb(campaign.schedule, channels, probes, campaign.tick)
        doubt = slot.radius * len(channels) / total_pivot(channels)
    else:
        slot.radius = perturb(campaign.learner, channels, probes, campaign.tick, campaign.allowance)
        doubt = campaign.learner.doubt
    fit_budget(channels, probes, campaign.allowance)
    campaign.radius, campaign.settled = slot.radius, doubt < SETTLED_DOUBT
    for i in range(len(channels)):
        channels[i].amount, channels[i].direction = probes[i].amount, probes[i].direction
    amount = total_amount(probes)
    slot.cost = 0.0 if campaign.reported else amount
    return amount


@kernel
def _make_room(state: State, campaign: Campaign) -> bool:
    """Compact a full run of slots, and say if it is still nearly full."""
    place = campaign.place
    if campaign.pool.length < place.capacity:
        return False
    probes = probes_of(state, campaign, 0, place.capacity)
    pool.compact(campaign.pool, slots_of(state, campaign), probes, place.width)
    return 8 * campaign.pool.length > 7 * place.capacity
