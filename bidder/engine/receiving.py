"""Receiving an entry: it goes to its tick's slot, the delay curve and the day's spend."""

import math

from bidder.engine import budgets, learner
from bidder.engine.journal import Journal, note
from bidder.engine.state import (
    POOLED,
    Campaign,
    State,
    channels_of,
    series_of,
    slots_of,
    spells_of,
)
from bidder.gold import pool
from bidder.gold.compiled import kernel
from bidder.gold.pool import MATURED, SETTLED, WAITING
from bidder.rewards.entries import APPLIED, HISTORY, LOST, SETTLEMENT, Entry


@kernel
def receive(state: State, campaign: Campaign, entry: Entry, time: int, journal: Journal) -> None:
    series = series_of(state, campaign)
    channels = channels_of(state, campaign)
    spells = spells_of(state, campaign)
    if entry.tick == HISTORY or entry.kind >= APPLIED:
        learner.receive_outside_pool(campaign, series, spells, channels, entry, time)
        return
    cost = 0.0 if math.isnan(entry.cost) else entry.cost
    paid = cost if campaign.reported else 0.0
    budgets.receive(campaign, entry, cost)
    if entry.kind == LOST:
        return
    slots = slots_of(state, campaign)
    index = pool.find(campaign.pool, slots, entry.tick, campaign.tick)
    # A sale that was stuck in a broken feed says nothing about the usual delay.
    if not campaign.excluded_from <= entry.tick <= campaign.excluded_until:
        learner.receive(campaign, series, spells, entry, paid, index < 0)
    if index < 0:
        return
    slot = slots[index]
    slot.total_cost += paid
    slot.total_clicks += entry.clicks
    slot.total_expected += entry.expected
    slot.total_value += entry.value
    if entry.kind == SETTLEMENT:  # Unless it says how many sales it covers, there was at least one.
        slot.total_sales = entry.sales or max(slot.total_sales, 1.0 if entry.value > 0 else 0.0)
    else:
        slot.total_sales += entry.sales
    if entry.kind == SETTLEMENT and slot.state in (WAITING, MATURED):
        slot.value = entry.value
        slot.arrived_at = time
        if not math.isnan(entry.cost):
            slot.cost = slot.total_cost = cost
        pool.enter(campaign.pool, slot, index, SETTLED)
        note(journal, entry.campaign, slot, POOLED)
    elif slot.state == WAITING and entry.age <= campaign.learn_after:
        slot.value += entry.value
        slot.cost += cost
        slot.expected += entry.expected
