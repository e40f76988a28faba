"""With no cost or a negative value there is no return to speak of, so follow the reward's sign."""

import math

from bidder.gold.auto.evidence import Past
from bidder.gold.compiled import Rows, procedure
from bidder.gold.space import Channel

PERIODS_SEEN = 3
SHRINK, MIN_RADIUS = 0.97, 0.02  # of the probe, at each step


@procedure
def climb(past: Past, channels: Rows[Channel], radius: float) -> float:
    """Step up to half a probe toward the side that has lately earned more. Returns the radius."""
    gain = squares = 0.0
    seen = 0
    for index in range(past.count - 1, -1, -1):
        low, high = past.periods[index].sides[0].sums, past.periods[index].sides[1].sums
        if low.days and high.days and seen < PERIODS_SEEN:
            difference = (high.value - high.cost) / high.days - (low.value - low.cost) / low.days
            gain += difference
            squares += difference**2
            seen += 1
    if not squares:
        return radius
    step = radius / 2 * gain / math.sqrt(PERIODS_SEEN * squares)
    for channel in channels:
        channel.best = channel.pivot * math.exp(step)
    return max(SHRINK * radius, MIN_RADIUS)
