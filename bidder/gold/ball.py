"""The largest ball inside an action set, which keeps the paper's perturbed bids feasible."""

import math
from collections.abc import Sequence


def inner_ball(
    low: Sequence[float], high: Sequence[float], budget: float | None
) -> tuple[tuple[float, ...], float]:
    """Return the centre p and radius r of the largest ball in {low <= x <= high, sum(x) <= budget}.

    A ball that touches every lower face and the budget's plane has r = (budget - sum(low)) /
    (n + sqrt(n)). Where several centres fit, this takes the one nearest the box's own on the line
    from that corner. The radius is not positive when the set has no interior.
    """
    n = len(low)
    halves = [(top - bottom) / 2 for bottom, top in zip(low, high, strict=True)]
    room = math.inf if budget is None else budget - sum(low)
    radius = min(*halves, room / (n + math.sqrt(n)))
    spare = room - radius * (n + math.sqrt(n))
    wanted = sum(halves) - n * radius
    pull = 0.0 if spare >= wanted else 1 - max(spare, 0.0) / wanted if wanted else 0.0
    centre = (
        bottom + half - pull * (half - radius) for bottom, half in zip(low, halves, strict=True)
    )
    return tuple(centre), radius
