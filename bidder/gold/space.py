"""The action set: a box of bids per channel, cut by a budget on their sum."""

from bidder.gold.compiled import Rows, clip, kernel


class Channel:
    """One coordinate of a campaign's bid."""

    low: float
    high: float
    centre: float  # of the inner ball: the paper's p
    pivot: float  # the paper's X, in the bid's units
    amount: float  # the bid in force
    direction: float  # that it was perturbed in
    given: float  # the amount that was stored, while an earlier learner's ticks are replayed
    drawn: float  # the direction that `paper` drew last, for a bid or for an update
    # Under `auto`:
    best: float  # where the pivot would be in an average hour, without limits or budgets
    radius: float  # of its own probes, as a share of the pivot
    weight: float  # what a unit of its bid adds to the cost, beside the other channels
    last_pivot: float  # at the last bid
    start: float  # the bid that it began with
    in_force: float  # the last bid above zero, or what was reported as applied in its place
    in_force_until: int  # of that, if it is from history
    group: int  # the place of the first channel of its group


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
def total_amount(channels: Rows[Channel]) -> float:
    total = 0.0
    for channel in channels:
        total += channel.amount
    return total


@kernel
def total_pivot(channels: Rows[Channel]) -> float:
    total = 0.0
    for channel in channels:
        total += channel.pivot
    return total


@kernel
def fit_budget(channels: Rows[Channel], budget: float) -> bool:
    """Scale a bid down to the budget, below `min_bid` only if need be. Say if it was over."""
    # Stay a hair under, so that the sum fits in whichever order the reader adds it up.
    limit = max(budget, 0.0) * (1 - 1e-15 * (len(channels) - 1))
    total = total_amount(channels)
    floor = 0.0
    if total <= limit:
        return False
    for channel in channels:
        floor += channel.low
    for channel in channels:
        low = channel.low
        amount = channel.amount
        if floor <= limit:
            channel.amount = min(low + (amount - low) * (limit - floor) / (total - floor), limit)
        else:
            channel.amount = min(amount * limit / total, limit)
    return True
