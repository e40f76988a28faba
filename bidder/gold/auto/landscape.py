"""The bid landscape: what each bid would win and cost, averaged over the markets that fit.

Each market predicts three things at a channel's centre: the elasticity of volume e, the elasticity
of cost, and a click's price over the bid r. Whatever the shape of the prices,

    elasticity of cost = (e + p) / r

Real prices are not lognormal, so a market's e and r have a spread of their own. The readings weigh
the markets, and correct each one as in a Kalman filter. With much evidence the readings prevail,
and the shape only says how to go on from them. A *shape* is a width, a rule p and a kind of boost.
"""

import math
from typing import Annotated, NamedTuple

from bidder.gold.auto.markets import (
    BIDS,
    KNOTS,
    MARKETS,
    MEDIANS,
    RULES,
    WIDTHS,
    Market,
    markets_for,
)
from bidder.gold.auto.params import Params
from bidder.gold.compiled import Floats, Rows, clip, kernel, procedure

EXACT, MULTIPLIED, OTHER_UNIT = BOOSTS = (0, 1, 2)  # The last has bids that are not per click.
COARSE_RULES = (0, 3, 6, 10)  # that a lone channel weighs
OTHER_UNIT_VARIANCE = 25.0
NEGLIGIBLE = 3e-3  # of the likeliest market's weight


class Shape:
    width: int
    rule: int
    rule_spread: float
    weights: Annotated[Floats, len(BOOSTS)]
    likelihoods: Annotated[Floats, len(BOOSTS)]  # of the channel at hand
    logs: Annotated[Floats, len(BOOSTS)]  # the sums of theirs, over the channels so far


class Observation(NamedTuple):
    value: float
    variance: float  # infinite for none


class Observed(NamedTuple):
    volume_slope: Observation
    cost_slope: Observation
    price_slope: Observation
    log_ratio: Observation


class Belief(NamedTuple):
    """A normal over the elasticities of volume and cost and the log of r, and its likelihood."""

    volume: float
    cost: float
    ratio: float
    vv: float  # their covariances
    vc: float
    vr: float
    cc: float
    cr: float
    rr: float
    squares: float  # of the innovations so far, each over its variance
    variances: float  # their product


class Candidate:
    """One of MARKETS, for the channel at hand. The sums are over the shapes, by their posterior."""

    prior: float
    weight: float
    volume_slope: float
    cost_slope: float
    first_price: float  # the share of the cost that is p x b
    vv: float  # second moments of the two slopes
    vc: float
    cc: float


class Curve:
    """Volume and cost at log(bid) = centre + OFFSETS, each over that at the centre."""

    centre: float
    volume_slope: float
    cost_slope: float
    slope_variance: float  # of log(volume slope / cost slope)
    cost_slope_variance: float
    volume: Annotated[Floats, KNOTS]
    cost: Annotated[Floats, KNOTS]


@procedure
def prior_shapes(reported: bool, fine: bool, params: Params, shapes: Rows[Shape]) -> int:
    """Fill in each width and rule, and return how many there are."""
    width = params.width if reported else params.bid_width
    spread = params.width_spread if reported else params.bid_width_spread
    rules = (len(RULES) if fine else len(COARSE_RULES)) if reported else 1
    pure, count, markets = params.pure_rule / (2 if fine else 1), 0, markets_for(reported)
    for place in range(markets.start // MEDIANS, markets.stop // MEDIANS):
        of_width = math.exp(-((math.log(WIDTHS[place] / width) / spread) ** 2) / 2)
        for rule in range(rules):
            shape, is_pure = shapes[count], rule == 0 or rule == rules - 1
            shape.width, shape.rule = place, rule if fine else COARSE_RULES[rule]
            shape.rule_spread = params.channel_rule_spread if fine else params.rule_spread
            weight = of_width * (pure if is_pure else (1 - 2 * pure) / (rules - 2))
            shape.weights[EXACT] = weight * params.exact_bids
            shape.weights[MULTIPLIED] = shape.weights[OTHER_UNIT] = (
                weight * (1 - params.exact_bids) / 2
            )
            count += 1
    return count


@procedure
def prior_medians(
    reported: bool, above: float, spread: float, reach: float, candidates: Rows[Candidate]
) -> None:
    """Student's t on log(bid / median), around `above`. Each width's weights add up to 1."""
    scale, markets = 1 / (7 * spread**2), markets_for(reported)
    for first in range(markets.start, markets.stop, MEDIANS):
        total = 0.0
        for place in range(first, first + MEDIANS):
            market = MARKETS[place]
            tail = (1 + (market.above - above) ** 2 * scale) ** 2
            candidates[place].prior = (
                market.stretch * market.won / (tail * tail * (market.won + reach))
            )
            total += candidates[place].prior
        total = 1 / total
        for place in range(first, first + MEDIANS):
            candidates[place].prior *= total


@kernel
def predict(market: Market, shape: Shape, reported: bool, params: Params) -> Belief:
    """Three things may be off, each on its own: e, the second price, and p."""
    slope, rule, second = market.slope, RULES[shape.rule], market.second
    by_shape = params.shape_spread * slope + 1e-12
    if not reported:
        return Belief(slope, 1.0, 0.0, by_shape**2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
    per_ratio = 1 / ((1 - rule) * second + rule)
    cost = (slope + rule) * per_ratio
    by_price = params.ratio_spread * (1 - rule) * second * math.sqrt(1 - second) * per_ratio
    by_rule = shape.rule_spread * (1.0 if 0 < rule < 1 else 0.1 * min(slope, 1.0))
    rule_ratio = by_rule * (1 - second) * per_ratio
    rule_cost = by_rule * per_ratio - cost * rule_ratio
    return Belief(
        slope,
        cost,
        market.log_ratios[shape.rule],
        by_shape**2,
        by_shape**2 * per_ratio,
        0.0,
        (by_shape * per_ratio) ** 2 + (cost * by_price) ** 2 + rule_cost**2,
        rule_cost * rule_ratio - cost * by_price**2,
        by_price**2 + rule_ratio**2,
        0.0,
        1.0,
    )


@kernel
def observe(
    b: Belief, of_volume: float, of_cost: float, of_ratio: float, seen: Observation
) -> Belief:
    """One Kalman update, by an observation of this combination of the three."""
    if seen.variance == math.inf:
        return b
    volume = of_volume * b.vv + of_cost * b.vc + of_ratio * b.vr
    cost = of_volume * b.vc + of_cost * b.cc + of_ratio * b.cr
    ratio = of_volume * b.vr + of_cost * b.cr + of_ratio * b.rr
    variance = of_volume * volume + of_cost * cost + of_ratio * ratio + seen.variance
    innovation = seen.value - of_volume * b.volume - of_cost * b.cost - of_ratio * b.ratio
    gain = 1 / variance
    return Belief(
        b.volume + volume * innovation * gain,
        b.cost + cost * innovation * gain,
        b.ratio + ratio * innovation * gain,
        b.vv - volume * volume * gain,
        b.vc - volume * cost * gain,
        b.vr - volume * ratio * gain,
        b.cc - cost * cost * gain,
        b.cr - cost * ratio * gain,
        b.rr - ratio * ratio * gain,
        b.squares + innovation**2 * gain,
        b.variances * variance,
    )


@kernel
def _likelihood(belief: Belief) -> float:
    """Student's t in place of the normal, so that some market always fits."""
    tail = (1 + belief.squares / 16) ** 2
    return 1 / ((tail * tail) ** 2 * math.sqrt(belief.variances))


@procedure
def weigh(
    seen: Observed, reported: bool, shapes: Rows[Shape], params: Params, candidates: Rows[Candidate]
) -> None:
    """Sum the posterior into the shapes' likelihoods and `candidates`, which hold the priors."""
    for place in markets_for(reported):
        each = candidates[place]
        each.weight = each.volume_slope = each.cost_slope = each.first_price = 0.0
        each.vv = each.vc = each.cc = 0.0
    for shape in shapes:
        for boost in range(len(BOOSTS)):
            shape.likelihoods[boost] = 0.0
        for place in range(shape.width * MEDIANS, (shape.width + 1) * MEDIANS):
            each, belief = candidates[place], predict(MARKETS[place], shape, reported, params)
            belief = observe(belief, 1.0, 0.0, 0.0, seen.volume_slope)
            belief = observe(belief, 0.0, 1.0, 0.0, seen.cost_slope)
            belief = observe(belief, -1.0, 1.0, 0.0, seen.price_slope)
            if seen.log_ratio.variance == math.inf:  # The boosts cannot be told apart.
                likelihood, weight = each.prior * _likelihood(belief), 0.0
                for boost in range(len(BOOSTS)):
                    shape.likelihoods[boost] += likelihood
                    weight += shape.weights[boost] * likelihood
                _add(each, belief, weight, MARKETS[place], RULES[shape.rule])
                continue
            for boost in range(len(BOOSTS)):
                if shape.weights[boost]:
                    last = observe(belief, 0.0, 0.0, 1.0, _unboosted(seen.log_ratio, boost, params))
                    likelihood = each.prior * _likelihood(last)
                    shape.likelihoods[boost] += likelihood
                    weight = shape.weights[boost] * likelihood
                    _add(each, last, weight, MARKETS[place], RULES[shape.rule])


@kernel
def _unboosted(seen: Observation, boost: int, params: Params) -> Observation:
    if boost == MULTIPLIED:
        return Observation(seen.value - params.boost, seen.variance + params.boost_spread**2)
    return Observation(seen.value, seen.variance + (0.0 if boost == EXACT else OTHER_UNIT_VARIANCE))


@kernel
def _add(each: Candidate, belief: Belief, weight: float, market: Market, rule: float) -> None:
    volume = max(belief.volume, market.slope / 10)
    cost = max(belief.cost, volume) if belief.cc > 0 else belief.cost
    each.weight += weight
    each.volume_slope += weight * volume
    each.cost_slope += weight * cost
    if rule:
        each.first_price += weight * rule / ((1 - rule) * market.second + rule)
    each.vv += weight * (volume * volume + belief.vv)
    each.vc += weight * (volume * cost + belief.vc)
    each.cc += weight * (cost * cost + belief.cc)


@procedure
def average(candidates: Rows[Candidate], reported: bool, unseen: float, curve: Curve) -> None:
    """The markets' mean curves, each raised to the power that gives it the mean slope.

    A market in which the bid wins little has more on offer, if the channel has had so few clicks
    that its traffic is unknown. `unseen` is the share won below which that no longer holds.
    """
    total = volume = cost = plain_volume = plain_cost = vv = vc = cc = largest = 0.0
    for place in markets_for(reported):
        largest = max(largest, candidates[place].weight)
    for place in markets_for(reported):
        each, market = candidates[place], MARKETS[place]
        if each.weight < largest * NEGLIGIBLE:
            continue
        size = market.won / (market.won + unseen)
        weight, first_price = size * each.weight, size * each.first_price
        total += weight
        volume += size * each.volume_slope
        cost += size * each.cost_slope
        vv += size * each.vv
        vc += size * each.vc
        cc += size * each.cc
        plain_volume += weight * market.slope
        plain_cost += (
            first_price * (1 + market.slope) + (weight - first_price) * market.slope / market.second
        )
        for knot in range(KNOTS):
            curve.volume[knot] += weight * market.volume[knot]
        for knot in range(KNOTS if reported else 0):
            curve.cost[knot] += first_price * market.volume[knot] * BIDS[knot]
            curve.cost[knot] += (weight - first_price) * market.paid[knot]
    curve.volume_slope, curve.cost_slope = max(volume / total, 1e-9), max(cost / total, 1e-9)
    ratio = curve.volume_slope / curve.cost_slope
    curve.slope_variance = max(vv - 2 * ratio * vc + ratio**2 * cc, 0.0) / total
    curve.slope_variance /= max(curve.volume_slope, 0.05) ** 2
    curve.cost_slope_variance = max(cc / total - curve.cost_slope**2, 0.0)
    volume_power = clip(volume / max(plain_volume, 1e-9 * total), 0.1, 5.0)
    cost_power = clip(cost / max(plain_cost, 1e-9 * total), 0.1, 5.0)
    for knot in range(KNOTS):
        curve.volume[knot] = (curve.volume[knot] / total + 1e-30) ** volume_power
        paid = curve.cost[knot] / total + 1e-30 * BIDS[knot]
        curve.cost[knot] = paid**cost_power if reported else BIDS[knot]
