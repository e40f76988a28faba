"""Each channel's curves of volume and cost, from its own readings and from the other channels.

A campaign's channels share the shape of their markets, and the level of their median prices. Both
are learned from the largest channels, and then each channel is weighed with them as its prior.
"""

import math

import numpy as np

from bidder.gold.auto import landscape
from bidder.gold.auto.estimates import ChannelEstimate
from bidder.gold.auto.landscape import BOOSTS, Candidate, Shape
from bidder.gold.auto.markets import MARKETS, RULES, WIDTHS, at, markets_for, place_of
from bidder.gold.auto.params import Params
from bidder.gold.auto.readings import Readings, RowReadings, observed
from bidder.gold.auto.table import UNCOUNTED, Table, pair_of
from bidder.gold.compiled import Floats, Ints, Rows, allocating, allocator, clip, procedure

TEACHERS, FIRST_TEACHERS = 60, 20  # The first few rule most shapes out, which saves time.
DEPTH, FIRST_DEPTH = 3.5, 5.0  # the log of the odds against a shape that is dropped
ROUNDS = 4
HINTS = 3

_new_shapes, _new_candidates = allocator(Shape), allocator(Candidate)


@allocating
def fit_curves(
    table: Table, readings: Readings, params: Params, channels: Rows[ChannelEstimate]
) -> None:
    """Set each row's curve, spend and price. Their relative worths must be set, if only roughly."""
    reported, several = table.reported, len(channels) > 1
    shapes = _new_shapes(len(WIDTHS) * (len(RULES) if reported else 1))
    shapes = shapes[: landscape.prior_shapes(reported, several, params, shapes)]
    candidates = _new_candidates(len(MARKETS))
    aboves, hints = _guess_aboves(table, readings, params, channels)
    spread = params.median_spread if reported else params.bid_median_spread
    if several:
        teachers = _largest(readings.rows)
        first = _teach(
            table, readings, teachers[:FIRST_TEACHERS], aboves, spread, params, shapes, candidates
        )
        shapes = shapes[: _keep_likely(shapes, first, FIRST_DEPTH, False)]
        likelihoods = _likelihoods(table, readings, teachers, params, shapes, candidates)
        spread = _fit_medians(reported, likelihoods, teachers, hints, params, candidates, aboves)
        likeliest = _teach(table, readings, teachers, aboves, spread, params, shapes, candidates)
        shapes = shapes[: _keep_likely(shapes, likeliest, DEPTH, True)]
    for row in range(len(channels)):
        found, channel = readings.rows[row], channels[row]
        reach, seen = params.reach * (found.clicks > 0), observed(table, readings, row, params)
        landscape.prior_medians(reported, aboves[row], spread, reach, candidates)
        landscape.weigh(seen, reported, shapes, params, candidates)
        unseen = params.unseen_clicks / (1 + found.clicks) if several else 0.0
        landscape.average(candidates, reported, unseen, channel.curve)
        _set_levels(table, row, found, params, channel)
    _fill_in_unseen(channels)


@allocating
def _guess_aboves(
    table: Table, readings: Readings, params: Params, channels: Rows[ChannelEstimate]
) -> tuple[Floats, Floats]:
    """Each row's log(centre / median price), and its hints: 1, log(start) and log(worth)."""
    aboves, hints, start = np.zeros(len(channels)), np.zeros((HINTS, len(channels))), 0.0
    for each in table.rows:
        start += each.start / len(channels)
    for row in range(len(channels)):
        hints[0, row], hints[1, row] = 1.0, table.rows[row].start - start
        if table.volume_kind != UNCOUNTED and table.reported:
            hints[2, row] = math.log(channels[row].relative_worth)
        median = start - (params.median_offset if table.reported else params.bid_median_offset)
        median += params.median_start * hints[1, row] + params.median_worth * hints[2, row]
        aboves[row] = readings.rows[row].centre - median
    return aboves, hints


@allocating
def _largest(rows: Rows[RowReadings]) -> Ints:
    """Up to TEACHERS rows that have clicks, those with the most first."""
    found, count = np.zeros(TEACHERS + 1, np.int64), 0
    for row in range(len(rows)):
        place = count
        while place and rows[found[place - 1]].clicks < rows[row].clicks:
            found[place] = found[place - 1]
            place -= 1
        found[place] = row
        count = min(count + (rows[row].clicks > 0), TEACHERS)
    return found[:count]


@procedure
def _teach(
    table: Table,
    readings: Readings,
    teachers: Ints,
    aboves: Floats,
    spread: float,
    params: Params,
    shapes: Rows[Shape],
    candidates: Rows[Candidate],
) -> float:
    """Set each shape's `logs` to its log posterior, and return the highest."""
    for shape in shapes:
        for boost in range(len(BOOSTS)):
            shape.logs[boost] = (
                math.log(shape.weights[boost]) if shape.weights[boost] else -math.inf
            )
    for row in teachers:
        landscape.prior_medians(table.reported, aboves[row], spread, params.reach, candidates)
        landscape.weigh(
            observed(table, readings, row, params), table.reported, shapes, params, candidates
        )
        total = weights = 0.0
        for shape in shapes:
            for boost in range(len(BOOSTS)):
                total += shape.weights[boost] * shape.likelihoods[boost]
                weights += shape.weights[boost]
        for shape in shapes:
            for boost in range(len(BOOSTS)):
                odds = shape.likelihoods[boost] * weights / total + params.own_shape
                shape.logs[boost] += params.tempering * math.log(odds)
    highest = -math.inf
    for shape in shapes:
        for boost in range(len(BOOSTS)):
            highest = max(highest, shape.logs[boost])
    return highest


@procedure
def _keep_likely(shapes: Rows[Shape], highest: float, depth: float, adopt: bool) -> int:
    """Move the likely shapes to the front, and count them. With `adopt`, weigh them by `logs`."""
    count = 0
    for shape in shapes:
        total = 0.0
        for boost in range(len(BOOSTS)):
            weight = math.exp(shape.logs[boost] - highest) if adopt else shape.weights[boost]
            shape.weights[boost] = weight if shape.logs[boost] >= highest - depth else 0.0
            total += shape.weights[boost]
        if total:
            shapes[count] = shape
            count += 1
    return count


@allocating
def _likelihoods(
    table: Table,
    readings: Readings,
    teachers: Ints,
    params: Params,
    shapes: Rows[Shape],
    candidates: Rows[Candidate],
) -> Floats:
    """Of each market, for each teacher."""
    likelihoods = np.zeros((len(teachers), len(MARKETS)))
    for teacher in range(len(teachers)):
        for each in candidates:
            each.prior = 1.0
        seen = observed(table, readings, teachers[teacher], params)
        landscape.weigh(seen, table.reported, shapes, params, candidates)
        for place in markets_for(table.reported):
            likelihoods[teacher, place] = candidates[place].weight
    return likelihoods


@allocating
def _fit_medians(
    reported: bool,
    likelihoods: Floats,
    teachers: Ints,
    hints: Floats,
    params: Params,
    candidates: Rows[Candidate],
    aboves: Floats,
) -> float:
    """Correct `aboves` by a regression on the hints. Returns the spread that is left around them.

    It takes Newton steps, in which a teacher's score is its posterior mean less its prior one.
    """
    corrections, (scores, informations) = np.zeros(HINTS), np.zeros((2, len(teachers)))
    stretch, usual = 0.0, params.channel_median_spread * math.sqrt(1 + 4 / (len(teachers) + 1))
    for _ in range(ROUNDS):
        spread, prior = usual * math.exp(stretch), 1 / params.median_spread_spread**2
        score, information = -prior * stretch, prior
        for teacher in range(len(teachers)):
            above = aboves[teachers[teacher]]
            landscape.prior_medians(reported, above, spread, params.reach, candidates)
            mean, square = _moments(reported, candidates, above, spread)
            for place in markets_for(reported):
                candidates[place].prior *= likelihoods[teacher, place]
            seen, seen_square = _moments(reported, candidates, above, spread)
            known = clip(1 - (seen_square - seen**2) / (square - mean**2), 0.2, 1.0)
            scores[teacher], informations[teacher] = (seen - mean) / spread, known / spread**2
            score += (seen_square - square) / square
            information += 2 * known**2
        stretch += clip(score / information, -0.3, 0.3)
        for hint in range(HINTS):
            level = params.median_spread if reported else params.bid_median_spread
            prior = 1 / (params.median_power_spread if hint else level) ** 2
            score, information = -prior * corrections[hint], prior
            for teacher in range(len(teachers)):
                score += scores[teacher] * hints[hint, teachers[teacher]]
                information += informations[teacher] * hints[hint, teachers[teacher]] ** 2
            step = clip(score / information, -1.0, 1.0)
            corrections[hint] += step
            for teacher in range(len(teachers)):
                scores[teacher] -= informations[teacher] * step * hints[hint, teachers[teacher]]
            for row in range(len(aboves)):
                aboves[row] += step * hints[hint, row]
    return usual * math.exp(stretch)


@procedure
def _moments(
    reported: bool, candidates: Rows[Candidate], above: float, spread: float
) -> tuple[float, float]:
    """The mean and the mean square of the markets' distance from `above`, in spreads."""
    weights = total = squares = 0.0
    for place in markets_for(reported):
        weight, distance = candidates[place].prior, (MARKETS[place].above - above) / spread
        weights += weight
        total += weight * distance
        squares += weight * distance**2
    return total / weights, squares / weights


@procedure
def _set_levels(
    table: Table, row: int, found: RowReadings, params: Params, channel: ChannelEstimate
) -> None:
    """Without volume, a unit of it is what a unit of cost would buy at the starting bid."""
    curve, cost, days = channel.curve, 0.0, 0.0
    curve.centre, channel.luck = found.centre, found.luck
    for index in range(len(table.spans)):
        span, pair = table.spans[index], pair_of(table, row, index)
        for side in range(2):
            if pair.days[side]:
                offset = pair.log_bid[side] - curve.centre
                far = (1 + span.age / params.spend_days) * (1 + (offset / params.nearness) ** 2)
                exposure = pair.days[side] * span.cost_maturity * at(curve.cost, place_of(offset))
                cost += pair.cost[side] / far**2
                days += exposure / far**2
    channel.spend = cost / days if days else 0.0
    if table.volume_kind == UNCOUNTED:
        start = place_of(table.rows[row].start - curve.centre)
        channel.price = at(curve.volume, start) / at(curve.cost, start)
    else:
        channel.price = math.exp(found.log_ratio + curve.centre)


@procedure
def _fill_in_unseen(channels: Rows[ChannelEstimate]) -> None:
    """A channel that has won nothing is taken to win a third of the least that any has."""
    least = math.inf
    for channel in channels:
        least = min(least, channel.spend) if channel.spend > 0 else least
    for channel in channels:
        channel.spend = channel.spend or (least / 3 if least < math.inf else 1.0)
