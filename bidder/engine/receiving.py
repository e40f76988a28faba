"""Receiving an entry: it goes to its tick's slot, the delay curve and the day's spend."""

import math

from bidder.engine import learner, pacing
from bidder.engine.journal import Journal, note
from bidder.engine.state import (
    POOLED,
    Campaign,
    State,
    slots_of,
)
from bidder.gold import pool
from bidder.gold.compiled import kernel
from bidder.gold.pool import MATURED, SETTLED, WAITING
from bidder.rewards import curve
from bidder.rewards.entries import SETTLEMENT, Entry


@kernel
def receive(state: State, campaign: Campaign, entry: Entry, time: int, journal: Journal) -> None:
    cost = 0.0 if math.isnan(entry.cost) else entry.cost
    if campaign.reported:
        pacing.receive_cost(campaign.day, campaign.forecast, entry.tick, entry.age, cost)
    # A sale that was stuck in a broken feed says nothing about the usual delay.
    if not campaign.blind_from <= entry.tick <= campaign.blind_until:
        if campaign.learn_after < campaign.window:
            curve.receive(campaign.value_curve, entry.tick, entry.age, entry.value)
        if campaign.reported:
            curve.receive(campaign.cost_curve, entry.tick, entry.age, cost)
    slots = slots_of(state, campaign)
    index = pool.find(campaign.pool, slots, entry.tick)
    if index < 0:
        return
    slot = slots[index]
    if entry.kind == SETTLEMENT and slot.state in (WAITING, MATURED):
        slot.value, slot.arrived_at = learner.settled_value(campaign, slot, entry.value), time
        slot.cost = slot.cost if math.isnan(entry.cost) else cost
        pool.enter(campaign.pool, slot, index, SETTLED)
        note(journal, entry.campaign, slot, POOLED)
    elif slot.state == WAITING and entry.age <= campaign.learn_after:
        slot.value += entry.value
        slot.cost += cost
        slot.expected += entry.expected
