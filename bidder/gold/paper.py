"""Algorithm 1 of Héliou, Mertikopoulos and Zhou, to the letter. At tick t, with pivot X:

1. Draw Z_t uniformly on the unit sphere, and bid X + delta_t (Z_t - (X - p)/r): `perturb`.
2. Put the rewards that have arrived into the pool: `pool.enter`.
3. Take the oldest tick q out of the pool. If it is empty, X stays: `pool.oldest`.
4. X <- project(X + gamma_t (n / delta_q) reward_q Z_q): `update`.

The action set has dimension n, and holds a ball of radius r around p.
"""

import numpy as np

from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.directions import draw_direction
from bidder.gold.pool import Probe, Slot, reward
from bidder.gold.space import Channel, project


class Schedule:
    step: float
    step_decay: float  # the paper's c
    radius: float
    radius_decay: float  # the paper's b
    ball_radius: float  # the paper's r


@kernel
def perturb(
    schedule: Schedule, channels: Rows[Channel], probes: Rows[Probe], key: np.uint64, tick: int
) -> float:
    """Step 1. Returns delta_t = radius / t^b."""
    draw_direction(key, tick, probes)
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
    """Step 4, with gamma_t = step / t^c."""
    step = schedule.step / float(tick) ** schedule.step_decay
    slope = len(channels) / used.radius * reward(used)
    for i in range(len(channels)):
        channels[i].pivot += step * slope * probes[i].direction
    project(channels, budget)
