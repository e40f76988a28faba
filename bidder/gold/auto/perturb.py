"""From targets to a bid: the pivot goes as near them as the budget allows, and is perturbed."""

import math

import numpy as np

from bidder.gold.auto.constants import MAX_RADIUS, MIN_RADIUS, PATIENCE, SCOUT
from bidder.gold.auto.learner import Learner
from bidder.gold.auto.periods import CONTRAST, sign
from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.directions import draw_signs
from bidder.gold.pool import Probe, Slot
from bidder.gold.space import Channel, fit_budget, total_amount, total_pivot


@kernel
def move(learner: Learner, channels: Rows[Channel], budget: float, ceiling: float) -> None:
    """Set the pivot to the targets, all scaled alike: up while idle, and down to the limits.

    `budget` limits the plain sum of the channels, and `ceiling` their weighted sum.
    """
    idle = learner.idle / (learner.idle + PATIENCE * learner.day)
    wished = scale = math.exp(learner.headroom * idle**2) if idle else 1.0
    if budget < math.inf:
        scale = _scale_within(channels, scale, budget, False)
    if ceiling < math.inf:
        scale = _scale_within(channels, scale, ceiling, True)
    learner.shadow_price = max(-learner.curvature * math.log(scale), 0.0) if scale < wished else 0.0
    if learner.count == 0:  # Until it learns, a budget that holds it has no use for wide probes.
        learner.radius = MIN_RADIUS if scale < wished else MAX_RADIUS
    for channel in channels:
        channel.pivot = clip(channel.target * scale, channel.low, channel.high)


@kernel
def _scale_within(channels: Rows[Channel], scale: float, limit: float, weighted: bool) -> float:
    for _ in range(8):  # Each round finds more channels at min_bid or max_bid.
        free = fixed = unclipping = 0.0
        for channel in channels:
            wish, weight = channel.target * scale, channel.weight if weighted else 1.0
            free += weight * min(wish, channel.high) if wish > channel.low else 0.0
            fixed += 0.0 if wish > channel.low else weight * channel.low
            unclipping = max(unclipping, channel.high / wish)
        if free + fixed <= limit * (1 + 1e-9) or free == 0:
            break
        scale *= min(unclipping, 1.0) * max(limit - fixed, 1e-9 * limit) / free
    return scale


@kernel
def perturb(
    learner: Learner,
    channels: Rows[Channel],
    key: np.uint64,
    slot: Slot,
    probes: Rows[Probe],
    budget: float,
) -> None:
    """Bid the pivot times 1 +- radius. The next tick takes the other side of every probe.

    With several channels, each also goes up or down by its own radius, and their sum is kept.
    """
    side, pivot = sign(draw_signs(key, slot.tick, 0), CONTRAST), total_pivot(channels)
    traded = 0.0
    for i in range(len(channels)):
        channel, probe = channels[i], probes[i]
        probe.direction, probe.offset = channel.pivot, 0.0  # For now, the amount after trading.
        if len(channels) > 1:
            width = channel.radius * (channel.pivot + SCOUT * pivot / len(channels))
            up = min(channel.pivot + width, channel.high)
            down = max(channel.pivot - width, channel.low)
            high = sign(draw_signs(key, slot.tick, i + 1), CONTRAST) > 0
            probe.direction = up if high else down
            probe.offset, probe.centre = (up - down) / 2, (up + down) / 2
        traded += probe.direction
    # Limits can cut either side, so the probe's real size takes working out both.
    scale, opposite, made = min(pivot, budget / (1 - learner.radius)) / traded, 0.0, 0.0
    for turn in (-side, side):
        for i in range(len(channels)):
            amount = probes[i].direction * scale * (1 + turn * learner.radius)
            probes[i].amount = clip(amount, channels[i].low, channels[i].high)
        fit_budget(channels, probes, budget)
        opposite, made = made, total_amount(probes)
    slot.centre, slot.offset = (made + opposite) / 2, abs(made - opposite) / (made + opposite)
    squares = 0.0
    for i in range(len(channels)):
        probe = probes[i]
        probe.direction *= pivot / traded * (1 + side * learner.radius) / channels[i].pivot
        probe.direction -= 1
        probe.offset *= scale
        probe.centre *= scale
        squares += probe.direction**2
    slot.radius = math.sqrt(squares)
    for probe in probes:
        probe.direction /= slot.radius
