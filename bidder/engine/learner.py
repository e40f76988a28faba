"""What the engine asks of a learner. Only this file knows that there are two."""

from bidder.engine.state import Campaign
from bidder.gold import paper
from bidder.gold.auto import learn as auto_learn
from bidder.gold.auto import move as auto_move
from bidder.gold.auto import perturb as auto_perturb
from bidder.gold.compiled import Rows, kernel
from bidder.gold.directions import draw_direction
from bidder.gold.pool import WAITING, Probe, Slot
from bidder.gold.space import Channel, total_pivot
from bidder.rewards.calibration import calibrate

MAX_FOLDED = 8  # per update


@kernel
def perturb(campaign: Campaign, channels: Rows[Channel], slot: Slot, probes: Rows[Probe]) -> float:
    """Fill in a new slot's bid. Returns the error of the pivot, as a share of it."""
    if campaign.paper:
        slot.radius = paper.perturb(campaign.schedule, channels, probes, campaign.key, slot.tick)
        return slot.radius * len(channels) / total_pivot(channels)
    draw_direction(campaign.key, slot.tick, probes)
    learner = campaign.learner
    slot.radius = auto_perturb.perturb(learner, channels, probes, slot.tick, campaign.allowance)
    return learner.doubt


@kernel
def settled_value(campaign: Campaign, slot: Slot, value: float) -> float:
    if campaign.paper or slot.expected <= 0 or slot.state != WAITING:
        return value
    share = campaign.value_curve.share
    return calibrate(campaign.calibration, value * share, slot.expected, share)


@kernel
def ticks_per_update(campaign: Campaign) -> int:
    return 1 if campaign.paper else 1 + MAX_FOLDED


@kernel
def learn(campaign: Campaign, channels: Rows[Channel], slot: Slot, probes: Rows[Probe]) -> None:
    """Take in a tick from the pool."""
    if campaign.paper:
        paper.update(campaign.schedule, channels, slot, probes, campaign.tick, campaign.tick_budget)
    else:
        auto_learn.learn(campaign.learner, channels, slot, probes, campaign.tick)


@kernel
def move(campaign: Campaign, channels: Rows[Channel]) -> None:
    """End an update."""
    if not campaign.paper:
        auto_move.move(campaign.learner, channels, campaign.allowance)


@kernel
def is_held_back(campaign: Campaign) -> bool:
    """Would it bid more without its budgets?"""
    return not campaign.paper and campaign.learner.pressure > 0.05
