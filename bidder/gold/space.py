"""The action set: a box of bids per channel, cut by a budget on their sum."""

from typing import Annotated

from bidder.gold.auto.constants import PERIODS
from bidder.gold.auto.estimates import Estimate
from bidder.gold.compiled import Floats, Rows, clip, kernel
from bidder.gold.pool import Probe


class Channel:
    """One coordinate of a campaign's bid."""

    low: float
    high: float
    centre: float  # of the inner ball: the paper's p
    pivot: float  # the paper's X, in the bid's units
    amount: float  # the bid in force
    direction: float  # that it was perturbed in
    # Under `auto`:
    target: float  # where the pivot would be without limits or budgets
    radius: float  # of its own probes, as a share of the pivot
    weight: float  # what a unit of its bid adds to the cost, beside the other channels
    last_pivot: float  # at the last bid
    start: float  # its start_bid
    relative_return: Estimate  # its marginal return, or its worth, over the campaign's
    price: Estimate
    step: float
    sums: Annotated[Floats, (PERIODS, 12)]


@kernel
def project(channels: Rows[Channel], budget: float) -> None:
    """Move the pivot to the nearest point of the action set.

    That point is clip(pivot - shift) for the smallest shift >= 0 that meets the budget.
    """
    shift = 0.0
    if _sum_after_shift(channels, 0.0) > budget:
        too_little = 0.0
        for channel in channels:
            shift = max(shift, channel.pivot - channel.low)
        for _ in range(100):
            middle = (too_little + shift) / 2
            if _sum_after_shift(channels, middle) > budget:
                too_little = middle
            else:
                shift = middle
    for channel in channels:
        channel.pivot = clip(channel.pivot - shift, channel.low, channel.high)


@kernel
def _sum_after_shift(channels: Rows[Channel], shift: float) -> float:
    total = 0.0
    for channel in channels:
        total += clip(channel.pivot - shift, channel.low, channel.high)
    return total


@kernel
def total_amount(probes: Rows[Probe]) -> float:
    total = 0.0
    for probe in probes:
        total += probe.amount
    return total


@kernel
def total_pivot(channels: Rows[Channel]) -> float:
    total = 0.0
    for channel in channels:
        total += channel.pivot
    return total


@kernel
def fit_budget(channels: Rows[Channel], probes: Rows[Probe], budget: float) -> bool:
    """Scale a bid down to the budget, below `min_bid` only if need be. Say if it was over."""
    # Stay a hair under, so that the sum fits in whichever order the reader adds it up.
    limit = max(budget, 0.0) * (1 - 1e-15 * (len(probes) - 1))
    total, floor = total_amount(probes), 0.0
    if total <= limit:
        return False
    for channel in channels:
        floor += channel.low
    for i in range(len(probes)):
        low, amount = channels[i].low, probes[i].amount
        if floor <= limit:
            probes[i].amount = min(low + (amount - low) * (limit - floor) / (total - floor), limit)
        else:
            probes[i].amount = min(amount * limit / total, limit)
    return True
