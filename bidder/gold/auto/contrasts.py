"""A channel's return beside the others', where reports are for the campaign as a whole.

Probes trade each channel against the rest. With r for a quantity's contrast by the channel's probe
over its total, and s for d log(outcome) / d log(cost),

    r_outcome - s r_cost = s x (the probe's share of the cost) x (relative return - 1)

A channel's return may have jumped, so the estimate is averaged over each time that it may have.
"""

import math

from bidder.gold.auto.estimates import ChannelEstimate, Summary
from bidder.gold.auto.evidence import Sums, in_force
from bidder.gold.auto.params import Params
from bidder.gold.auto.table import PREDICTED, Table
from bidder.gold.auto.terms import Evidence
from bidder.gold.compiled import Rows, allocating, allocator, clip, kernel, procedure
from bidder.gold.space import total_pivot

MOST_RATIO = 3.0  # of a channel's return to the campaign's, in one fit


class Contrast:
    """What one period says of a channel's relative return, or the sum of several."""

    total: float  # the return times its precision
    precision: float
    lucky: float  # the precision times its luck


_new_contrasts = allocator(Contrast)


@kernel
def _outcome(sums: Sums, evidence: Evidence, table: Table) -> float:
    """A prediction has less noise than sales."""
    if table.volume_kind == PREDICTED:
        return sums.expected
    return sums.sales if evidence.terms.for_sales else sums.value


@allocating
def fit_contrasts(
    evidence: Evidence,
    table: Table,
    summary: Summary,
    noise: float,
    params: Params,
    channels: Rows[ChannelEstimate],
) -> None:
    """Set each channel's relative worth: its marginal return at the pivot over the campaign's."""
    pivot, mean = total_pivot(evidence.channels), 0.0
    since = _new_contrasts(len(table.spans) + 1)
    for place in range(len(channels)):
        _read(evidence, table, summary, place, noise, params, since)
        channel = channels[place]
        _average(table, since, params, channel)
        mean += evidence.channels[place].pivot / pivot * channel.relative_worth
    for channel in channels:
        channel.relative_worth /= mean


@procedure
def _average(table: Table, since: Rows[Contrast], params: Params, channel: ChannelEstimate) -> None:
    whole, prior, jump = since[0], 1 / params.split_spread**2, params.split_jump**2
    weights = mean = variance = luck = 0.0
    for index in range(len(table.spans)):
        later, odds = since[index], 1.0
        earlier = whole.precision - later.precision
        if index:
            if min(earlier, later.precision) < 1e-6:
                continue
            gap = later.total / later.precision - (whole.total - later.total) / earlier
            chance = 1 / later.precision + 1 / earlier
            odds = table.spans[index].days / params.jump_days * math.sqrt(chance / (chance + jump))
            odds *= math.exp(min(gap**2 * jump / chance / (chance + jump) / 2, 300.0))
        each = 1 / (later.precision + prior)
        weights += odds
        mean += odds * (later.total + prior) * each
        variance += odds * each
        luck += odds * (later.lucky + prior) * each
    channel.relative_worth = clip(mean / weights, 1 / MOST_RATIO, MOST_RATIO)
    channel.relative_variance, channel.relative_luck = variance / weights, luck / weights


@procedure
def _read(
    evidence: Evidence,
    table: Table,
    summary: Summary,
    place: int,
    noise: float,
    params: Params,
    since: Rows[Contrast],
) -> None:
    """Add up what the periods from each one on say of a channel."""
    width, pivot = len(evidence.channels), total_pivot(evidence.channels)
    slope = clip(summary.outcome_slope / summary.cost_slope, 0.2, 1.0)
    floor, share = params.min_probe / width, evidence.channels[place].pivot / pivot
    drift = params.slope_drift**2 + params.young_slope_drift**2 / table.spans[0].age
    for index in range(len(table.spans) - 1, -1, -1):
        since[index] = since[index + 1]
        span, own = table.spans[index], evidence.series[place].periods[index]
        sides = evidence.past.periods[index].sides
        low, high = sides[0].sums, sides[1].sums
        y = _outcome(low, evidence, table) + _outcome(high, evidence, table)
        days = low.days + high.days
        low_days, low_bid = in_force(own.sides[0])
        high_days, high_bid = in_force(own.sides[1])
        if not (span.used and y > 0 and span.cost > 0 and low_days and high_days and days):
            continue
        if span.excluded:
            continue
        bids = math.exp((low.log_bids + high.log_bids) / days) * (width if table.reported else 1)
        down, up = math.exp(low_bid) / bids, math.exp(high_bid) / bids
        uneven = own.contrast.days / days
        balance, par = 1 - uneven**2, slope * summary.cost_slope * (up - down) / 2
        seen = _outcome(own.contrast, evidence, table) / y - uneven
        seen += balance * par - slope * (own.contrast.cost / span.cost - uneven)
        # The return falls as the channel's share rises, to a quarter or up to fourfold.
        ratio = ((up + down) / 2 + floor) / (share + floor)
        jacobian = par * ((1 + 1 / ratio) / 2 if ratio > 1 else 2 / (1 + ratio)) ** 2
        firmness = jacobian**2 * balance * y / noise
        error = params.roughness**2 * (math.log(ratio) ** 2 + math.log(bids / pivot) ** 2)
        weight = 1 / (1 + firmness * (params.split_spread**2 * error + drift * span.age))
        since[index].total += weight * jacobian * seen * y / noise
        since[index].precision += weight * firmness
        since[index].lucky += weight**2 * firmness
