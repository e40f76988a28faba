"""How a quantity y responds to the bid: its slope, d log(y / exposure) / d log(bid).

This is a Poisson regression, y ~ exposure x exp(a + slope x log(bid)), with two kinds of evidence:

* within a period, the split of y between its two cells, which the level of traffic does not touch;
* between periods, whose levels also differ by chance. What many channels share drops out.

A cell's variance is unit x mean + tick noise x mean^2 / ticks, and both noises are estimated from
the residuals within periods. A period counts less where its bids were far from today's, or long
ago, as far as the slope may differ there.
"""

import math
from typing import NamedTuple

from bidder.gold.auto.params import Params
from bidder.gold.auto.table import Pair, Table, pair_of
from bidder.gold.compiled import Rows, allocating, allocator, clip, kernel, procedure

DAYS, COST, VOLUME, SALES, VALUE = range(5)
ROUNDS = 3
LEAST_SLOPE = 0.3  # A slope near 0 is no surer than one of this size.
MOST_COST_MISSING = 0.1  # of a period that is set against time


class Regression(NamedTuple):
    y: int
    exposure: int
    spread: float  # of the level from one day to the next; infinite to compare no periods
    drift: float
    unit: float  # a guess at the noise, or 0 for none
    tick_noise: float  # a guess


class Reading:
    """What one row's cells say of a slope."""

    slope: float
    precision: float  # 0 if they say nothing
    centre: float  # the log of the bid that it holds at
    luck: float  # the share of its variance that wider probes would lessen
    scale: float  # the row's unit of noise over the campaign's
    fitted: float  # the slope under a wide prior
    level: float  # y / exposure at the latest bids
    offset: float  # the mean of its periods' relative residuals


class Noise:
    unit: float  # the variance of y for each unit of it: in effect, the size of one click or sale
    tick: float
    between: float  # how much periods differ by chance, over what was expected
    # Weighted sums of squared residuals, over their variances, by the noise that they tell of:
    unit_squares: float
    unit_weight: float
    tick_squares: float
    tick_weight: float


class Shared:
    """One period in a regression."""

    used: bool
    factor: float  # of its level, for all rows
    precision: float  # of the log of that
    seen: float  # the next round's factor is seen / weight
    weight: float
    y: float  # of the row at hand
    fitted: float  # its exposure, with the effect of its bids
    distance: float  # of its bids from the latest


class Score(NamedTuple):
    """Of a slope, with the information times the distance of the bids that it is from."""

    score: float
    information: float
    distances: float


_new_shared = allocator(Shared)


@kernel
def cell(pair: Pair, column: int, side: int) -> float:
    if column <= COST:
        return float(pair.days[side] if column == DAYS else pair.cost[side])
    if column == VOLUME:
        return float(pair.volume[side])
    return float(pair.sales[side] if column == SALES else pair.value[side])


@allocating
def fit_slopes(
    table: Table, data: Regression, params: Params, readings: Rows[Reading], noise: Noise
) -> None:
    """Each reading starts with its `scale`, and with a guess in `fitted`."""
    periods = _new_shared(len(table.spans))
    for index in range(len(periods)):
        span, period = table.spans[index], periods[index]
        period.used = (
            span.used and span.named and (span.counted or VOLUME not in (data.y, data.exposure))
        )
        period.used &= data.exposure != DAYS or span.cost_maturity > 1 - MOST_COST_MISSING
        period.used &= data.y < SALES or not span.excluded
        period.factor = 1.0
    noise.unit = data.unit or _first_unit(table, data, periods, readings)
    noise.tick, noise.between = data.tick_noise, 1.0
    for _ in range(ROUNDS):
        noise.unit_squares = noise.unit_weight = noise.tick_squares = noise.tick_weight = 0.0
        for row in range(len(readings)):
            reading = readings[row]
            within = _within(table, data, row, params, periods, reading, noise)
            between = _between(table, data, row, params, periods, reading, noise)
            _newton_step(reading, table.rows[row].here, within, between, params)
        _update_noise(noise, data, params)
        for index in range(len(periods) if len(readings) > 1 else 0):
            period, prior = periods[index], _days_of(table, index) / data.spread**2
            if period.weight:
                period.factor = (period.seen + prior) / (period.weight + prior)
            period.precision, period.seen, period.weight = period.weight, 0.0, 0.0


@kernel
def _days_of(table: Table, index: int) -> float:
    """What a period's level is worth, in days of chance.

    A part of a day is worth less than its length, since daily cycles move both it and the bids. A
    budget moves the bids because of the level, so the time that it held them is worth nothing.
    """
    span = table.spans[index]
    return span.days * span.free**4 * span.days / (span.days + 0.25) + 1e-12


@procedure
def _first_unit(
    table: Table, data: Regression, periods: Rows[Shared], readings: Rows[Reading]
) -> float:
    """An upper bound: all of the difference between each period's cells."""
    squares = count = 0.0
    for row in range(len(readings)):
        for index in range(len(periods)):
            pair = pair_of(table, row, index)
            low, high = cell(pair, data.exposure, 0), cell(pair, data.exposure, 1)
            y = cell(pair, data.y, 0) + cell(pair, data.y, 1)
            if periods[index].used and y > 0 and low + high > 0:
                residual = cell(pair, data.y, 1) / y - high / (low + high) if low and high else 0.05
                squares += (4 * residual**2 + 1e-5) * y / readings[row].scale
                count += 1
    return squares / count if count else 1.0


@procedure
def _within(
    table: Table,
    data: Regression,
    row: int,
    params: Params,
    periods: Rows[Shared],
    reading: Reading,
    noise: Noise,
) -> Score:
    """Also sets the reading's level, and each period's sums for `_between`."""
    here, slope, unit = table.rows[row].here, reading.fitted, noise.unit * reading.scale
    score = information = distances = total = expected = lucky = 0.0
    size = max(abs(slope), LEAST_SLOPE) ** 2
    young = params.young_slope_drift**2 / table.spans[0].age
    for index in range(len(periods)):
        span, period, pair = table.spans[index], periods[index], pair_of(table, row, index)
        low, high, period.fitted = cell(pair, data.exposure, 0), cell(pair, data.exposure, 1), 0.0
        if not period.used or low + high <= 0:
            continue
        if low:
            low *= math.exp(clip(slope * (pair.log_bid[0] - here), -8.0, 8.0))
        if high:
            high *= math.exp(clip(slope * (pair.log_bid[1] - here), -8.0, 8.0))
        share, step = high / (low + high), pair.log_bid[1] - pair.log_bid[0]
        y = cell(pair, data.y, 0) + cell(pair, data.y, 1)
        distance = pair.log_bid[0] + share * step - here
        period.y, period.fitted, period.distance = y, (low + high) * period.factor, distance
        near = params.nearness**2 / (params.nearness**2 + distance**2)
        total += near * y
        expected += near * period.fitted
        if not 0 < share < 1:
            continue
        residual, balance = cell(pair, data.y, 1) - share * y, share * (1 - share)
        by_ticks, usual = noise.tick * span.tick_days**2 / span.days, reading.level * period.fitted
        if data.exposure == DAYS and 0 < params.burst * usual < y:
            by_ticks += 4 * (1 - params.burst * usual / y) ** 2 * span.tick_days / span.days
        error = size * (
            (params.roughness * distance) ** 2 + (params.slope_drift**2 + young) * span.age
        )
        # Against the expected count, so that rare large amounts weigh in fully.
        mean = y + near * (usual - y) if usual else y
        if mean > 0:
            precision = 1 / (unit + by_ticks * mean)
            weight = mean / (mean + unit / 2) / (1 + balance * mean * step**2 * precision * error)
            _add_residual(
                noise, residual**2 * precision / (balance * mean), weight, unit * precision
            )
        if y <= 0:
            continue
        precision = 1 / (unit + by_ticks * y)
        firmness = balance * y * step**2 * precision
        weight = 1 / (1 + firmness * error)
        weight /= 1 + weight * residual**2 * precision / (balance * y * params.wild_residual**2)
        score += weight * residual * step * precision
        information += weight * firmness
        lucky += weight**2 * firmness
        distances += weight * firmness * distance
    reading.level = max(total, 0.0) / expected if expected > 0 else 0.0
    reading.luck = lucky / information if information else 1.0
    return Score(score, information, distances)


@kernel
def _add_residual(noise: Noise, square: float, weight: float, of_unit: float) -> None:
    noise.unit_squares += weight * of_unit * square
    noise.unit_weight += weight * of_unit
    noise.tick_squares += weight * (1 - of_unit) * square
    noise.tick_weight += weight * (1 - of_unit)


@procedure
def _between(
    table: Table,
    data: Regression,
    row: int,
    params: Params,
    periods: Rows[Shared],
    reading: Reading,
    noise: Noise,
) -> Score:
    """A weighted regression of the periods' residuals on their distances."""
    weights = distances = squares = residuals = products = misfit = free = 0.0
    bend = params.roughness * max(abs(reading.fitted), LEAST_SLOPE) / 2
    for index in range(len(periods) if data.spread < math.inf else 0):
        span, period = table.spans[index], periods[index]
        if reading.level * period.fitted <= 0:
            continue
        per_mean = 1 / (reading.level * period.fitted)
        chance = noise.unit * reading.scale * per_mean
        own = 1 / (chance + noise.tick * span.tick_days**2 / span.days + data.drift**2 * span.age)
        shared = _days_of(table, index) / data.spread**2 + max(period.precision - own, 0.0)
        beyond_chance = noise.between * (1 / own - chance + 1 / shared)
        weight = pair_of(table, row, index).known / (
            chance + beyond_chance + (bend * period.distance**2) ** 2
        )
        residual = min(period.y * per_mean - 1, 3 + 3 * chance)
        weights += weight
        distances += weight * period.distance
        squares += weight * period.distance**2
        residuals += weight * residual
        products += weight * residual * period.distance
        # A period that may differ by more than its mean says little of how much they do.
        share = weight * beyond_chance * min(weight, 1.0)
        misfit += share * weight * (residual - reading.offset) ** 2
        free += share
        period.seen += own * period.y * per_mean * period.factor
        period.weight += own
    if weights <= 0:
        return Score(0.0, 0.0, 0.0)
    centre, reading.offset = distances / weights, residuals / weights
    if len(table.rows) == 1:  # A lone row has no others to tell it how much its periods differ.
        noise.between = (noise.between * misfit + params.noise_weight) / (
            max(free - 2, 0.0) + params.noise_weight
        )
    information = max(squares - centre * distances, 0.0)
    return Score(products - centre * residuals, information, information * centre)


@kernel
def _newton_step(
    reading: Reading, here: float, within: Score, between: Score, params: Params
) -> None:
    score, information = within.score + between.score, within.information + between.information
    prior = 1 / params.slope_spread**2
    reading.precision = information
    reading.slope = reading.fitted + (score / information if information > 0 else 0.0)
    reading.centre = here + (within.distances + between.distances) / (information + prior)
    step = (score - prior * (reading.fitted - 1)) / (information + prior)
    reading.fitted = clip(reading.fitted + step, -3.0, 20.0)


@kernel
def _update_noise(noise: Noise, data: Regression, params: Params) -> None:
    """Each noise moves by its share of the residuals, against its guess."""
    # Fitting the slope has used up one of the residuals.
    free = max(noise.unit_weight, 1.0) / (noise.unit_weight + 1)
    seen = noise.unit * (noise.unit_squares + 1e-3) / (noise.unit_weight + 1e-3) / free
    prior = params.noise_weight
    guess, weight = data.unit or noise.unit, noise.unit_weight / (prior if data.unit else 1.0)
    if seen > guess:
        noise.unit = guess + weight / (weight + 1) * (seen - guess)
    elif data.y == SALES:  # A count of sales is never steadier than chance.
        noise.unit = guess
    else:  # It may be next to nothing, but so may one or two residuals by luck.
        noise.unit = guess * (seen / guess) ** (weight**2 / (weight**2 + 1))
    noise.tick = (noise.tick * noise.tick_squares + prior * data.tick_noise) / (
        noise.tick_weight + prior
    )
