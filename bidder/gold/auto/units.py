"""What sales are set against: each cell's volume, as it would sell at the centre of its curve.

Dearer clicks may sell better. Without volume, a cell's cost stands in for it, through the curves.
"""

from bidder.gold.auto.estimates import ChannelEstimate
from bidder.gold.auto.markets import KNOTS, at, place_of
from bidder.gold.auto.params import Params
from bidder.gold.auto.readings import Readings
from bidder.gold.auto.table import PREDICTED, UNCOUNTED, Table, both, pair_of
from bidder.gold.compiled import Rows, clip, procedure


@procedure
def fit_quality(
    table: Table, readings: Readings, params: Params, channels: Rows[ChannelEstimate]
) -> float:
    """The power of its price that a click's worth follows. Sets the curves of the outcome."""
    precision = 1 / params.quality_spread**2
    total = precision * (params.adverse if table.volume_kind == PREDICTED else params.quality)
    for row in range(len(channels)):
        curve, reading = channels[row].curve, readings.outcome[row]
        price_slope = curve.cost_slope - curve.volume_slope
        total += reading.precision * price_slope * reading.slope
        precision += reading.precision * price_slope**2
    quality = clip(total / precision, -0.3, 0.8) if table.volume_kind != UNCOUNTED else 0.0
    for channel in channels:
        volume, cost = channel.curve.volume, channel.curve.cost
        for knot in range(KNOTS):
            channel.outcome[knot] = volume[knot]
            if quality:
                channel.outcome[knot] *= (cost[knot] / volume[knot]) ** quality
    return quality


@procedure
def carry(table: Table, params: Params, channels: Rows[ChannelEstimate]) -> None:
    """Set each pair's units, and the variance that carrying them so far adds to each period."""
    for index in range(len(table.spans)):
        span, errors, total = table.spans[index], 0.0, 0.0
        for row in range(len(channels)):
            channel, pair = channels[row], pair_of(table, row, index)
            curve, pair.units = channel.curve, 0.0
            for side in range(2):
                if not (pair.cost[side] or pair.volume[side]):
                    continue
                place = place_of(pair.log_bid[side] - curve.centre)
                distance = pair.log_bid[side] - table.rows[row].here
                if span.counted:
                    units = pair.volume[side] * at(channel.outcome, place) / at(curve.volume, place)
                    slope_variance = (params.quality_spread * params.price_slope) ** 2 / 2
                else:
                    price = channel.price * at(curve.cost, place)
                    units = pair.cost[side] * at(channel.outcome, place) / price
                    slope = min(curve.volume_slope, params.price_slope)
                    slope_variance = curve.slope_variance * slope**2
                    slope_variance += (params.roughness * distance / 4) ** 2
                pair.units += units
                errors += units * slope_variance * distance**2
                total += units
        span.units_variance = errors / total if total else 0.0


@procedure
def add_up(table: Table, channels: Rows[ChannelEstimate]) -> None:
    """Set each period's units. Cost that named no channel is taken to have bought the same."""
    all_units = all_cost = 0.0
    for index in range(len(table.spans)):
        span, units, cost = table.spans[index], 0.0, 0.0
        for row in range(len(channels)):
            units += pair_of(table, row, index).units * channels[row].relative_worth
            cost += both(pair_of(table, row, index).cost)
        span.units = units * span.cost / cost if cost else units
        all_units += units
        all_cost += cost
    for span in table.spans:
        span.units = span.units or span.used * span.cost * all_units / all_cost
        if span.excluded:
            span.units = 0.0
