"""Fitting `auto` again: guards pick the evidence, the fit gives the best bids, and the pivot moves.

It is compiled apart from the tick, which is small, and which runs far more often.
"""

import math

from bidder.engine import learner
from bidder.engine.state import State, TickInput, channels_of, series_of, spells_of
from bidder.gold.auto import climb, guards
from bidder.gold.auto.estimates import Estimates
from bidder.gold.auto.fit import fit, no_estimates
from bidder.gold.auto.learner import Learner
from bidder.gold.auto.outliers import outliers
from bidder.gold.auto.params import Params
from bidder.gold.auto.terms import Evidence
from bidder.gold.compiled import Rows, allocating_entry_point, clip, procedure, rows
from bidder.gold.space import Channel

AT_REST = 0.02  # After a fit that moves no bid by this share, the next waits twice as long.
FEW_TICKS = 10  # A shorter wait than this is not doubled.


def as_rows(params: Params) -> Rows[Params]:
    found = rows(Params, 1)
    found[0] = params
    return found


PARAMS = as_rows(Params())


@allocating_entry_point
def fit_each(
    state: State, tick_inputs: Rows[TickInput], params: Rows[Params], adopt: bool
) -> Estimates:
    """Fit the inputs' campaigns, and return the last one's estimates.

    With `adopt`, they take on the new bids. Without it, nothing changes.
    """
    estimates = no_estimates()
    for tick_input in tick_inputs:
        campaign = state.campaigns[tick_input.campaign]
        auto = campaign.auto
        channels = channels_of(state, campaign)
        past = auto.past
        behind = tick_input.behind * campaign.tick_us
        now = max(tick_input.time, past.periods[past.count - 1].ends) - behind
        spells = spells_of(state, campaign)
        evidence = Evidence(
            past,
            series_of(state, campaign),
            channels,
            auto.terms,
            now,
            auto.shadow_price > 0,
            auto.factor,
            outliers(past, spells),
            spells,
        )
        estimates = fit(evidence, params[0])
        if adopt:
            auto.must_fit = False
            if _is_finite(estimates):
                _adopt(auto, channels, estimates)
            learner.end_update(campaign, channels)
    return estimates


@procedure
def _is_finite(estimates: Estimates) -> bool:
    """Whatever was reported, a bid is a number: a fit that overflows is left out."""
    summary = estimates.summaries[0]
    total = summary.radius + summary.gain + summary.cost_slope + summary.worth_variance
    total += summary.seasonality.hours[0] + summary.seasonality.weekdays[0]
    total += summary.promotion_surprise
    for channel in estimates.channels:
        total += channel.bid + channel.radius + channel.spend
    return math.isfinite(total)


@procedure
def _adopt(auto: Learner, channels: Rows[Channel], estimates: Estimates) -> None:
    summary = estimates.summaries[0]
    widening = guards.widening(max(auto.ticks_to_fit, 1), auto.terms.tick_days, auto.ticks)
    auto.summary = summary
    if not summary.modelled:
        auto.factor = 1.0
        auto.log_factor = 0.0
        auto.radius = climb.climb(
            auto.past, estimates.periods, channels, auto.radius, auto.promotion_factor
        )
        return
    auto.search.ramp = 0.0
    auto.factor_until = auto.factor_from  # The next tick takes its factor from the new seasonality.
    shared = auto.radius
    auto.radius = min(summary.radius, widening * (shared or channels[0].radius or math.inf))
    spend = 0.0
    for place in range(len(channels)):
        spend += estimates.channels[place].spend
    at_rest = auto.ticks_to_fit >= FEW_TICKS
    for place in range(len(channels)):
        channel = channels[place]
        estimate = estimates.channels[place]
        before = clip(channel.best, channel.low, channel.high)
        at_rest &= abs(clip(estimate.bid, channel.low, channel.high) / before - 1) < AT_REST
        widest = widening * (max(channel.radius, shared) or math.inf)
        channel.best = estimate.bid
        channel.radius = min(estimate.radius, widest)
        share = estimate.spend / spend
        channel.weight = share / math.exp(estimate.curve.centre) if summary.named else 1.0
    auto.ticks_to_fit *= 2 if at_rest else 1
