"""What the engine asks of a learner, whichever of the two it is."""

import math

from bidder.engine.state import Campaign
from bidder.gold import paper
from bidder.gold.auto import learner as auto
from bidder.gold.auto import model
from bidder.gold.auto import perturb as auto_bid
from bidder.gold.auto.constants import COST_ELASTICITY, MIN_CURVATURE, TAIL
from bidder.gold.auto.periods import SALES
from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.pool import Probe, Slot
from bidder.gold.space import Channel, total_pivot
from bidder.rewards import curve, maturity
from bidder.rewards.calibration import calibrate
from bidder.rewards.entries import CHANGE, Entry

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
        maturity.receive(campaign.value_curve, entry.tick, entry.age, _outcome(campaign, entry))
        maturity.receive(campaign.cost_curve, entry.tick, entry.age, cost)


@kernel
def note_spend(campaign: Campaign, channels: Rows[Channel], entry: Entry, cost: float) -> float:
    """See an entry as it arrives. Returns the volume that it reports."""
    if campaign.paper:
        return 0.0
    return auto.note_spend(campaign.auto, channels, entry.tick, cost, entry.expected, entry.clicks)


@kernel
def receive_late(
    campaign: Campaign, channels: Rows[Channel], entry: Entry, cost: float, volume: float
) -> None:
    """Take an entry for a tick that has left the pool. The paper's method has no use for it."""
    if not campaign.paper:
        amounts = (cost, volume, entry.value, entry.sales if entry.kind == CHANGE else 0.0)
        auto.receive_late(campaign.auto, channels, campaign.key, entry.tick, entry.channel, amounts)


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
    if not (campaign.reported and campaign.paced_rate < math.inf):
        auto_bid.move(learner, channels, campaign.allowance, math.inf)


@kernel
def move_within(campaign: Campaign, channels: Rows[Channel], ceiling: float) -> None:
    """Move as near the targets as a ceiling on the channels' weighted sum allows."""
    auto_bid.move(campaign.auto, channels, campaign.tick_budget, ceiling)


@kernel
def cost_elasticity(campaign: Campaign) -> float:
    return max(campaign.auto.cost.slope.value or COST_ELASTICITY, 0.5)


@kernel
def response_to_spend(campaign: Campaign) -> tuple[float, float, float]:
    """The size of a sale, d log(best bid) / d log(value), and d log value / d log bid."""
    slope = clip(model.slope(campaign.auto) or 0.5, 0.1, 1.0)
    return model.sales_link(campaign.auto).noise, 1 / max(2 - 2 * slope, MIN_CURVATURE), slope


@kernel
def _outcome(campaign: Campaign, entry: Entry) -> float:
    return entry.sales if campaign.auto.goal.outcome == SALES else entry.value


@kernel
def winsorized_outcome(campaign: Campaign, entry: Entry) -> float:
    """An entry's value or sales, up to a few times what a tick or a sale usually brings."""
    learner = campaign.auto
    usual = model.average_return(learner) * campaign.paced_rate + model.sales_link(learner).noise
    return clip(_outcome(campaign, entry), -10 * usual, 10 * usual) if usual > 0 else 0.0


@kernel
def is_held_back(campaign: Campaign) -> bool:
    """Would it bid more without its budgets?"""
    return not campaign.paper and campaign.auto.shadow_price > 0.05
