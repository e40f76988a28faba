"""Promotions in the fit: how much better a click sells in one, as announced and as seen.

The announced rate is taken to be off by a factor with the spread s. So, to the ordinary worth, a
whole promotion counts for no more than 1 / s^2 sales, however many it has. With n sales where the
announced rate would have brought m, its own rate is the announced one times the c that solves

    n - c m = log(c) / s^2

That of the latest promotion may also drift and jump, as the ordinary worth may.
"""

import math

from bidder.gold.auto.estimates import Summary
from bidder.gold.auto.level import Count, Prior, fit_level, new_counts, overall
from bidder.gold.auto.params import Params
from bidder.gold.auto.spells import Spell, overlap, within
from bidder.gold.auto.table import Span
from bidder.gold.auto.terms import Evidence
from bidder.gold.auto.worth import Sales, count_sales
from bidder.gold.compiled import Rows, allocating, kernel, procedure

MOSTLY = 0.5  # of a period's sales, that must be a promotion's for it to correct the rate


@kernel
def rate_of(spell: Spell, summary: Summary) -> float:
    """The announced rate, as far as its own sales have corrected it."""
    if spell.promotion != summary.promotion:
        return spell.rate
    return spell.rate * math.exp(summary.promotion_surprise)


@procedure
def mean_rate(spells: Rows[Spell], summary: Summary, starts: int, ends: int) -> float:
    rate = 1.0
    for place in within(spells, starts, ends):
        share = overlap(spells[place], starts, ends) / (ends - starts)
        rate += share * (rate_of(spells[place], summary) - 1)
    return rate


@procedure
def announce(evidence: Evidence, spans: Rows[Span]) -> None:
    """Put the announced rates into the periods' seasons."""
    for index in range(len(spans) if len(evidence.spells) else 0):
        span, period = spans[index], evidence.past.periods[index]
        time = rates = largest = 0.0
        for place in within(evidence.spells, period.starts, period.ends):
            spell = evidence.spells[place]
            if spell.promotion:
                share = overlap(spell, period.starts, period.ends) / (period.ends - period.starts)
                time += share
                rates += share * spell.rate
                if share > largest:
                    span.promotion, largest = spell.promotion, share
        ordinary = max(1 - time, 0.0)
        span.season *= ordinary + rates
        span.promoted = rates / (ordinary + rates)
        span.free *= ordinary  # Traffic moves with the bid, but not because of it.


@kernel
def _run_from(spans: Rows[Span], first: int) -> int:
    """The place after the last period that is of the same promotion."""
    stop = first + 1
    while stop < len(spans) and spans[stop].promotion == spans[first].promotion:
        stop += 1
    return stop


@procedure
def discount(spans: Rows[Span], params: Params) -> None:
    """Set each `promotion_variance`. One error is common to all of a promotion's periods."""
    first = 0
    while first < len(spans):
        stop, units = _run_from(spans, first), 0.0
        for index in range(first, stop):
            units += spans[index].units * spans[index].promoted
        for index in range(first, stop):
            span = spans[index]
            if span.units * span.promoted > 0:
                span.promotion_variance = params.promotion_spread**2 * span.promoted
                span.promotion_variance *= units / span.units
        first = stop


@allocating
def fit_promotions(
    spans: Rows[Span], sales: Sales, for_sales: bool, params: Params, summary: Summary
) -> None:
    """Correct each promotion's seasons by its sales, and note the latest one's correction."""
    has_orders = sales.by_count and not for_sales
    usual = summary.worth / summary.order if has_orders else summary.worth
    prior, first = Prior(usual, 1 / params.promotion_spread**2), 0
    while first < len(spans):
        own = spans[first : _run_from(spans, first)]
        first += len(own)
        if not own[0].promotion:
            continue
        counts = new_counts(len(own))
        if not _count(own, sales, params, counts):
            continue
        order = _relative_order(own, sales, summary.order, params) if has_orders else 1.0
        correction = order * overall(counts, prior) / usual
        for span in own:
            span.season *= 1 + span.promoted * (correction - 1)
        latest = order * fit_level(own, counts, prior, 1.0, params).mean / usual
        summary.promotion, summary.promotion_surprise = own[0].promotion, math.log(latest)


@procedure
def _count(spans: Rows[Span], sales: Sales, params: Params, counts: Rows[Count]) -> bool:
    """Says if any period tells of the promotion."""
    found = False
    for index in range(len(spans)):
        if spans[index].promoted > MOSTLY and spans[index].units > 0:
            count_sales(spans[index], sales, params, counts[index])
            found = True
    return found


@procedure
def _relative_order(spans: Rows[Span], sales: Sales, usual: float, params: Params) -> float:
    """A promotion's mean order over the usual one, shrunk toward 1."""
    orders = count = sales.unevenness / params.promotion_order_spread**2
    for span in spans:
        if span.used and span.promoted > MOSTLY and span.sales > 0:
            orders += max(span.value, 0.0) / usual
            count += span.sales
    return orders / count
