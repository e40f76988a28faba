"""A channel's rate beside the others': it borrows from its group, and that from the campaign.

With n sales where a channel of the prior's rate would have had m, the gamma-Poisson posterior is

    rate = prior x (n + k) / (m + k)

where 1 / k is the variance between channels. That is estimated from all of them (empirical Bayes).
The prior is the same estimate for the channel's group, times powers of two hints: the group's usual
starting bid, and the channel's own over that. Each has its own power, since an account's bids may
tell its groups apart and say nothing within them. A channel's sales are set against its share of
its own period's, so late sales, daily cycles and jumps of the whole market drop out.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from bidder.gold.auto.params import Params
from bidder.gold.auto.table import Span
from bidder.gold.compiled import Floats, Rows, allocating, allocator, clip, procedure

ROUNDS = 3
OF_GROUP, OF_CHANNEL = HINTS = (0, 1)


class Variety(NamedTuple):
    """A prior on how channels differ."""

    spread: float  # Half of its variance is between groups.
    power: float  # of the starting bid, that the rate follows
    power_spread: float


class Member:
    """A channel, or a group of them."""

    group: int
    start: float  # the log of its starting bid over the usual one
    hints: Annotated[Floats, len(HINTS)]  # the two parts of that
    count: float
    due: float
    prior: float
    rate: float
    variance: float  # of the log of that


new_members = allocator(Member)


@allocating
def fit_relative(
    spans: Rows[Span],
    counts: Floats,
    exposures: Floats,
    variety: Variety,
    params: Params,
    members: Rows[Member],
) -> None:
    """Set each member's rate and variance, from arrays by member and period."""
    groups = new_members(len(members))
    group_power = channel_power = variety.power
    own = between = half = variety.spread**2 / 2
    _split_hints(members, groups)
    for member in members:
        member.rate = 1.0
    for _ in range(ROUNDS):
        _add_up(spans, counts, exposures, params, members)
        for member in members:
            hints = member.hints
            member.prior = math.exp(
                group_power * hints[OF_GROUP] + channel_power * hints[OF_CHANNEL]
            )
            member.due *= member.prior
        group_power = _fit_power(members, OF_GROUP, own + between, group_power, variety)
        channel_power = _fit_power(members, OF_CHANNEL, own + between, channel_power, variety)
        for group in groups:
            group.count = group.due = 0.0
        for member in members:  # A large channel says less of its group than its count does.
            weight = 1 / (1 + own * member.due)
            groups[member.group].count += weight * member.count
            groups[member.group].due += weight * member.due
        between = fit_variance(groups, 0.0, between, half, params)
        unsure = known = 1e-9
        for member in members:  # The group's rate, as the other channels tell it.
            weight, group = 1 / (1 + own * member.due), groups[member.group]
            member.variance = 1 / (group.due - weight * member.due + 1 / between)
            of_group = (group.count - weight * member.count + 1 / between) * member.variance
            member.prior *= of_group
            member.due *= of_group
            unsure += member.variance * member.due / (member.due + 1)
            known += member.due / (member.due + 1)
        own = fit_variance(members, unsure / known, own, half, params)
        for member in members:
            strength = 1 / (own + member.variance)
            member.rate = member.prior * (member.count + strength) / (member.due + strength)
            member.variance = 1 / (member.count + strength)


@procedure
def _split_hints(members: Rows[Member], groups: Rows[Member]) -> None:
    for member in members:
        groups[member.group].count += 1
        groups[member.group].start += member.start
    for member in members:
        member.hints[OF_GROUP] = groups[member.group].start / groups[member.group].count
        member.hints[OF_CHANNEL] = member.start - member.hints[OF_GROUP]


@allocating
def _add_up(
    spans: Rows[Span], counts: Floats, exposures: Floats, params: Params, members: Rows[Member]
) -> None:
    """A channel with many sales remembers less, since its rate drifts."""
    rates, days = np.zeros(len(spans)), 1e-9
    for index in range(len(spans)):
        total = exposure = 0.0
        for row in range(len(members)):
            total += counts[row, index]
            exposure += exposures[row, index] * members[row].rate
        if total > 0 and exposure > 0:
            rates[index] = total / exposure
            days += spans[index].days
    for row in range(len(members)):
        member, total = members[row], 0.0
        for index in range(len(spans)):
            total += rates[index] * exposures[row, index] * member.rate
        forgetting = params.channel_drift * math.sqrt(total / days) / 2
        member.count = member.due = 0.0
        for index in range(len(spans)):
            weight = (rates[index] > 0) / (1 + forgetting * spans[index].age) ** 2
            member.count += weight * counts[row, index]
            member.due += weight * rates[index] * exposures[row, index]
        member.count = max(member.count, 0.0)


@procedure
def _fit_power(
    members: Rows[Member], kind: int, variance: float, power: float, variety: Variety
) -> float:
    """One Newton step of a negative binomial regression on a hint. Moves the priors by it."""
    weights = first = second = residuals = products = 0.0
    for member in members:
        hint = member.hints[kind]
        weight = member.due / (1 + variance * member.due)
        residual = (member.count - member.due) / (1 + variance * member.due)
        weights += weight
        first += weight * hint
        second += weight * hint**2
        residuals += residual
        products += residual * hint
    centre, prior = first / (weights + 1e-9), 1 / variety.power_spread**2
    score = products - centre * residuals - prior * (power - variety.power)
    step = clip(score / (second - centre * first + prior), -1.0, 1.0)
    level = 1 + residuals / (weights + 1) if kind == OF_GROUP else 1.0
    for member in members:
        moved = math.exp(step * member.hints[kind])
        member.prior *= moved
        member.due *= moved * level * math.exp(-step * centre)
    return power + step


@procedure
def fit_variance(
    members: Rows[Member], explained: float, variance: float, prior: float, params: Params
) -> float:
    """The variance of count / due beyond chance and `explained`, by moments."""
    for _ in range(ROUNDS):
        weights = params.spread_weight / max(variance, prior) ** 2
        excess = weights * prior
        for member in members:
            if member.due > 1e-9:
                weight = 1 / (variance + explained + 1 / member.due) ** 2
                excess += weight * (
                    (member.count / member.due - 1) ** 2 - 1 / member.due - explained
                )
                weights += weight
        variance = clip(excess / weights, prior / 10, 1.0)
    return variance
