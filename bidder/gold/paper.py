"""Algorithm 1 of Héliou, Mertikopoulos and Zhou, to the letter. At tick t, with pivot X:

1. Draw Z_t uniformly on the unit sphere, and bid X + delta_t (Z_t - (X - p)/r): `perturb`.
2. Put the rewards that have arrived into the pool: `pool.enter`.
3. Take the oldest tick q out of the pool. If it is empty, X stays: `pool.oldest`.
4. X <- project(X + gamma_t (n / delta_q) reward_q Z_q): `update`.

The action set has dimension n, and holds a ball of radius r around p.
"""

from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.directions import draw_direction
from bidder.gold.pool import Slot, reward
from bidder.gold.space import Channel, project


class Schedule:
    step: float
    step_decay: float  # the paper's c
    radius: float
    radius_decay: float  # the paper's b
    ball_radius: float  # the paper's r


@kernel
def perturb(schedule: Schedule, channels: Rows[Channel], slot: Slot) -> None:
    """Step 1, with delta_t = radius / t^b."""
    draw_direction(slot.key, slot.tick, channels)
    slot.radius = schedule.radius / float(slot.tick) ** schedule.radius_decay
    for channel in channels:
        inward = (channel.pivot - channel.centre) / schedule.ball_radius
        amount = channel.pivot + slot.radius * (channel.drawn - inward)
        channel.amount = clip(amount, channel.low, channel.high)  # Only rounding can overstep.
        channel.direction = channel.drawn


@kernel
def update(
    schedule: Schedule, channels: Rows[Channel], used: Slot, tick: int, budget: float
) -> None:
    """Step 4, with gamma_t = step / t^c."""
    draw_direction(used.key, used.tick, channels)
    step = schedule.step / float(tick) ** schedule.step_decay
    slope = len(channels) / used.radius * reward(used)
    for channel in channels:
        channel.pivot += step * slope * channel.drawn
    project(channels, budget)
