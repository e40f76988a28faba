"""What a unit of volume is worth: the campaign's level, times the channel's, times the season's.

Where sales are counted, worth is their rate times the mean order. Each is estimated on its own,
since a count is much less noisy than a sum of uneven orders.
"""

import math
from typing import NamedTuple

import numpy as np

from bidder.gold.auto import seasonality
from bidder.gold.auto.estimates import ChannelEstimate, Summary
from bidder.gold.auto.evidence import Sums
from bidder.gold.auto.level import Count, Prior, fit_level, new_counts
from bidder.gold.auto.params import Params
from bidder.gold.auto.seasonality import Block, Cycle, fit_cycle, new_blocks
from bidder.gold.auto.shrinkage import Variety, fit_relative, new_members
from bidder.gold.auto.table import CLICKS, UNCOUNTED, Span, Table, both, pair_of, volume_of
from bidder.gold.auto.terms import Evidence
from bidder.gold.compiled import Rows, allocating, kernel, procedure


class Sales(NamedTuple):
    """How the outcome is counted."""

    by_count: bool  # The level is of sales, and not of value.
    seen: float
    order: float  # their mean value; 0 if unknown
    unevenness: float  # the variance of their values over its square
    unseen: float  # what a guess at a sale's value still adds to the noise
    unit: float  # the variance of the counted quantity, for each unit of it


@procedure
def sales_of(evidence: Evidence, table: Table, params: Params) -> Sales:
    sales = value = cost = clicks = noise = settled = ticks = tick_cost = tracked_cost = 0.0
    for index in range(len(table.spans)):
        span, period = table.spans[index], evidence.past.periods[index]
        low, high = period.sides[0].sums, period.sides[1].sums
        if span.used:
            sales += span.sales
            value += span.value
            cost += span.cost
            tracked_cost += 0.0 if span.excluded else span.cost
            clicks += low.clicks + high.clicks
            noise += (high.cost - low.cost) ** 2
            settled += period.settled
            ticks += period.ticks - period.waiting
            tick_cost = span.cost / (period.ticks - period.waiting) or tick_cost
    # Without clicks, the noise of the cost is about the cost of one. A bid counts as one.
    click = (cost / clicks if clicks > 0 else noise / cost) if table.reported else tick_cost
    guess = params.clicks_per_sale * click * max(evidence.terms.roas, 1.0) + 1e-9 * cost
    sales, order = max(sales, 0.0), value / sales if value > 0 and sales > 0 else 0.0
    if value <= 0:  # The longer it takes, the likelier it is that sales are few and large.
        guess *= math.sqrt(1 + tracked_cost / guess / 5)
    unseen = guess / (1 + max(sales, value / guess)) ** 1.5
    unevenness = _unevenness(evidence, table, order, params)
    # A settlement counts as one sale, however many it holds.
    counted = table.volume_kind != UNCOUNTED and order > 0 and settled < ticks / 2
    if evidence.terms.for_sales or counted:
        return Sales(True, sales, order, unevenness, unseen, 1.0)
    unit = order * (1 + params.order_spread**2) + unseen if order else guess
    return Sales(False, sales, order, unevenness, unseen, unit)


@procedure
def _unevenness(evidence: Evidence, table: Table, order: float, params: Params) -> float:
    """Read from the difference between each period's two cells, and shrunk to its prior."""
    squares, sales, residuals = 0.0, 1e-9, 0.0
    for index in range(len(table.spans) if order else 0):
        span, sides = table.spans[index], evidence.past.periods[index].sides
        low, high = sides[0].sums, sides[1].sums
        if span.used and span.sales > 0:
            squares += ((high.value - low.value) / order - (high.sales - low.sales)) ** 2
            sales += span.sales
            residuals += span.sales / (span.sales + params.order_weight)
    seen, prior = squares / sales, params.order_spread**2
    # Rare large orders are mostly missing from a sample, so a low figure is slower to convince.
    return max(seen, prior + (seen - prior) * residuals / (residuals + params.noise_weight))


@allocating
def fit_channels(
    evidence: Evidence, table: Table, sales: Sales, params: Params, channels: Rows[ChannelEstimate]
) -> None:
    """Set each row's relative worth, against its pairs' units."""
    if len(channels) == 1:
        channels[0].relative_worth = 1.0
        return
    members, start = new_members(len(channels)), 0.0
    for channel in evidence.channels:
        start += math.log(channel.start) / len(evidence.channels)
    counts, values, units = np.zeros((3, len(channels), len(table.spans)))
    by_count = sales.by_count or (sales.order > 0 and table.volume_kind != UNCOUNTED)
    for row in range(len(channels)):
        members[row].group = row
        if row < len(evidence.channels):
            members[row].group = evidence.channels[row].group
            if table.volume_kind == CLICKS and table.reported:
                members[row].start = math.log(evidence.channels[row].start) - start
        for index in range(len(table.spans) if table.sales_named else 0):
            pair = pair_of(table, row, index)
            counts[row, index] = (
                max(both(pair.sales), 0.0) if by_count else both(pair.value) / sales.unit
            )
            values[row, index] = both(pair.value) / ((sales.order or 1.0) * sales.unevenness)
            units[row, index] = pair.units
    variety = Variety(params.worth_spread, params.start_worth, params.start_worth_spread)
    fit_relative(table.spans, counts, units, variety, params, members)
    for row in range(len(channels)):
        channels[row].relative_worth = members[row].rate
        channels[row].relative_variance = members[row].variance
    if by_count and sales.order and not evidence.terms.for_sales:
        variety = Variety(params.order_variety, params.start_order, params.start_order_spread)
        fit_relative(table.spans, values, counts, variety, params, members)
        for row in range(len(channels)):
            channels[row].relative_worth *= members[row].rate


@allocating
def fit_seasons(
    evidence: Evidence, table: Table, sales: Sales, params: Params, summary: Summary
) -> None:
    found, fall = summary.seasonality, summary.cost_slope - summary.outcome_slope
    for weekly in range(2):
        if weekly:
            cycle = Cycle(
                7.0, seasonality.WEEKDAYS, seasonality.WEEKDAYS, seasonality.WEEKDAY_SIZES
            )
            factors, sds = found.weekdays[:], found.weekday_sds[:]
        else:
            cycle = Cycle(1.0, seasonality.HOUR_PARTS, seasonality.HOURS, seasonality.HOUR_SIZES)
            factors, sds = found.hours[:], found.hour_sds[:]
        for place in range(len(factors)):
            factors[place], sds[place] = 1.0, params.pattern_spread
        if table.spans[0].age + table.spans[0].days / 2 < seasonality.WHOLE * cycle.days:
            continue
        blocks = new_blocks(len(table.spans))
        for index in range(len(blocks)):
            period = evidence.past.periods[index]
            parts = period.weekdays[:] if weekly else period.parts[:]
            _share_out(table, index, parts, sales, fall, blocks[index])
        fit_cycle(table.spans, blocks, cycle, params, factors, sds)


@procedure
def _share_out(
    table: Table, index: int, parts: Rows[Sums], sales: Sales, fall: float, block: Block
) -> None:
    """Share a period's units out between its parts. `fall` is -d log(return) / d log(bid)."""
    span, total = table.spans[index], 0.0
    for place in range(len(parts) if span.used else 0):
        sums = parts[place]
        exposure = max(volume_of(sums, table.volume_kind) if span.counted else sums.cost, 0.0)
        if exposure and sums.days > 0 and not span.counted:
            exposure *= math.exp(-fall * (sums.log_bids / sums.days - table.rows[0].here))
        block.counts[place] = (sums.sales if sales.by_count else sums.value) / sales.unit
        block.exposures[place] = exposure
        total += exposure
    for place in range(len(parts) if total else 0):
        block.exposures[place] *= span.units * span.season * span.maturity / total
    block.cycles = span.days if total or (span.used and not span.cost) else 0.0


@allocating
def fit_worth(
    evidence: Evidence, table: Table, sales: Sales, prior: Prior, params: Params, summary: Summary
) -> None:
    """Set the campaign's worth, from a prior in units of its outcome."""
    spans, counts, order = table.spans, new_counts(len(table.spans)), 1.0
    summary.order, summary.sale_size = sales.order, sales.unit
    if sales.by_count and sales.order:
        noise = sales.order * sales.unevenness
        for index in range(len(spans)):
            span, count = spans[index], counts[index]
            if span.used and span.sales > 0:
                count.seen, count.exposure = span.value / noise, span.sales / noise
                count.variance = params.period_spread**2 + span.promotion_variance
        summary.order = fit_level(
            spans, counts, Prior(sales.order, 1.0), params.order_pace, params
        ).mean
    if sales.by_count and not evidence.terms.for_sales:
        order, per_sale = summary.order, 1 + sales.unevenness
        summary.sale_size = order * per_sale
        summary.worth_variance = sales.unevenness / (sales.seen + prior.strength * per_sale)
        prior = Prior(prior.mean / order, prior.strength * (per_sale + sales.unseen / order))
    for index in range(len(spans)):
        count_sales(spans[index], sales, params, counts[index])
        counts[index].variance += spans[index].promotion_variance
    level = fit_level(spans, counts, prior, 1.0, params)
    summary.worth = level.mean * order
    summary.worth_variance += level.variance


@kernel
def count_sales(span: Span, sales: Sales, params: Params, count: Count) -> None:
    count.seen = (span.sales if sales.by_count else span.value) / sales.unit if span.units else 0.0
    count.exposure = span.units * span.season * span.maturity / sales.unit
    count.variance = (
        span.units_variance + span.maturity_variance + params.period_spread**2 / (1 + span.days)
    )


@procedure
def trust_prediction(
    table: Table, predicted: float, trust: float, params: Params, summary: Summary
) -> None:
    """A prediction is often about right, so the worth is averaged over that and its being off.

    Late sales may be mistaken for a bias, so the variance allows for those still to come.
    """
    units = to_come = 0.0
    for span in table.spans:
        units += span.units
        to_come += span.units * (1 - span.maturity)
    gap = math.log(summary.worth / predicted)
    variance = summary.worth_variance + (to_come / (units or 1.0)) ** 4 / 3
    odds = trust / (1 - trust) * math.sqrt(1 + params.bias_spread**2 / variance)
    odds *= math.exp(-(gap**2) / variance / 2)
    summary.trust = odds / (1 + odds)
    summary.worth *= math.exp(-gap * summary.trust)
    summary.worth_variance *= 1 - summary.trust
