"""The evidence as the fit reads it: cells by channel, period and side.

Where most reports name their channel, each channel has its own row. Otherwise the whole campaign is
one row. *Volume* is what spend events say that they bought: predicted value if most of them carry
it, or else clicks.
"""

import math
from typing import Annotated, NamedTuple

from bidder.gold.auto.evidence import Cell, Period, Sums, in_force, periods_of
from bidder.gold.auto.params import Params
from bidder.gold.auto.spells import EXCLUDED, kind_of_period
from bidder.gold.auto.terms import Evidence
from bidder.gold.compiled import Floats, Rows, allocating, allocator, clip, kernel, procedure
from bidder.time_units import DAY

UNCOUNTED, CLICKS, PREDICTED = range(3)  # what volume is


class Span:
    """What the fit knows of one period, for the whole campaign."""

    used: bool
    excluded: bool  # Its sales were tracked wrongly. It has none here, and no units.
    counted: bool  # Its spend events told their volume.
    named: bool  # They named their channels, or the campaign is fitted as a whole.
    age: float  # in days, of its middle
    days: float
    tick_days: float
    free: float  # the share of it in which no budget or promotion set the bid
    cost: float
    sales: float
    value: float
    maturity: float  # the share of its value that should have come, over that of its cost
    maturity_variance: float  # of the log of that
    cost_maturity: float
    season: float  # the mean factor of its hours, weekdays and promotions
    promotion: int  # the number of the one that has the most of it; 0 for none
    promoted: float  # the share of its sales that should be in promotions
    promotion_variance: float  # that their rates add to the log of its season
    units: float  # volume as it would sell at the curves' centres, times the channels' worths
    units_variance: float  # of the log of that


class Pair:
    """A row's two cells in one period: the lower probe's, and the higher one's."""

    days: Annotated[Floats, 2]
    log_bid: Annotated[Floats, 2]
    cost: Annotated[Floats, 2]
    volume: Annotated[Floats, 2]
    sales: Annotated[Floats, 2]
    value: Annotated[Floats, 2]
    known: float  # 1, or less where the bid is a guess
    units: float  # as a Span's, without the worth


class Row:
    here: float  # the log of its latest bids, in an average hour
    floor: float  # the log of the lowest that has paid a price; minus infinity for none
    start: float  # the log of the bid that the priors take to be right


class Table(NamedTuple):
    spans: Rows[Span]
    rows: Rows[Row]
    pairs: Rows[Pair]  # row after row
    volume_kind: int
    clicks_per_volume: float  # 0 if unknown
    reported: bool
    named: bool
    sales_named: bool


new_spans, _new_rows, _new_pairs = allocator(Span), allocator(Row), allocator(Pair)


@kernel
def pair_of(table: Table, row: int, index: int) -> Pair:
    return table.pairs[row * len(table.spans) + index]


@kernel
def both(cells: Floats) -> float:
    return float(cells[0] + cells[1])


@kernel
def volume_of(sums: Sums, kind: int) -> float:
    return sums.expected if kind == PREDICTED else sums.clicks if kind == CLICKS else 0.0


@allocating
def table_of(evidence: Evidence, params: Params) -> Table:
    periods, reported = periods_of(evidence.past), evidence.terms.reported
    spans = new_spans(len(periods))
    for index in range(len(periods)):
        _describe(periods[index], evidence.time, spans[index])
        spans[index].used &= not evidence.set_aside >> index & 1
        if kind_of_period(evidence.spells, periods[index]) == EXCLUDED:
            spans[index].excluded = True
            spans[index].sales = spans[index].value = 0.0
    kind = _volume_kind(periods, spans, params)
    costs_named, sales_named = _are_named(evidence, spans, params)
    named = costs_named if reported else sales_named
    for index in range(len(periods)):
        span, period = spans[index], periods[index]
        span.named |= not (named and reported)
        # A channel's cells have its waiting ticks too.
        span.used &= not named or 10 * period.waiting <= period.ticks
    count = len(evidence.series) if named else 1
    rows, pairs = _new_rows(count), _new_pairs(count * len(spans))
    clicks = _clicks_per_volume(periods, spans, kind)
    table = Table(spans, rows, pairs, kind, clicks, reported, named, named and sales_named)
    for row in range(count):
        _fill_row(table, row, evidence, params)
    return table


@kernel
def _describe(period: Period, now: int, span: Span) -> None:
    low, high = period.sides[0].sums, period.sides[1].sums
    span.used = period.first == 0 or low.days + high.days > 0
    span.age = max(now - (period.starts + period.ends) / 2, 0.0) / DAY
    span.days = period.days
    span.tick_days = period.days / period.ticks
    span.free = max(1 - period.held_days / period.days, 0.0)
    span.cost = max(low.cost + high.cost, 0.0)
    span.sales = low.sales + high.sales
    span.value = low.value + high.value
    span.maturity = span.cost_maturity = span.season = 1.0


@procedure
def _volume_kind(periods: Rows[Period], spans: Rows[Span], params: Params) -> int:
    """Also marks the periods that have it. Those around a change may have only part."""
    total = clicked = predicted = 0.0
    for index in range(len(spans)):
        weight = spans[index].used / (1 + spans[index].age / params.kind_days) ** 2
        for cell in periods[index].sides:
            cost = weight * max(cell.sums.cost, 0.0)
            total += cost
            clicked += cost * (cell.sums.clicks > 1e-9)
            predicted += cost * (cell.sums.expected > 1e-9 * cell.sums.cost)
    least = params.kind_share * total
    kind = PREDICTED if predicted > least else CLICKS if clicked > least else UNCOUNTED
    lacked = False
    for index in range(len(spans) if kind != UNCOUNTED else 0):
        sides = periods[index].sides
        volume = volume_of(sides[0].sums, kind) + volume_of(sides[1].sums, kind)
        lacks = volume <= 0 < spans[index].cost
        spans[index].counted = not lacks
        if lacks != lacked and 1 < index < len(spans) - 1:
            spans[index - 1].counted = spans[index].counted = False
        lacked = lacks
    return kind


@procedure
def _clicks_per_volume(periods: Rows[Period], spans: Rows[Span], kind: int) -> float:
    clicks = volume = 0.0
    for index in range(len(spans)):
        for cell in periods[index].sides:
            if spans[index].used and spans[index].counted and cell.sums.clicks > 0:
                clicks += cell.sums.clicks
                volume += volume_of(cell.sums, kind)
    return clicks / volume if volume > 0 else 0.0


@procedure
def _are_named(evidence: Evidence, spans: Rows[Span], params: Params) -> tuple[bool, bool]:
    """Have most costs, and most sales, lately named a channel? Marks periods whose costs did."""
    costs = sales = 0.0  # sums of each period's named share, less a half
    for index in range(len(spans) if len(evidence.series) else 0):
        span, for_sales = spans[index], evidence.terms.for_sales
        cost = outcome = 0.0
        for series in evidence.series:
            for cell in series.periods[index].sides:
                cost += cell.sums.cost
                outcome += cell.sums.sales if for_sales else cell.sums.value
        total = span.sales if for_sales else span.value
        span.named = 2 * cost >= span.cost
        if span.used and span.cost > 0:
            costs = params.named_keep * costs + min(cost / span.cost, 1.0) - 0.5
        if span.used and total > 0:
            sales = params.named_keep * sales + min(max(outcome, 0.0) / total, 1.0) - 0.5
    return costs > 0, sales > 0


@procedure
def _fill_row(table: Table, place: int, evidence: Evidence, params: Params) -> None:
    row, channels, lowest, clicks = table.rows[place], evidence.channels, math.inf, 0.0
    start = channels[min(place, len(channels) - 1)].start
    if not table.named:  # Its bid is the channels' sum, or their mean where it is a price.
        start = 0.0
        for channel in channels:
            start += channel.start / (len(channels) if table.reported else 1)
    row.here = row.start = math.log(start)
    for index in range(len(table.spans)):
        period, span = evidence.past.periods[index], table.spans[index]
        pair = pair_of(table, place, index)
        if not (span.used and span.named):
            continue
        cells = evidence.series[place].periods[index].sides if table.named else period.sides
        for side in range(2):
            _fill_cell(pair, side, cells[side], table.volume_kind)
            if span.excluded:
                pair.sales[side] = pair.value[side] = 0.0
        pair.known = 1.0
        if period.first == 0:  # What no applied bids cover is taken to be like the rest.
            if not pair.days[0]:
                pair.log_bid[0], pair.known = row.start, params.unknown_bid
            pair.days[0] += max(span.days - cells[0].replaced_days, 0.0)
        for side in range(2):
            if not pair.days[side]:
                pair.log_bid[side] = row.here
            elif not table.reported and (table.named or period.first == 0):
                ticks = pair.days[side] / evidence.terms.tick_days
                pair.cost[side] = ticks * math.exp(pair.log_bid[side])
            if pair.cost[side] > 0 and pair.days[side]:
                lowest = min(lowest, pair.log_bid[side])
                clicks += cells[side].sums.clicks or pair.cost[side] / math.exp(pair.log_bid[side])
        if both(pair.days):
            log_bids = pair.days[0] * pair.log_bid[0] + pair.days[1] * pair.log_bid[1]
            here = log_bids / both(pair.days) - period.log_factors / span.days
            # Limits and budgets may have kept any part of a promotion's factor from the bids.
            ordinary = here - period.log_promotions / span.days
            row.here = clip(row.here, min(here, ordinary), max(here, ordinary))
        if not table.reported and period.first == 0:
            span.cost += both(pair.cost)
    row.floor = lowest if table.reported and lowest < math.inf else -math.inf
    row.here = max(row.here, row.floor)  # Further down, there is no price to centre a curve on.
    if place >= len(channels):  # a former channel
        row.start = row.here
    elif row.start < row.floor:
        # A start that is under the market was wrong by this much. While it wins next to nothing,
        # the start was probably wrong by more.
        beyond = 0.0 if table.named else min(lowest - row.start, params.most_under_market)
        row.start = lowest + beyond / (1 + clicks / params.first_clicks)


@kernel
def _fill_cell(pair: Pair, side: int, cell: Cell, kind: int) -> None:
    pair.days[side], pair.log_bid[side] = in_force(cell)
    pair.cost[side] = max(cell.sums.cost, 0.0)
    pair.volume[side] = max(volume_of(cell.sums, kind), 0.0)
    pair.sales[side] = cell.sums.sales
    pair.value[side] = cell.sums.value
