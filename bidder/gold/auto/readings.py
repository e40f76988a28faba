"""What each row's own cells say near its latest bids: three slopes, and the price of its volume."""

import math
from typing import NamedTuple

from bidder.gold.auto.landscape import Observation, Observed
from bidder.gold.auto.params import Params
from bidder.gold.auto.slopes import (
    COST,
    DAYS,
    LEAST_SLOPE,
    VOLUME,
    Noise,
    Reading,
    Regression,
    fit_slopes,
)
from bidder.gold.auto.table import UNCOUNTED, Table, both, pair_of
from bidder.gold.compiled import Rows, allocating, allocator, clip, kernel, procedure

TRAFFIC, PRICE, OUTCOME = range(3)


class RowReadings:
    centre: float  # the log of the bid that the slopes are best known at
    luck: float  # as a Reading's
    clicks: float  # or as many reports as its cost's noise suggests
    log_ratio: float  # there, of the cost of a unit of volume over the bid
    ratio_variance: float  # infinite if it is unknown


class Readings(NamedTuple):
    rows: Rows[RowReadings]
    traffic: Rows[Reading]  # volume against time; without volume, cost against time
    price: Rows[Reading]  # cost against volume
    outcome: Rows[Reading]  # against volume; without volume, against cost
    noises: Rows[Noise]  # of TRAFFIC, PRICE and OUTCOME; 0 for one that was not fitted


_new_rows, _new_readings, _new_noises = allocator(RowReadings), allocator(Reading), allocator(Noise)


@allocating
def read(table: Table, outcome: int, sale_size: float, params: Params) -> Readings:
    """`outcome` is the column of sales or of value, and `sale_size` a guess at its noise."""
    count, counted = len(table.rows), table.volume_kind != UNCOUNTED
    found = Readings(
        _new_rows(count),
        _new_readings(count),
        _new_readings(count),
        _new_readings(count),
        _new_noises(3),
    )
    for row in range(count):
        bid = math.exp(table.rows[row].here - table.rows[0].here)
        found.traffic[row].scale, found.traffic[row].fitted = 1.0 if counted else bid, 1.0
        found.price[row].scale, found.price[row].fitted = bid, params.price_slope
        found.outcome[row].scale = 1.0
        found.outcome[row].fitted = 0.0 if counted else -params.price_slope
    bought, spread, drift = VOLUME if counted else COST, params.traffic_spread, params.traffic_drift
    if counted or table.reported:
        click = 1 / table.clicks_per_volume if table.clicks_per_volume else 0.0
        data = Regression(bought, DAYS, spread, drift, click, params.tick_noise)
        fit_slopes(table, data, params, found.traffic, found.noises[TRAFFIC])
    if counted and table.reported:
        data = Regression(
            COST, VOLUME, params.price_spread, params.price_drift, 0.0, params.ratio_noise
        )
        fit_slopes(table, data, params, found.price, found.noises[PRICE])
    found.noises[OUTCOME].unit = sale_size
    if table.sales_named or not table.named:
        # Bids follow a change in worth, so between periods that would pass for a slope.
        data = Regression(outcome, bought, math.inf, 0.0, sale_size, params.ratio_noise)
        fit_slopes(table, data, params, found.outcome, found.noises[OUTCOME])
    for row in range(count):
        _read_price(table, found, row, params)
    _fill_in_prices(found.rows, params)
    return found


@procedure
def _read_price(table: Table, readings: Readings, row: int, params: Params) -> None:
    """The mean of the recent cells near the centre, each carried there by the price's slope."""
    found, here, click = readings.rows[row], table.rows[row].here, readings.noises[TRAFFIC].unit
    main = readings.traffic[row] if click else readings.outcome[row]  # It sets the centre.
    price = readings.price[row]
    furthest = params.furthest if table.reported else params.bid_furthest
    found.centre = here + (clip(main.centre - here, -furthest, furthest) if main.precision else 0.0)
    found.luck = main.luck
    counted, days = table.volume_kind != UNCOUNTED, 0.0
    for index in range(len(table.spans)):
        pair = pair_of(table, row, index)
        bought = both(pair.volume) if counted else both(pair.cost)
        found.clicks += bought / (click * main.scale) if click else 1.0 * (bought > 0)
        days += table.spans[index].days
    precision = price.precision + 1 / params.price_slope_spread**2
    slope = params.price_slope + (price.slope - params.price_slope) * price.precision / precision
    memory = params.price_days + days * params.price_clicks / (found.clicks + params.price_clicks)
    cost = volume = distances = 0.0
    for index in range(len(table.spans) if counted else 0):
        span, pair = table.spans[index], pair_of(table, row, index)
        for side in range(2):
            if span.counted and pair.volume[side]:
                offset = pair.log_bid[side] - found.centre
                far = (1 + span.age / memory) * (1 + (offset / params.nearness) ** 2)
                weight = pair.known / far**2
                cost += weight * pair.cost[side]
                volume += weight * pair.volume[side] * math.exp(slope * offset)
                distances += weight * pair.cost[side] * offset
    found.ratio_variance = math.inf
    if cost > 0 and volume > 0:
        found.log_ratio = math.log(cost / volume) - found.centre
        found.ratio_variance = (
            readings.noises[PRICE].unit * price.scale / cost + params.price_error**2
        )
        found.ratio_variance += (distances / cost) ** 2 / precision


@procedure
def _fill_in_prices(rows: Rows[RowReadings], params: Params) -> None:
    """A channel with no clicks pays about the same share of its bid as the others."""
    total = weights = 0.0
    for row in rows:
        weight = 1 / (row.ratio_variance + params.channel_price_spread**2)
        total += weight * row.log_ratio
        weights += weight
    for row in rows:
        if weights and row.ratio_variance == math.inf:
            row.log_ratio, row.ratio_variance = total / weights, params.channel_price_spread**2


@kernel
def _slope(reading: Reading, sign: float, centre: float, params: Params) -> Observation:
    """One that was measured at other bids is less sure here."""
    if reading.precision <= 1e-4:
        return Observation(0.0, math.inf)
    moved = params.roughness * max(abs(reading.fitted), LEAST_SLOPE) * (reading.centre - centre)
    return Observation(sign * reading.slope, 1 / reading.precision + moved**2)


@procedure
def observed(table: Table, readings: Readings, row: int, params: Params) -> Observed:
    """Only a price per click can be compared with the bid: a prediction's unit is not the bid's."""
    found, none = readings.rows[row], Observation(0.0, math.inf)
    traffic, per_click = _slope(readings.traffic[row], 1.0, found.centre, params), none
    if table.volume_kind == UNCOUNTED:
        return Observed(
            none, traffic, _slope(readings.outcome[row], -1.0, found.centre, params), none
        )
    if table.reported and table.clicks_per_volume:
        per_click = Observation(
            found.log_ratio - math.log(table.clicks_per_volume), found.ratio_variance
        )
    return Observed(
        traffic, none, _slope(readings.price[row], 1.0, found.centre, params), per_click
    )
