"""From estimates to bids: every channel bids where one more unit of cost earns the same return.

That *marginal return* is 1 / margin for profit. Under a target T it is the one at which the average
return is

    T' = T + gain x (T - achieved)

where `achieved` is the return since the target was set, with the sales that are still to come. The
gain works a shortfall or a surplus off in a few days, and is less while sales are few. Each limit
proposes a marginal return, and the highest wins.
"""

import math
from typing import NamedTuple

from bidder.gold.auto.estimates import ChannelEstimate, Summary
from bidder.gold.auto.markets import KNOTS, MIDDLE, OFFSETS, at, place_of
from bidder.gold.auto.params import Params
from bidder.gold.auto.table import Span
from bidder.gold.auto.terms import Evidence, Terms
from bidder.gold.compiled import Rows, clip, kernel, procedure
from bidder.gold.space import Channel

HALVINGS = 15
BELOW, ABOVE = 8.0, 4.0  # logs around the average return, between which a marginal one is sought
MOST_MARGINAL = 1.25  # over a target
GAIN_STEP = 0.4  # the log of the change in worth, either way, over which the gain is measured


class Limit(NamedTuple):
    """It holds if this weighted sum of the cost, the outcome and the amounts is at most `most`."""

    cost: float
    outcome: float
    amount: float
    most: float


@kernel
def _marginal(channel: ChannelEstimate, knot: int) -> float:
    """d cost / d outcome from a knot to the next, each over its level at the centre."""
    more = channel.outcome[knot + 1] - channel.outcome[knot]
    if more <= 1e-13 * channel.outcome[knot]:  # It wins everything there, or nothing.
        return 1e20 if knot >= MIDDLE else 1e-20
    return float(max(channel.curve.cost[knot + 1] - channel.curve.cost[knot], 1e-300) / more)


@procedure
def offset_at(channel: ChannelEstimate, wanted: float) -> float:
    """From the curve's centre to the nearest log(bid) where `_marginal` is this."""
    knot = MIDDLE
    while knot < KNOTS - 2 and _marginal(channel, knot) < wanted:
        knot += 1
    while knot > 1 and _marginal(channel, knot - 1) > wanted:
        knot -= 1
    lower = _marginal(channel, knot - 1)
    rise = max(math.log(_marginal(channel, knot) / lower), 1e-9)
    share = clip(math.log(wanted / lower) / rise, -1.0, 1.5)
    span = OFFSETS[knot + 1] - OFFSETS[knot - 1]
    return float(OFFSETS[knot - 1] + OFFSETS[knot] + share * span) / 2


@kernel
def _best_offset(channel: ChannelEstimate, marginal_return: float) -> float:
    offset = offset_at(channel, channel.hoped / channel.price / marginal_return)
    centre = channel.curve.centre
    return clip(offset, channel.lowest - centre, channel.highest - centre)


@procedure
def _holds(
    channels: Rows[ChannelEstimate], bounds: Rows[Channel], marginal_return: float, limit: Limit
) -> bool:
    total = 0.0
    for index in range(len(bounds)):
        channel, centre = channels[index], channels[index].curve.centre
        offset = _best_offset(channel, marginal_return)
        bid = math.exp(centre + offset)
        if not bounds[index].low <= bid <= bounds[index].high:
            bid = clip(bid, bounds[index].low, bounds[index].high)
            offset = math.log(bid) - centre
        place = place_of(offset)
        outcome = channel.worth / channel.price * at(channel.outcome, place)
        total += channel.spend * (
            limit.cost * at(channel.curve.cost, place) + limit.outcome * outcome
        )
        total += limit.amount * bid
    return total <= limit.most


@procedure
def _solve(
    channels: Rows[ChannelEstimate], bounds: Rows[Channel], low: float, high: float, limit: Limit
) -> float:
    """The least marginal return from `low` to `high` that keeps the limit, by bisection."""
    if high <= low or _holds(channels, bounds, low, limit):
        return low
    for _ in range(HALVINGS):
        middle = math.sqrt(low * high)
        if _holds(channels, bounds, middle, limit):
            high = middle
        else:
            low = middle
    return high


@kernel
def least_return(terms: Terms, order: float) -> float:
    """Both targets in the outcome's unit, and the stricter of them."""
    per_sale = 1 / terms.cpa if terms.cpa else 0.0
    if terms.for_sales:
        return max(terms.roas / order if order else 0.0, per_sale)
    return max(terms.roas, per_sale * order)


@procedure
def wanted_return(evidence: Evidence, spans: Rows[Span], params: Params, summary: Summary) -> float:
    """T', or 0 without a target. Also sets the progress."""
    progress, terms = summary.progress, evidence.terms
    progress.least_return = least_return(terms, summary.order)
    cost = outcome = modelled = to_come = days = unseen = whole = 0.0
    for index in range(len(spans) if progress.least_return else 0):
        period, span = evidence.past.periods[index], spans[index]
        since = (period.last + 1 - terms.targets_since) / (period.last + 1 - period.first)
        weight = (span.used and not span.excluded) * math.exp(-span.age / params.catch_up_memory)
        due = span.units * span.season * summary.worth
        unseen += weight * due * (1 - span.maturity)
        whole += weight * due
        weight *= clip(since, 0.0, 1.0)
        cost += weight * span.cost
        modelled += weight * due
        to_come += weight * due * (1 - span.maturity)
        outcome += weight * (span.sales if terms.for_sales else span.value)
        days += weight * span.days
    if cost <= 0:
        return progress.least_return
    outcome += to_come
    progress.achieved, progress.days = max(outcome, 0.0) / cost, days
    luck = summary.sale_size / max(outcome, progress.least_return * cost, summary.sale_size)
    progress.achieved_sd = math.sqrt(luck + summary.worth_variance / 4)
    # Sales to come are a guess, and a miss is worse than a small surplus.
    guessed = clip(unseen / (whole + max(outcome - modelled, 0.0)), 0.0, 1.0)
    aim = progress.least_return * (1 + params.caution * guessed**2 * (1 - summary.trust))
    # Luck in a few sales is in the level already, and must not count a second time.
    firm = modelled / (modelled + params.catch_up_sales * summary.sale_size)
    shortfall = 1 - (modelled + firm * (outcome - modelled)) / cost / aim
    most = math.exp(params.most_catch_up)
    return aim * clip(1 + days / params.catch_up_days * firm * shortfall, 1 / most, most)


@kernel
def optimism(summary: Summary, params: Params) -> float:
    """A bid that is too low starves its own evidence, so an uncertain worth counts higher."""
    lift = params.optimism * summary.outcome_slope * summary.worth_variance
    return 1 + min(lift, params.most_optimism * math.sqrt(summary.worth_variance))


@procedure
def choose(
    evidence: Evidence, wanted: float, summary: Summary, channels: Rows[ChannelEstimate]
) -> None:
    """Set each channel's bid, for the goal and for an average return of `wanted`."""
    terms, bounds = evidence.terms, evidence.channels
    outcome = spend = held_cost = 0.0
    for index in range(len(bounds)):
        channel = channels[index]
        outcome += channel.spend * channel.worth / channel.price
        spend += channel.spend
        offset = math.log(bounds[index].pivot / evidence.factor) - channel.curve.centre
        held_cost += channel.spend * at(channel.curve.cost, place_of(offset))
    highest = outcome / spend * math.exp(ABOVE)
    goal = 1 / terms.margin if terms.for_profit else outcome / spend / math.exp(BELOW)
    if wanted:
        # A marginal return is under the average one, so a curve that asks for far more is wrong.
        most = max(MOST_MARGINAL * wanted, goal)
        for_target = _solve(channels, bounds, goal, most, Limit(wanted, -1.0, 0.0, 0.0))
        goal, summary.progress.binds = for_target, for_target > goal or not terms.for_profit
    # A budget scales all bids alike, so they are split as they should be at its level.
    split = goal
    if len(bounds) > 1 and evidence.held:
        split = _solve(channels, bounds, split, highest, Limit(1.0, 0.0, 0.0, held_cost))
    if len(bounds) > 1 and terms.tick_budget < math.inf:
        split = _solve(channels, bounds, split, highest, Limit(0.0, 0.0, 1.0, terms.tick_budget))
    shift = gain = 0.0
    for channel in channels:
        offset, share = _best_offset(channel, split), channel.spend / spend
        channel.bid = math.exp(channel.curve.centre + offset)
        shift += share * (_best_offset(channel, goal) - offset) if split != goal else 0.0
        here, step = _marginal(channel, MIDDLE), math.exp(GAIN_STEP)
        gain += share * (offset_at(channel, here * step) - offset_at(channel, here / step))
    for channel in channels:
        channel.bid *= math.exp(shift)
    summary.marginal_return, summary.gain = split, clip(gain / (2 * GAIN_STEP), 0.3, 2.0)
