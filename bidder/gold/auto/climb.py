"""With no cost or a negative value there is no return to speak of, so follow the reward's sign."""

import math

from bidder.gold.auto.evidence import Past
from bidder.gold.auto.table import Span
from bidder.gold.compiled import Rows, procedure
from bidder.gold.space import Channel

PERIODS_SEEN = 3
SHRINK, MIN_RADIUS = 0.97, 0.02  # of the probe, at each step


@procedure
def climb(
    past: Past, spans: Rows[Span], channels: Rows[Channel], radius: float, factor: float
) -> float:
    """Step up to half a probe toward the side that has lately earned more. Returns the radius.

    `factor` is that by which a promotion has moved the pivots.
    """
    gain = squares = 0.0
    seen = 0
    for index in range(past.count - 1, -1, -1):
        low, high = past.periods[index].sides[0].sums, past.periods[index].sides[1].sums
        if low.days and high.days and seen < PERIODS_SEEN and not spans[index].excluded:
            difference = (high.value - high.cost) / high.days - (low.value - low.cost) / low.days
            gain += difference
            squares += difference**2
            seen += 1
    if not squares:
        return radius
    step = radius / 2 * gain / math.sqrt(PERIODS_SEEN * squares)
    for channel in channels:
        channel.best = channel.pivot / factor * math.exp(step)
    return max(SHRINK * radius, MIN_RADIUS)
