"""The delay curve: what share of a tick's sales, or of its cost, has been received by each age.

This is the chain-ladder method. For each doubling of age, with n reports received at that age and a
share r of all exposure old enough to have shown them,

    share = (n + w prior) / (N r + w)

where N is the number of reports that the exposure will bring in the end. It needs no early sales to
scale up, so nightly uploads are no special case. An age that little exposure has reached takes the
prior, which shrinks if the ages before it brought less than theirs.

A *span* is an age plus one: what a tick receives before it closes has age 0 and span 1.
"""

import math

from bidder.gold.auto.estimates import Summary
from bidder.gold.auto.evidence import AGES, Period
from bidder.gold.auto.params import Params
from bidder.gold.auto.table import Span
from bidder.gold.auto.terms import Evidence, Terms
from bidder.gold.compiled import Rows, allocating, allocator, clip, kernel, procedure
from bidder.time_units import DAY

LEAST_SHARE, MOST_SHARE = 0.05, 4.0  # Refunds take the share that has been received above one.
MOST_ORDERS = 4.0  # for each sale of a bin. Beyond that its value is wrong, and its count is used.
ROUNDS = 4


class Bin:
    """Of spans above `low`, up to `high`."""

    low: float
    high: float
    count: float
    reached: float  # the share of the exposure that has passed it
    prior: float
    share: float


new_bins = allocator(Bin)


@allocating
def fit_delays(evidence: Evidence, spans: Rows[Span], params: Params, summary: Summary) -> None:
    """Set the shares by bin of age, and each period's maturity."""
    terms, count = evidence.terms, 1
    summary.early_share = summary.early_cost_share = 1.0
    if terms.learn_after >= terms.window:
        return
    while count < AGES and 1 << (count - 1) <= terms.window:
        count += 1
    sales, costs = new_bins(count), new_bins(count)
    for j in range(count):
        sales[j].low = costs[j].low = 1 << j >> 1
        sales[j].high = costs[j].high = min(1 << j, terms.window + 1)
    unsettled = _count_sales(evidence, spans, sales)
    _find_reach(evidence, spans, sales, costs)
    if not terms.has_delay_prior:
        guess_tail(sales, params.tail * unsettled, params)
    fit_shares(sales, terms, params)
    _share_costs(evidence, costs)
    for j in range(count):
        summary.delay_shares[j] = sales[j].share
    early = terms.learn_after + 0.5
    summary.early_share = max(received(sales, early, early + 1), LEAST_SHARE)
    summary.early_cost_share = max(received(costs, early, early + 1), LEAST_SHARE)
    for index in range(len(spans)):
        young, old = _spans_of(evidence.past.periods[index], evidence)
        if spans[index].used and young <= terms.window:
            _set_maturity(spans[index], sales, costs, young, old)


@procedure
def _count_sales(evidence: Evidence, spans: Rows[Span], bins: Rows[Bin]) -> float:
    """Value counts in mean orders. Returns the share of the ticks that were not settled."""
    delays, sales, value, settled, ticks = evidence.past.delays, 0.0, 0.0, 0.0, 1e-9
    for index in range(len(spans)):
        period, span = evidence.past.periods[index], spans[index]
        sales += span.used * span.sales
        value += span.used * span.value
        settled += period.settled
        ticks += period.ticks - period.waiting if period.first else 0.0
    by_value = value > 0 and sales > 0 and not evidence.terms.for_sales
    for j in range(len(bins)):
        most = MOST_ORDERS * (abs(delays.sales[j]) + 1 + settled)
        orders = delays.value[j] * sales / value
        bins[j].count = orders if by_value and abs(orders) <= most else delays.sales[j]
        bins[j].prior = evidence.terms.delay_prior[j]
    return 1 - settled / ticks


@kernel
def _spans_of(period: Period, evidence: Evidence) -> tuple[float, float]:
    """The spans of a period's youngest and oldest moments."""
    tick = evidence.terms.tick_days * DAY
    young = max((evidence.time - period.ends) / tick, -0.5) + 0.5
    return young, young + (period.ends - period.starts) / tick


@kernel
def _passed(each: Bin, young: float, old: float) -> float:
    """The mean share of a bin that ticks with spans from `young` to `old` have passed."""
    low, high = each.low, each.high
    if high - low <= 1:  # A bin of one age is passed at once, by the whole tick.
        low = high = high - 0.5
    if young >= high or old <= low:
        return 1.0 if young >= high else 0.0
    start, end = max(young, low), min(old, high)
    within = (end - start) * ((start + end) / 2 - low) / (high - low) if end > start else 0.0
    return (within + old - end) / (old - young)


@procedure
def received(bins: Rows[Bin], young: float, old: float) -> float:
    total = 0.0
    for each in bins:
        if old <= each.low:
            break
        total += each.share * _passed(each, young, old)
    return total


@procedure
def _find_reach(evidence: Evidence, spans: Rows[Span], sales: Rows[Bin], costs: Rows[Bin]) -> None:
    """The exposure of sales is cost, and that of cost is time. History's reports are no delays."""
    all_cost = all_days = 1e-300
    sale_cost = _cost_of_a_sale(spans)
    for index in range(len(spans)):
        period, span = evidence.past.periods[index], spans[index]
        if period.first == 0 or evidence.set_aside >> index & 1:
            continue
        young, old = _spans_of(period, evidence)
        kept = math.exp(-(young + old) / 2 / evidence.past.delays.memory)
        # Ticks that wait have sent their sales, but their cost is not yet in the sums.
        cost = _timed_cost(period, span, sale_cost) * period.ticks
        cost /= max(period.ticks - period.waiting, 1.0)
        all_cost += kept * cost
        all_days += kept * span.days
        for j in range(len(sales)):
            if old <= sales[j].low:
                break
            passed = kept * _passed(sales[j], young, old)
            sales[j].reached += passed * cost
            costs[j].reached += passed * span.days
    for j in range(len(sales)):
        sales[j].reached /= all_cost
        costs[j].reached /= all_days


@kernel
def _cost_of_a_sale(spans: Rows[Span]) -> float:
    cost = sales = 0.0
    for span in spans:
        if span.used and not span.excluded:
            cost += span.cost
            sales += span.sales
    return (cost or 1.0) / max(sales, 1.0)


@kernel
def _timed_cost(period: Period, span: Span, sale_cost: float) -> float:
    """The cost that stands for those of a period's sales whose ages were counted.

    Ages are not kept by period, so those counted before an exclusion was declared stay counted.
    """
    sales = period.sides[0].sums.sales + period.sides[1].sums.sales
    timed = max(sales - period.untimed_sales, 0.0)
    if span.excluded:
        return timed * sale_cost
    return span.cost * timed / sales if min(period.untimed_sales, sales) > 0 else span.cost


@procedure
def guess_tail(bins: Rows[Bin], tail: float, params: Params) -> None:
    """The last doublings before the window share `tail`, and the first tick has the rest."""
    limit, growth = bins[len(bins) - 1].high, math.log(params.tail_growth)
    whole, further = 1 - math.exp(-growth * params.tail_doublings), 1.0
    for each in bins:
        doublings = min(math.log2(limit / each.high), params.tail_doublings)
        later = tail * (1 - math.exp(-growth * doublings)) / whole
        each.prior, further = further - later, later


@procedure
def fit_shares(bins: Rows[Bin], terms: Terms, params: Params) -> None:
    count = 0.0
    for each in bins:
        count += each.count
        each.share = each.prior
    # Our own prior stands in for the ages not yet reached, and so fades as the last one is.
    weight = max(params.tail_sales * (1 - bins[len(bins) - 1].reached), 1.0)
    weight = params.delay_prior_sales if terms.has_delay_prior else weight
    usual = weight * params.tail / params.tail_doublings
    for _ in range(ROUNDS):
        seen = total = found = expected = 0.0
        for each in bins:
            seen += each.share * each.reached
        final = max(count, 0.0) / clip(seen, LEAST_SHARE, MOST_SHARE)
        for each in bins:
            trend = clip((found + usual) / (expected + usual), 0.0, 1.0)
            guess = each.prior if terms.has_delay_prior else each.prior * trend
            each.share = (each.count + weight * guess) / (final * each.reached + weight)
            total += each.share
            if each.low and each.prior > 0:  # The last bins seen set the trend.
                keep = 1 - (1 - params.tail_memory) * math.sqrt(math.sqrt(each.reached))
                found = keep * found + each.count
                expected = keep * expected + final * each.reached * each.prior
        for each in bins:
            each.share /= max(total, 1 / MOST_SHARE)


@procedure
def _share_costs(evidence: Evidence, bins: Rows[Bin]) -> None:
    """Costs are many, and need no prior. A correction cancels the earlier bin nearest in size."""
    total = 0.0
    for j in range(len(bins)):
        cost, nearest = evidence.past.delays.cost[j], 0
        for k in range(j if cost < 0 else 0):
            nearest = k if abs(bins[k].count + cost) < abs(bins[nearest].count + cost) else nearest
        bins[nearest if cost < 0 else j].count += cost
    for j in range(len(bins)):
        bins[j].share = max(bins[j].count, 0.0) / max(bins[j].reached, LEAST_SHARE)
        total += bins[j].share
    for j in range(len(bins)):
        bins[j].share = bins[j].share / total if total > 0 else 1.0 * (j == 0)


@procedure
def _set_maturity(span: Span, sales: Rows[Bin], costs: Rows[Bin], young: float, old: float) -> None:
    share = clip(received(sales, young, old), 1e-3, MOST_SHARE)
    # The curve is known only to a doubling, so where it is steep the share is unsure.
    rise = received(sales, 2 * young, 2 * old)
    rise -= received(sales, max(young / 2, 0.5), max(old / 2, 1.5))
    span.cost_maturity = max(received(costs, young, old), LEAST_SHARE)
    span.maturity, span.maturity_variance = share / span.cost_maturity, (rise / 2 / share) ** 2
