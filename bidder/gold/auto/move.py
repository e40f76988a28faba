"""From the beliefs to the next pivot."""

import math

from bidder.gold.auto import belief, level, returns
from bidder.gold.auto.learner import NIGHT, Learner, scouting_amount, value_gained
from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.space import Channel, total_pivot

LONGEST_STEP = 0.5  # in logs
LEAST_PACE = 0.1  # share of the way to the best bid that one update goes
REACH = 0.7  # in logs, beyond the last bid whose reward is known
DRIFT = 3e-8  # so that learning never stops
FLOOR_DRIFT = 1e-4  # at min_bid, where looking again costs little
SMALL_DRIFT = 2e-5  # the most, for a channel with a small part of the bid
WAKING_DOUBT = 0.05
FLOOR_MEMORY = 500.0  # updates
SWING_WEIGHT = 30.0  # A slow swing disturbs a mean more than noise of its size.


@kernel
def move(learner: Learner, channels: Rows[Channel], budget: float) -> None:
    """Go toward where each channel's edge is zero, or is the same on all if the budget binds."""
    if learner.idle:
        _search(learner, channels, budget)
        return
    earnings, means, pivot = learner.returns, learner.level, total_pivot(channels)
    guess = returns.guess_edge(earnings, pivot)
    _heed_guesses(learner, channels, guess)
    excess = _plan(learner, channels, guess, budget)
    gained, distance, even = 0.0, 0.0, pivot / len(channels)
    for channel in channels:
        step = _within_limits(channel, channel.lever - excess)
        gained += value_gained(channel, channel.marginal, step)
        distance += step * channel.pivot
        dormant = scouting_amount(channel, pivot, len(channels)) > 0
        belief.follow(channel.belief, 0.0 if dormant else step, _drift(channel, even, dormant))
        _shift(channel, step)
        if dormant and not scouting_amount(channel, pivot, len(channels)):
            belief.doubt(channel.belief, WAKING_DOUBT)
    if len(channels) > 1:
        learner.shared_variance += DRIFT + belief.MOVE_NOISE * (distance / pivot) ** 2
        learner.shared_variance = min(learner.shared_variance, belief.EDGE_VARIANCE)
    variance = means.noise + SWING_WEIGHT * means.swing * abs(means.usual)
    memory = returns.memory_at(earnings, total_pivot(channels), variance)
    earnings.count = min(earnings.count, memory)
    level.follow(means, max(gained, -0.5 * abs(means.usual)), memory)


@kernel
def _heed_guesses(learner: Learner, channels: Rows[Channel], edge: float) -> None:
    earnings, marginal, at_floor = learner.returns, 0.0, True
    for channel in channels:
        channel.marginal = earnings.price * channel.pivot * math.exp(channel.belief.edge)
        marginal += channel.marginal
        at_floor &= _at_floor(channel)
    bend = max(returns.guess_bend(earnings, marginal), belief.LEAST_BEND)
    for channel in channels:
        belief.heed(channel.belief, edge, bend)
    if at_floor:
        earnings.count = min(earnings.count, FLOOR_MEMORY)


@kernel
def _plan(learner: Learner, channels: Rows[Channel], guess: float, budget: float) -> float:
    """Leave each channel's step in its lever. Returns the log of their total over the budget."""
    limited = budget < math.inf
    learner.pressure = _pressure(channels, budget, learner.pressure) if limited else 0.0
    pace, total = max(LEAST_PACE, 5 / (5 + learner.returns.seen)), 0.0
    for channel in channels:
        # Rewards are late, so wait for them; but money that is plainly being lost need not wait.
        ahead = channel.log_pivot - channel.log_tested
        down, up = min(-REACH - ahead, pace * (guess + 0.3), 0.0), max(REACH - ahead, 0.0)
        channel.lever = clip(pace * _wish(channel, learner.pressure), down, up)
        if limited:
            total += channel.pivot * math.exp(channel.lever)
    return math.log(total / budget) if total > budget else 0.0


@kernel
def _wish(channel: Channel, pressure: float) -> float:
    step = (channel.belief.edge - pressure) / channel.belief.bend
    return _within_limits(channel, clip(step, -LONGEST_STEP, LONGEST_STEP))


@kernel
def _pressure(channels: Rows[Channel], budget: float, pressure: float) -> float:
    """A Newton step toward the least edge at which the channels' wishes fit the budget."""
    total = give = 0.0
    for channel in channels:
        wish = channel.pivot * math.exp(_wish(channel, pressure))
        total += wish
        give += wish / channel.belief.bend
    return clip(pressure + (total - budget) / give, 0.0, belief.MOST_EDGE)


@kernel
def _search(learner: Learner, channels: Rows[Channel], budget: float) -> None:
    """With nothing to learn from: back off from money that buys nothing, or raise a bid that
    wins nothing. The first starts slowly, since sales may just be rare."""
    earnings, span = learner.returns, max(0.4 * learner.day, 50.0)
    if earnings.peak == 0 and earnings.seen > learner.idle / 20:
        step = -(1 + 2 * learner.idle / span) / span
    elif earnings.peak == 0 or learner.idle > NIGHT * learner.day:
        step = clip(math.log(budget / total_pivot(channels)), 0.0, 0.02)
    else:
        return
    for channel in channels:
        _shift(channel, _within_limits(channel, step))


@kernel
def _drift(channel: Channel, even_share: float, dormant: bool) -> float:
    """The variance that an edge gains per update. A small channel's probes are cheap and hard to
    hear, so it is kept more unsure."""
    if _at_floor(channel) and not dormant:
        return FLOOR_DRIFT
    if channel.pivot >= even_share:
        return DRIFT
    return min(DRIFT * (1 + 30 * (even_share / channel.pivot - 1) ** 2), SMALL_DRIFT)


@kernel
def _at_floor(channel: Channel) -> bool:
    return channel.pivot < 2 * channel.low and 10 * channel.pivot < channel.high


@kernel
def _within_limits(channel: Channel, step: float) -> float:
    return clip(step, channel.log_low - channel.log_pivot, channel.log_high - channel.log_pivot)


@kernel
def _shift(channel: Channel, step: float) -> None:
    """Steps toward a limit shrink as they near it, so a pivot within a thousandth is put on it."""
    channel.log_pivot += step
    if step <= 0 and channel.log_pivot < channel.log_low + 1e-3:
        channel.log_pivot, channel.pivot = channel.log_low, channel.low
    elif step >= 0 and channel.log_pivot > channel.log_high - 1e-3:
        channel.log_pivot, channel.pivot = channel.log_high, channel.high
    else:
        channel.pivot = clip(math.exp(channel.log_pivot), channel.low, channel.high)
