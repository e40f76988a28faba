"""What the engine asks of a learner. Only this file knows that there are two."""

from bidder.engine.state import Campaign
from bidder.gold import paper
from bidder.gold.auto import learner as auto
from bidder.gold.auto import model
from bidder.gold.auto import perturb as auto_bid
from bidder.gold.auto.constants import TAIL
from bidder.gold.compiled import Rows, kernel
from bidder.gold.pool import Probe, Slot
from bidder.gold.space import Channel, total_pivot
from bidder.rewards import curve, maturity
from bidder.rewards.calibration import calibrate
from bidder.rewards.entries import Entry

MAX_FOLDED = 8  # per update


@kernel
def perturb(campaign: Campaign, channels: Rows[Channel], slot: Slot, probes: Rows[Probe]) -> float:
    """Fill in a new slot's bid. Returns the error of the pivot, as a share of it."""
    if campaign.paper:
        slot.radius = paper.perturb(campaign.schedule, channels, probes, campaign.key, slot.tick)
        return slot.radius * len(channels) / total_pivot(channels)
    auto_bid.perturb(campaign.auto, channels, campaign.key, slot, probes, campaign.allowance)
    return campaign.auto.error


@kernel
def note_delay(campaign: Campaign, entry: Entry, cost: float) -> None:
    """Count an entry's value, and its reported cost, in the delay curves."""
    late = campaign.learn_after < campaign.window
    if campaign.paper:
        curve.receive(campaign.value_curve, entry.tick, entry.age, entry.value if late else 0.0)
        curve.receive(campaign.cost_curve, entry.tick, entry.age, cost)
    elif late:
        maturity.receive(campaign.value_curve, entry.tick, entry.age, entry.value)
        maturity.receive(campaign.cost_curve, entry.tick, entry.age, cost)


@kernel
def note_spend(campaign: Campaign, entry: Entry, cost: float) -> float:
    """See an entry as it arrives. Returns the volume that it reports."""
    if campaign.paper:
        return 0.0
    return auto.note_spend(campaign.auto, entry.tick, cost, entry.expected, entry.clicks)


@kernel
def receive_late(
    campaign: Campaign, channels: Rows[Channel], entry: Entry, cost: float, volume: float
) -> None:
    """Take an entry for a tick that has left the pool. The paper's method has no use for it."""
    if not campaign.paper:
        key, tick = campaign.key, entry.tick
        auto.receive_late(campaign.auto, channels, key, tick, cost, volume, entry.value)


@kernel
def refresh(campaign: Campaign, clock: int, held: bool) -> None:
    """Begin to close a tick, with everything up to tick `clock` received."""
    campaign.auto.waited |= held
    if campaign.paper:
        curve.refresh(campaign.value_curve, clock)
        if campaign.reported:
            curve.refresh(campaign.cost_curve, clock)


@kernel
def estimate(campaign: Campaign, slot: Slot) -> None:
    """Scale what a tick has received by `learn_after` up to what it should come to."""
    share, cost_share = campaign.value_curve.share, campaign.cost_curve.share
    slot.cost /= cost_share
    if slot.expected <= 0:
        slot.value /= share
    elif campaign.paper:
        slot.value = calibrate(campaign.calibration, slot.value, slot.expected / cost_share, share)
    else:
        slot.value = slot.expected / cost_share * (campaign.auto.value.level.value or 1.0)


@kernel
def ticks_per_update(campaign: Campaign) -> int:
    return 1 if campaign.paper else 1 + MAX_FOLDED


@kernel
def learn(campaign: Campaign, channels: Rows[Channel], slot: Slot, probes: Rows[Probe]) -> None:
    """Take in a tick from the pool."""
    if campaign.paper:
        paper.update(campaign.schedule, channels, slot, probes, campaign.tick, campaign.tick_budget)
    else:
        auto.learn(campaign.auto, channels, campaign.key, slot, probes)


@kernel
def move(campaign: Campaign, channels: Rows[Channel], clock: int) -> None:
    """End an update."""
    if campaign.paper:
        return
    learner = campaign.auto
    if learner.ticks_to_fit <= 0 and learner.count:
        if campaign.learn_after < campaign.window:
            periods = auto.periods_of(learner)
            newest = max(campaign.used, periods[learner.count - 1].first)
            tail = TAIL * (1 - learner.settlements / learner.ticks)
            maturity.refresh(campaign.value_curve, periods, newest, clock, tail, True)
            if campaign.reported:
                maturity.refresh(campaign.cost_curve, periods, newest, clock, 0.0, False)
        model.fit(learner, channels)
    auto_bid.move(learner, channels, campaign.allowance)


@kernel
def is_held_back(campaign: Campaign) -> bool:
    """Would it bid more without its budgets?"""
    return not campaign.paper and campaign.auto.shadow_price > 0.05
