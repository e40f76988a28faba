"""Closing a tick: ticks as old as `learn_after` enter the pool, and the oldest is used."""

from bidder.engine import learner
from bidder.engine.journal import Journal, note
from bidder.engine.state import (
    FOLDED,
    POOLED,
    RETIRED,
    USED,
    Campaign,
    State,
    TickInput,
    channels_of,
    series_of,
    slots_of,
    spells_of,
)
from bidder.gold import pool
from bidder.gold.compiled import kernel
from bidder.gold.pool import MATURED, SETTLED, VOID, WAITING

MAX_OVERDUE = 512  # ticks kept past learn_after while the feed is behind, which bounds memory
USUAL_SLACK = 3  # ticks of lag beyond learn_after that are no backlog


@kernel
def close(state: State, campaign: Campaign, tick_input: TickInput, journal: Journal) -> None:
    if tick_input.hold:  # The feed is silent, so its ticks are retired and the pivot stays.
        if campaign.excluded_until < campaign.tick - tick_input.hold:
            campaign.excluded_from = campaign.tick - tick_input.hold - campaign.learn_after
        campaign.excluded_until = campaign.tick
    learner.refresh(campaign, campaign.tick - tick_input.behind, tick_input.hold > 0)
    _mature(state, campaign, tick_input, journal)
    campaign.used = 0
    if not tick_input.paused:
        update(state, campaign, tick_input, journal)


@kernel
def _mature(state: State, campaign: Campaign, tick_input: TickInput, journal: Journal) -> None:
    """Pool the unsettled ticks that the feed has caught up past `learn_after` for."""
    slots = slots_of(state, campaign)
    queue = campaign.pool
    while queue.maturing < queue.length:
        slot = slots[queue.maturing]
        overdue = campaign.tick - slot.tick - campaign.learn_after
        if slot.state == WAITING and overdue < min(tick_input.behind, MAX_OVERDUE):
            return
        incomplete = overdue < tick_input.behind or slot.tick <= campaign.excluded_until
        if slot.state == VOID or (slot.state == WAITING and incomplete):
            campaign.retired += 1
            learner.retire(campaign, series_of(state, campaign), spells_of(state, campaign), slot)
            note(journal, tick_input.campaign, slot, RETIRED)
            pool.remove(queue, slot)
        elif slot.state == WAITING:
            learner.estimate(campaign, slot)
            slot.arrived_at = tick_input.time
            pool.enter(queue, slot, queue.maturing, MATURED)
            note(journal, tick_input.campaign, slot, POOLED)
        queue.maturing += 1


@kernel
def update(state: State, campaign: Campaign, tick_input: TickInput, journal: Journal) -> None:
    """Move the pivot once, for the oldest tick in the pool.

    One tick matures for each that is used, so a backlog would never shrink. `auto` therefore folds
    the overdue matured ticks that come next into the same update.
    """
    slots = slots_of(state, campaign)
    channels = channels_of(state, campaign)
    for taken in range(learner.ticks_per_update(campaign)):
        index = pool.oldest(campaign.pool, slots)
        if index < 0:
            break
        slot = slots[index]
        overdue = campaign.tick - slot.tick - campaign.learn_after - tick_input.behind
        if taken and (slot.state == SETTLED or overdue < USUAL_SLACK):
            break
        learner.learn(
            campaign, series_of(state, campaign), spells_of(state, campaign), channels, slot
        )
        campaign.used = campaign.used or slot.tick
        campaign.folded += taken > 0
        note(journal, tick_input.campaign, slot, FOLDED if taken else USED)
        pool.remove(campaign.pool, slot)
        if campaign.pool.matured == 0:
            break
    if campaign.used:
        campaign.updates += 1
        learner.end_update(campaign, channels)
