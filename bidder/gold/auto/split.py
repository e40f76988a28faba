"""The split between channels, where reports are for the campaign as a whole.

Probes trade each channel against the rest. Value that follows a channel's sign, beyond what the
change in cost explains, shows its marginal return relative to the campaign's. The split moves until
that is 1 for all of them.
"""

import math

import numpy as np

from bidder.gold.auto.constants import MIN_RADIUS, PERIODS, PROBE_WIDTH, SCOUT, SPLIT_SD
from bidder.gold.auto.estimates import apply_prior, slope_error, weight_of
from bidder.gold.auto.periods import CONTRAST, COST, TICKS, TOTAL, Period, sign
from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.directions import draw_signs
from bidder.gold.pool import Probe
from bidder.gold.space import Channel, total_pivot

# A channel's sums for each period: its bids, its probes' sizes, and three contrasts by its sign.
BIDS, OFFSETS, OF_TICKS, OF_COST, OF_VALUE = range(5)


@kernel
def add_bid(channels: Rows[Channel], index: int, probes: Rows[Probe], weight: float) -> None:
    for i in range(len(channels) if len(channels) > 1 else 0):
        channels[i].sums[index, BIDS] += weight * probes[i].centre
        channels[i].sums[index, OFFSETS] += weight * probes[i].offset


@kernel
def add(
    channels: Rows[Channel],
    index: int,
    key: np.uint64,
    tick: int,
    ticks: float,
    cost: float,
    value: float,
) -> None:
    for i in range(len(channels) if len(channels) > 1 else 0):
        side, sums = sign(draw_signs(key, tick, i + 1), CONTRAST), channels[i].sums
        sums[index, OF_TICKS] += side * ticks
        sums[index, OF_COST] += side * cost
        sums[index, OF_VALUE] += side * value


@kernel
def merge(channels: Rows[Channel], index: int) -> None:
    """Follow `periods.merge`, and leave the last period empty."""
    for i in range(len(channels) if len(channels) > 1 else 0):
        sums = channels[i].sums
        for column in range(sums.shape[1]):
            sums[index, column] += sums[index + 1, column]
            for later in range(index + 1, PERIODS - 1):
                sums[later, column] = sums[later + 1, column]
            sums[PERIODS - 1, column] = 0.0


@kernel
def fit(
    channels: Rows[Channel],
    periods: Rows[Period],
    y: int,
    slope: float,
    elasticity: float,
    noise: float,
) -> None:
    """Multiply each channel's target by its relative return, and keep the targets' sum."""
    pivot, floor, before, after = total_pivot(channels), SCOUT / len(channels), 0.0, 0.0
    slope = clip(slope, 0.2, 1.0)
    for channel in channels:
        estimate, lowest, highest = channel.relative_return, math.inf, 0.0
        total = precision = errors = 0.0
        for index in range(len(periods)):
            period, own, sums = periods[index], channel.sums[index], periods[index].sums
            ratio = (own[BIDS] / period.bids + floor) / (channel.pivot / pivot + floor)
            lowest, highest = min(lowest, ratio), max(highest, ratio)
            if period.ignored or sums[y, TOTAL] <= 0 or sums[COST, TOTAL] <= 0:
                continue
            lead = own[OF_TICKS] / sums[TICKS, TOTAL]
            balance, par = 1 - lead * lead, slope * elasticity * own[OFFSETS] / period.bids
            seen = own[OF_VALUE] / sums[y, TOTAL] - lead
            seen += balance * par - slope * (own[OF_COST] / sums[COST, TOTAL] - lead)
            # The return falls as the channel's share rises, to a quarter or up to fourfold.
            jacobian = par * ((1 + 1 / ratio) / 2 if ratio > 1 else 2 / (1 + ratio)) ** 2
            error = slope_error(period, period.squared_distance + math.log(ratio) ** 2, SPLIT_SD)
            weight = weight_of(estimate, error) * jacobian * sums[y, TOTAL] / noise
            total += weight * seen
            precision += weight * jacobian * balance
            errors += weight * jacobian * balance * error
        apply_prior(estimate, total, precision, errors, 1.0, SPLIT_SD)
        channel.radius = max(PROBE_WIDTH * math.sqrt(estimate.variance), MIN_RADIUS)
        before += channel.target
        channel.target *= clip(
            estimate.value, min(lowest / math.e, 1.0), max(highest * math.e, 1.0)
        )
        after += channel.target
    for channel in channels:
        channel.target *= before / after
