"""Algorithm 1 of Héliou, Mertikopoulos and Zhou, to the letter."""

from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.pool import Probe, Slot
from bidder.gold.space import Channel, project


class Schedule:
    step: float
    step_decay: float  # the paper's c
    radius: float
    radius_decay: float  # the paper's b
    ball_radius: float  # the paper's r


@kernel
def perturb(schedule: Schedule, channels: Rows[Channel], probes: Rows[Probe], tick: int) -> float:
    """Bid X + delta_t (Z - (X - p)/r), and return delta_t = radius / t^b."""
    radius: float = schedule.radius / float(tick) ** schedule.radius_decay
    for i in range(len(channels)):
        channel = channels[i]
        inward = (channel.pivot - channel.centre) / schedule.ball_radius
        amount = channel.pivot + radius * (probes[i].direction - inward)
        probes[i].amount = clip(amount, channel.low, channel.high)  # Only rounding can overstep.
    return radius


@kernel
def update(
    schedule: Schedule,
    channels: Rows[Channel],
    used: Slot,
    probes: Rows[Probe],
    tick: int,
    budget: float,
) -> None:
    """X <- project(X + gamma_t (n / delta_q) reward_q Z_q), with gamma_t = step / t^c."""
    step = schedule.step / float(tick) ** schedule.step_decay
    slope = len(channels) / used.radius * (used.value - used.cost)
    for i in range(len(channels)):
        channels[i].pivot += step * slope * probes[i].direction
    project(channels, budget)
