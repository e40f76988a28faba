"""The fit: from evidence and parameters to estimates and the best bids. It changes neither.

    delay       what share of each period's sales has been received
    readings    how volume, price and sales respond to the bid
    curves      what each bid would win and cost
    worth       what a unit of volume earns: by channel, by hour and weekday, and now
    promotions  how much more it earns in each of those
    choice      the bids at which one more unit of cost earns the same everywhere

docs/learning.md gives the equations, and an example to check by hand.
"""

import math

from bidder.gold.auto import choice, promotions, units, worth
from bidder.gold.auto.contrasts import fit_contrasts
from bidder.gold.auto.curves import fit_curves
from bidder.gold.auto.delay import fit_delays
from bidder.gold.auto.drought import find_drought
from bidder.gold.auto.estimates import ChannelEstimate, Estimates, Summary
from bidder.gold.auto.level import Prior
from bidder.gold.auto.markets import OFFSETS, at, place_of
from bidder.gold.auto.params import Params
from bidder.gold.auto.radii import size_probes
from bidder.gold.auto.readings import OUTCOME, TRAFFIC, Readings, read
from bidder.gold.auto.slopes import SALES, VALUE
from bidder.gold.auto.table import CLICKS, PREDICTED, Table, both, new_spans, table_of
from bidder.gold.auto.terms import Evidence
from bidder.gold.auto.worth import Sales
from bidder.gold.compiled import Rows, allocating, allocator, clip, procedure
from bidder.gold.space import total_pivot

_new_channels, _new_summaries = allocator(ChannelEstimate), allocator(Summary)


@allocating
def no_estimates() -> Estimates:
    return Estimates(_new_summaries(0), _new_channels(0), new_spans(0))


@allocating
def fit(evidence: Evidence, params: Params) -> Estimates:
    table, summaries = table_of(evidence, params), _new_summaries(1)
    summary, width = summaries[0], len(evidence.channels)
    channels = _new_channels(max(len(table.rows), width))
    summary.named, summary.volume_kind = table.named, table.volume_kind
    summary.modelled = _has_a_return(evidence, table)
    promotions.announce(evidence, table.spans)
    fit_delays(evidence, table.spans, params, summary)
    if summary.modelled:
        readings = _estimate(evidence, table, params, summary, channels[: len(table.rows)])
        if len(table.rows) < width:
            _share_out(evidence, table, readings, params, summary, channels)
        _decide(evidence, table, params, summary, channels[:width])
    return Estimates(summaries, channels[:width], table.spans)


@procedure
def _has_a_return(evidence: Evidence, table: Table) -> bool:
    cost = value = 0.0
    for pair in table.pairs:
        cost += both(pair.cost)
    for span in table.spans:
        value += span.used * span.value
    return cost > 0 and (value >= 0 or evidence.terms.for_sales)


@allocating
def _estimate(
    evidence: Evidence, table: Table, params: Params, summary: Summary, rows: Rows[ChannelEstimate]
) -> Readings:
    """Every row's curves and worth. Rows past the channels are former ones, which only teach."""
    sales, current = worth.sales_of(evidence, table, params), rows[: len(evidence.channels)]
    readings = read(table, SALES if sales.by_count else VALUE, sales.unit, params)
    unit = readings.noises[OUTCOME].unit
    sales = Sales(sales.by_count, sales.seen, sales.order, sales.unevenness, sales.unseen, unit)
    for pair in table.pairs:  # for a first estimate of the worths, which the curves lean on
        pair.units = both(pair.volume)
    worth.fit_channels(evidence, table, sales, params, rows)
    fit_curves(table, readings, params, rows)
    summary.quality = units.fit_quality(table, readings, params, rows)
    _mean_slopes(summary, current)
    units.carry(table, params, rows)
    worth.fit_channels(evidence, table, sales, params, rows)
    units.add_up(table, rows)
    promotions.discount(table.spans, params)
    worth.fit_seasons(evidence, table, sales, params, summary)
    terms = evidence.terms
    if table.volume_kind == PREDICTED and (sales.order or not terms.for_sales):
        prior = Prior(1 / sales.order if terms.for_sales else 1.0, params.prediction_sales)
        worth.fit_worth(evidence, table, sales, prior, params, summary)
        trust = params.target_trust if terms.roas or terms.cpa else params.trust
        worth.trust_prediction(table, prior.mean, trust, params, summary)
        if terms.for_sales:  # It predicts sales only as well as their mean value is known.
            summary.worth_variance += summary.trust * sales.unevenness / (sales.seen + 1)
    else:
        prior = _start_prior(evidence, table, sales, params, current)
        worth.fit_worth(evidence, table, sales, prior, params, summary)
    find_drought(evidence, table.spans, sales, summary)  # while the seasons are as announced
    promotions.fit_promotions(table.spans, sales, terms.for_sales, params, summary)
    for row in range(len(rows)):
        rows[row].highest = table.rows[row].here + params.step_up
        # A bid near the price that it pays would win too. A channel's price may be a mere guess.
        is_known = table.volume_kind == CLICKS and not table.named
        paid = math.log(rows[row].price) if is_known else math.inf
        rows[row].lowest = min(table.rows[row].floor, paid) - params.step_down
    return readings


@procedure
def _mean_slopes(summary: Summary, rows: Rows[ChannelEstimate]) -> None:
    spend = cost_slopes = outcome_slopes = 0.0
    for row in rows:
        price_slope = row.curve.cost_slope - row.curve.volume_slope
        spend += row.spend
        cost_slopes += row.spend * row.curve.cost_slope
        outcome_slopes += row.spend * (row.curve.volume_slope + summary.quality * price_slope)
    summary.cost_slope = cost_slopes / spend
    summary.outcome_slope = max(outcome_slopes / spend, 0.0)


@procedure
def _start_prior(
    evidence: Evidence, table: Table, sales: Sales, params: Params, rows: Rows[ChannelEstimate]
) -> Prior:
    """The worth at which the starting bids would be right for the goal."""
    cost = bought = more_cost = more_bought = spent = 0.0
    for index in range(len(rows)):
        row, size = rows[index], rows[index].spend / rows[index].price * rows[index].relative_worth
        offset = clip(table.rows[index].start - row.curve.centre, OFFSETS[1], OFFSETS[-2])
        lower, place, higher = place_of(offset - 0.05), place_of(offset), place_of(offset + 0.05)
        cost += row.spend * at(row.curve.cost, place)
        bought += size * at(row.outcome, place)
        more_cost += row.spend * (at(row.curve.cost, higher) - at(row.curve.cost, lower))
        more_bought += size * (at(row.outcome, higher) - at(row.outcome, lower))
    price, least = cost / bought, choice.least_return(evidence.terms, sales.order)
    if least:
        return Prior(least * price, params.target_prior_sales)
    if evidence.terms.for_sales:  # With no target, the start says nothing of the cost of a sale.
        for span in table.spans:
            spent += (span.used and not span.excluded) * span.cost
        return Prior((sales.seen + 1) / (spent or cost) * price, 1.0)
    marginal = clip(
        more_cost / max(more_bought, 1e-12 * bought), price, params.most_marginal * price
    )
    return Prior(marginal / evidence.terms.margin, params.prior_sales)


@procedure
def _share_out(
    evidence: Evidence,
    table: Table,
    readings: Readings,
    params: Params,
    summary: Summary,
    channels: Rows[ChannelEstimate],
) -> None:
    """Give each channel its share of the whole campaign's curves, and its own return on them."""
    pivot = total_pivot(evidence.channels)
    for index in range(len(channels) - 1, -1, -1):
        channels[index] = channels[0]
        share = evidence.channels[index].pivot / pivot
        shift = math.log(share * (len(channels) if table.reported else 1))
        channels[index].spend *= share
        channels[index].curve.centre += shift
        channels[index].highest += shift + params.step_up / 2
        channels[index].lowest += shift - params.step_down / 2
    noise = readings.noises[TRAFFIC].unit if table.volume_kind == PREDICTED else summary.sale_size
    fit_contrasts(evidence, table, summary, noise, params, channels)


@procedure
def _decide(
    evidence: Evidence,
    table: Table,
    params: Params,
    summary: Summary,
    channels: Rows[ChannelEstimate],
) -> None:
    # Optimism buys evidence of the worth, and an exclusion's clicks bring none.
    optimism = 1.0 if table.spans[-1].excluded else choice.optimism(summary, params)
    for channel in channels:
        channel.worth = summary.worth * channel.relative_worth
        channel.hoped = (
            channel.worth * optimism * (1 + params.channel_optimism * channel.relative_variance)
        )
    wanted = choice.wanted_return(evidence, table.spans, params, summary) / optimism
    choice.choose(evidence, wanted, summary, channels)
    size_probes(evidence, table, params, summary, channels)
