"""From one tick's reward to the beliefs."""

import math

from bidder.gold.auto import belief, level, returns
from bidder.gold.auto.learner import NIGHT, Learner, value_gained
from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.pool import Probe, Slot
from bidder.gold.space import Channel, total_amount, total_pivot

DOUBT_AFTER_CHANGE = 0.6 * belief.EDGE_VARIANCE
PATIENCE = 40.0  # updates, plus twice the lag
ROUGHNESS = 0.3  # the model's relative error per unit of log(bid) from the pivot
COUPLING = 0.8  # how far the marginal value is taken to follow the usual level


@kernel
def learn(
    learner: Learner, channels: Rows[Channel], used: Slot, probes: Rows[Probe], tick: int
) -> None:
    """Take in a tick from the pool. The pivot stays where it is until `move`."""
    earnings, amount, pivot = learner.returns, total_amount(probes), total_pivot(channels)
    learner.lag += 0.01 * (tick - used.tick - learner.lag)
    sales = returns.tame(earnings, used.value)
    if sales == 0 and (used.cost == 0 or earnings.peak == 0):
        # Without one sale there is no scale for the noise, so zeros would look like certainty.
        learner.idle += 1
        if used.cost != 0:
            returns.note_sales(earnings, 0.0)
        return
    learner.idle = 0
    old_price = earnings.price
    returns.note_price(earnings, sales, used.cost, amount)
    if 0 < old_price != earnings.price:
        level.follow(learner.level, (earnings.price - old_price) * pivot, math.inf)
    if not learner.level.suspect:
        returns.note_sales(earnings, sales)
    if used.tick > learner.newest:
        learner.newest = used.tick
        for i in range(len(channels)):
            channels[i].log_tested = probes[i].centre
    # From here on the cost is price * amount, and whatever it differed by is part of the value.
    _learn_value(learner, channels, probes, sales - used.cost + earnings.price * amount)


@kernel
def _learn_value(
    learner: Learner, channels: Rows[Channel], probes: Rows[Probe], value: float
) -> None:
    earnings, means, pivot = learner.returns, learner.level, total_pivot(channels)
    gained, shared, doubt, roughness, distance = _predict(learner, channels, probes)
    nearness = 1 / (1 + (distance / pivot) ** 2) ** 2
    if not means.suspect:
        returns.note_value(earnings, value, total_amount(probes), nearness, earnings.price * pivot)
    if means.count == 0:
        level.note(means, value - gained, 0.0, 1.0)
        return

    error, before = value - gained - level.baseline(means), means.usual
    usual = max(before, earnings.price * pivot)
    scale = clip(1 + (gained - shared) / usual, 0.5, 10.0)  # Noise grows with the value.
    noise = max(means.noise, means.recent_noise / 2, returns.lumpiness(earnings) * usual)
    noise = max(noise, (1e-4 * usual) ** 2)
    if means.count < 10:
        noise = max(noise, error * error / (scale * means.count))
    variance = noise * scale + roughness + doubt + shared * shared * learner.shared_variance
    _correct(learner, channels, probes, error, 1 / variance, shared)

    weight = nearness * (noise + doubt) / (noise + doubt + roughness)
    level.note(means, value - gained, error * error / scale, weight)
    patience, night = PATIENCE + 2 * learner.lag, NIGHT * learner.day
    if learner.forewarned:
        patience, night, learner.forewarned = PATIENCE, 0.0, learner.forewarned - 1
    if level.has_changed(means, value - gained, noise, patience, night):
        _doubt_everything(learner, channels)
    if before > 0 and means.usual > 0 and returns.is_priced(earnings):
        _couple(channels, before, means.usual, min(means.count * (1 / 30), 1.0))


@kernel
def _predict(
    learner: Learner, channels: Rows[Channel], probes: Rows[Probe]
) -> tuple[float, float, float, float, float]:
    """Set each channel's lever: the value that its probe would add per unit of edge.

    Only the probe counts as evidence, because it alone is random: the pivot's own path follows the
    market. Returns the value expected beyond the pivot's, the sum of the levers, the variances from
    doubt and from extrapolating, and the distance from the pivot, weighted by amounts.
    """
    worth = learner.returns.price
    if returns.is_priced(learner.returns):
        worth *= level.season(learner.level)
    gained = shared = doubt = roughness = distance = 0.0
    for i in range(len(channels)):
        channel, probe = channels[i], probes[i]
        away, money = _away(channel, probe), worth * channel.pivot
        marginal = math.exp(channel.belief.edge)
        if probe.scouting:
            money = worth * math.exp(probe.centre)
            gained += worth * marginal * (probe.amount - channel.pivot)
        else:
            gained += value_gained(channel, money * marginal, away + probe.offset)
        near = clip(away, -1.0, 1.0)
        slope = max(marginal * _exp((1 - channel.belief.bend) * near), belief.FLAT * _exp(near))
        channel.lever = money * slope * probe.offset
        shared += channel.lever
        doubt += channel.lever**2 * belief.edge_variance_at(channel.belief, away)
        relative = channel.belief.edge_variance + (ROUGHNESS * away) ** 2
        roughness += value_gained(channel, money * marginal, away) ** 2 * relative
        distance += abs(away) * channel.pivot
    return gained, shared, doubt, roughness, distance


@kernel
def _away(channel: Channel, probe: Probe) -> float:
    """A dormant channel's belief is about the scouting amount, wherever its pivot is."""
    return 0.0 if probe.scouting else probe.centre - channel.log_pivot


@kernel
def _exp(x: float) -> float:
    """Quick for the usual case, a tick that was bid close to the pivot."""
    return 1 + x * (1 + x / 2) if abs(x) < 0.1 else math.exp(x)


@kernel
def _correct(
    learner: Learner,
    channels: Rows[Channel],
    probes: Rows[Probe],
    error: float,
    precision: float,
    shared: float,
) -> None:
    common = clip(learner.shared_variance * shared * error * precision, -1.0, 1.0)
    learner.shared_variance -= (learner.shared_variance * shared) ** 2 * precision
    for i in range(len(channels)):
        channel = channels[i]
        away = _away(channel, probes[i])
        change = common + belief.correct(channel.belief, away, channel.lever, error, precision)
        if common:
            belief.add(channel.belief, common)
        if not learner.level.suspect:
            belief.watch(channel.belief, channel.lever, error, precision, change)


@kernel
def _doubt_everything(learner: Learner, channels: Rows[Channel]) -> None:
    learner.returns.count = min(learner.returns.count, 1.0)
    if len(channels) > 1:
        learner.shared_variance = DOUBT_AFTER_CHANGE
    for channel in channels:
        belief.doubt(channel.belief, DOUBT_AFTER_CHANGE)


@kernel
def _couple(channels: Rows[Channel], before: float, after: float, trust: float) -> None:
    """When every sale is worth more, so is the next one, and the level shows that far sooner than
    probes can. The part of the edge that rests on the guess follows the guess instead."""
    rise = COUPLING * trust * clip(2 * (after - before) / (after + before), -1.0, 1.0)
    for channel in channels:
        channel.belief.edge += rise * (1 - belief.guessed_part(channel.belief))
