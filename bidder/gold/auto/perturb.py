"""From the pivot to a bid: a probe as wide as the doubt about where the best bid is.

A probe of radius d loses about as much as a pivot that is off by d, so making them equal balances
the cost of learning against the cost of not knowing.
"""

import math

from bidder.gold.auto.learner import Learner, scouting_amount
from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.pool import Probe
from bidder.gold.space import Channel, fit_budget, total_amount, total_pivot

WIDTH = 1.05
LEAST_RADIUS, MOST_RADIUS = 0.015, 0.5
# Against a limit, a probe costs in proportion to its size but teaches in proportion to the square.
# So only one tick in RARELY makes a real one there.
RARELY = 8
TOKEN_RADIUS = 1e-3


@kernel
def perturb(
    learner: Learner, channels: Rows[Channel], probes: Rows[Probe], tick: int, budget: float
) -> float:
    """Bid pivot * exp(radius * direction) within the limits, and return the largest radius."""
    routine, count = tick % RARELY != 0, len(channels)
    stretch = math.sqrt(count)  # A unit direction gives each channel less, the more there are.
    whole, widest, reach, unsure, scouted = total_pivot(channels), 0.0, 0.0, 0.0, 0.0
    for i in range(count):
        channel, probe = channels[i], probes[i]
        doubt = math.sqrt(channel.belief.edge_variance + learner.shared_variance / count)
        radius = clip(WIDTH * doubt / channel.belief.bend, LEAST_RADIUS, MOST_RADIUS)
        pinned = _is_pinned(channel, channel.belief.edge - learner.pressure, doubt)
        unsure += 0.0 if pinned else radius * channel.pivot
        # A probe from a floor far below max_bid costs next to nothing, so it is always made.
        sparing = pinned and routine and 100 * channel.pivot > channel.high
        radius = TOKEN_RADIUS if sparing else radius * stretch
        scouting = scouting_amount(channel, whole, count)
        probe.scouting = scouting > 0 and not (pinned and routine)
        scouted += scouting * probe.scouting
        radius = TOKEN_RADIUS if scouting else radius
        widest = max(widest, radius)
        probe.centre, probe.offset = channel.log_pivot, radius * probe.direction
        if budget < math.inf:
            reach += channel.pivot * math.exp(abs(probe.offset))
    learner.doubt = unsure / whole
    variance = learner.shared_variance if count > 1 else channels[0].belief.edge_variance
    fill = routine and learner.pressure**2 > variance
    room = max(budget - scouted, budget / 2)
    if fill or reach > room:
        _confine(channels, probes, room, fill)
    else:
        for i in range(count):
            _clip(channels[i], probes[i])
    if scouted:
        _scout(channels, probes, whole)
    return widest


@kernel
def _scout(channels: Rows[Channel], probes: Rows[Probe], whole: float) -> None:
    """On each dormant channel, add its scouting amount if the direction points up."""
    for i in range(len(channels)):
        channel, probe = channels[i], probes[i]
        if probe.scouting:
            amount = scouting_amount(channel, whole, len(channels))
            probe.amount = min(probe.amount + amount * (probe.direction > 0), channel.high)
            probe.centre = channel.log_pivot
            probe.offset = math.copysign(amount / (2 * channel.pivot), probe.direction)


@kernel
def _is_pinned(channel: Channel, edge: float, doubt: float) -> bool:
    return channel.pivot == (channel.high if edge > 0 else channel.low) and abs(edge) > 0.7 * doubt


@kernel
def _clip(channel: Channel, probe: Probe) -> None:
    """`_confine` without a budget, where each channel stands alone."""
    up, down = channel.log_high - channel.log_pivot, channel.log_low - channel.log_pivot
    made, opposite = clip(probe.offset, down, up), clip(-probe.offset, down, up)
    amount = channel.pivot * math.exp(made) if made else channel.pivot
    probe.amount = clip(amount, channel.low, channel.high)
    probe.centre, probe.offset = probe.centre + (made + opposite) / 2, (made - opposite) / 2


@kernel
def _confine(channels: Rows[Channel], probes: Rows[Probe], budget: float, fill: bool) -> None:
    """Fit the bid, and the opposite one that was as likely, to the limits.

    Half their difference is the probe that was really made, and it still has a mean of zero. With
    `fill`, both spend the whole budget, so that the probe trades one channel against another.
    """
    for sign in (-1.0, 1.0):
        for i in range(len(channels)):
            channel, probe = channels[i], probes[i]
            probe.centre = math.log(probe.amount) if sign > 0 else 0.0
            probe.amount = channel.pivot * math.exp(sign * probe.offset)
        scale = clip(budget / total_amount(probes), 1.0, 2.0) if fill else 1.0
        for i in range(len(channels)):
            probes[i].amount = clip(probes[i].amount * scale, channels[i].low, channels[i].high)
        fit_budget(channels, probes, budget)
    for probe in probes:
        probe.offset = (math.log(probe.amount) - probe.centre) / 2
        probe.centre += probe.offset
