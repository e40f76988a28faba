"""GOLD with nothing to tune: steps in log(bid), sized by the surprise of each reward."""

import math

from bidder.gold.compiled import Rows, kernel
from bidder.gold.pool import Probe, Slot
from bidder.gold.space import Channel, clip


class Learner:
    count: int
    baseline: float
    variance: float
    cost: float
    lag: float


@kernel
def perturb(learner: Learner, channels: Rows[Channel], probes: Rows[Probe], tick: int) -> float:
    """Bid pivot * exp(radius * direction), and return the radius."""
    noise = math.sqrt(math.sqrt(learner.variance) / learner.cost) if learner.cost > 0 else 1.0
    radius: float = min(0.5, 1.5 * clip(noise, 0.2, 3.0) / float(tick) ** 0.25)
    for i in range(len(channels)):
        channel = channels[i]
        amount = channel.pivot * math.exp(radius * probes[i].direction)
        probes[i].amount = clip(amount, channel.low, channel.high)
    return radius


@kernel
def update(
    learner: Learner,
    channels: Rows[Channel],
    used: Slot,
    probes: Rows[Probe],
    tick: int,
    budget: float,
) -> None:
    """Move by 2n (surprise / its spread) direction / (updates + 8 lag + 10)^0.75."""
    learner.count += 1
    count = learner.count
    surprise = used.value - used.cost - learner.baseline
    weight = min(1.0, max(0.002, 10 / (count + 8)))
    learner.baseline += max(0.1, 1 / count) * surprise
    learner.variance += weight * (surprise**2 - learner.variance)
    learner.cost += weight * (used.cost - learner.cost)
    learner.lag += weight * (tick - used.tick - learner.lag)
    if count == 1 or learner.variance == 0:
        return
    step = 2 * len(channels) / (count + 8 * learner.lag + 10) ** 0.75
    move, total = step * surprise / math.sqrt(learner.variance), 0.0
    for i in range(len(channels)):
        channel = channels[i]
        moved = channel.pivot * math.exp(move * probes[i].direction)
        channel.pivot = clip(moved, channel.low, channel.high)
        total += channel.pivot
    if total > 1.5 * budget:
        for channel in channels:
            channel.pivot = max(channel.pivot * 1.5 * budget / total, channel.low)
