"""The state of `auto` for one campaign, and the model that its parts share."""

import math

from bidder.gold.auto import belief
from bidder.gold.auto.level import Level
from bidder.gold.auto.returns import Returns
from bidder.gold.compiled import Rows, clip, kernel
from bidder.gold.space import Channel

NIGHT = 0.55  # of a day: how long a dead market is waited out
SCOUT = 0.1  # of an even share of the whole bid


class Learner:
    level: Level
    returns: Returns
    day: float  # in ticks, within limits that suit very short and very long ones
    lag: float  # mean ticks from a bid to its update
    newest: int  # the latest tick that has been learned from
    forewarned: int  # updates for which a dead market has been waited out already
    idle: int  # updates in a row that had nothing to teach
    shared_variance: float  # of an error that the edges of several channels have in common
    pressure: float  # the edge that the budget leaves unused; 0 while it does not bind
    doubt: float  # about the best bid, as a share of it


def start(learner: Learner, channels: Rows[Channel]) -> None:
    """Set up a zeroed learner, and its channels' beliefs."""
    learner.shared_variance = belief.EDGE_VARIANCE / 2 if len(channels) > 1 else 0.0
    for channel in channels:
        belief.start(channel.belief)


def configure(learner: Learner, channels: Rows[Channel], ticks_per_day: float) -> None:
    """Follow the channels' limits and pivots, which have just been set."""
    learner.day = min(max(ticks_per_day, 24), 1440)
    for name in ("low", "high", "pivot"):
        channels[f"log_{name}"][:] = [math.log(each) for each in channels[name].tolist()]


@kernel
def value_gained(channel: Channel, marginal: float, away: float) -> float:
    """What a bid at `away` = log(bid / pivot) should earn beyond the pivot, where the marginal
    value at the pivot is `marginal` per unit of log(bid). The bend is trusted for one unit."""
    growth = (1 - channel.belief.bend) * clip(away, -1.0, 1.0)
    small = abs(growth) < 0.5
    return (
        marginal * away * (1 + growth * (3 + growth) / 6 if small else math.expm1(growth) / growth)
    )


@kernel
def scouting_amount(channel: Channel, whole: float, count: int) -> float:
    """What to try on a dormant channel, or 0 if the channel is not dormant.

    A channel with a tiny part of the `whole` bid is drowned out by the others, so that probes in
    proportion to its pivot could never show that it has become worthwhile.
    """
    amount = min(SCOUT * whole / count, channel.high / 4)
    return amount if channel.pivot < amount / 2 else 0.0
