"""What one more unit of money earns on a channel: an extended Kalman filter with two states.

    log(marginal value / marginal cost) = edge - bend * log(bid / pivot)

So the best bid is pivot * exp(edge / bend). Both states are free of units.
"""

import math
from typing import Annotated

from bidder.gold.compiled import Floats, clip, kernel

EDGE_VARIANCE, BEND_VARIANCE = 0.3, 0.07  # of the guesses that come from the average return
LEAST_EDGE, MOST_EDGE = -3.0, 4.0
LEAST_BEND, MOST_BEND = 0.25, 6.0  # Rivals answer a move, so a flatter bend would overshoot.
FLAT = 0.8  # marginal value per unit cost, below which corrections are linear
MOVE_NOISE = 2.0  # variance per squared move, for what the straight line and rivals' answers add
BEND_FORGETTING = 0.05  # per unit of movement
HORIZONS = (40.0, 400.0)  # in updates, over which errors are watched for a lean
LEAN_ALARM = 4.0  # standard deviations
LEAN_MEMORY = 3000.0  # updates


class Belief:
    edge: float
    bend: float
    edge_variance: float
    bend_variance: float
    covariance: float
    edge_guess: float  # what the average return suggested, when last heeded
    bend_guess: float
    lean: Annotated[Floats, 2]  # fading sums of weighted errors, by horizon
    weight: Annotated[Floats, 2]  # and of the information behind them
    usual_lean: Annotated[Floats, 2]  # A daily cycle leans too, and must not keep raising alarms.


def start(belief: Belief) -> None:
    """Set up a zeroed belief."""
    belief.edge_variance, belief.bend_variance = EDGE_VARIANCE, BEND_VARIANCE
    belief.bend = belief.bend_guess = belief.usual_lean[:] = 1.0


@kernel
def edge_variance_at(belief: Belief, away: float) -> float:
    """The variance of the edge at `away` = log(bid / pivot)."""
    return belief.edge_variance + away * (away * belief.bend_variance - 2 * belief.covariance)


@kernel
def add(belief: Belief, change: float) -> None:
    """Correct the edge. Where the marginal value is low, correct that and not its log: otherwise a
    channel that was once worthless could never be seen to recover."""
    if belief.edge > math.log(FLAT):
        belief.edge += change
    else:
        belief.edge = math.log(max(math.exp(belief.edge) + FLAT * change, math.exp(LEAST_EDGE)))


@kernel
def correct(belief: Belief, away: float, lever: float, error: float, precision: float) -> float:
    """Learn from an error, of which one more unit of edge at `away` would have explained `lever`.

    `precision` is one over the error's variance, the belief's own doubt included. Returns the
    change to the edge, which is at most two standard deviations.
    """
    of_edge = lever * (belief.edge_variance - away * belief.covariance)
    of_bend = lever * (belief.covariance - away * belief.bend_variance)
    surprise, limit = error * precision, min(4 * belief.edge_variance, 1.0)
    if (of_edge * surprise) ** 2 > limit:
        surprise *= math.sqrt(limit) / abs(of_edge * surprise)
    add(belief, of_edge * surprise)
    belief.bend = clip(belief.bend + of_bend * surprise, LEAST_BEND, MOST_BEND)
    belief.edge_variance -= of_edge * of_edge * precision
    belief.covariance -= of_edge * of_bend * precision
    belief.bend_variance -= of_bend * of_bend * precision
    return of_edge * surprise


@kernel
def watch(belief: Belief, lever: float, error: float, precision: float, change: float) -> None:
    """Doubt the edge again if the errors lean one way by more than chance and habit explain."""
    for i in range(2):
        keep = 1 - 1 / HORIZONS[i]
        belief.weight[i] = keep * belief.weight[i] + lever * lever * precision
        belief.lean[i] = keep * belief.lean[i] + lever * error * precision
        belief.lean[i] -= belief.weight[i] * change
    for i in range(2):
        score = 2 * belief.lean[i] ** 2 / max(belief.weight[i], 1 / EDGE_VARIANCE)
        if score > LEAN_ALARM**2 * max(belief.usual_lean[i], 1.0):
            offset = belief.lean[i] / belief.weight[i]
            doubt(belief, min(offset**2 / 2, 30 * belief.edge_variance))
            return
        belief.usual_lean[i] += (score - belief.usual_lean[i]) * (1 / LEAN_MEMORY)


@kernel
def doubt(belief: Belief, variance: float) -> None:
    """Be at least this unsure of the edge, because the market has changed."""
    belief.edge_variance = clip(variance, belief.edge_variance, EDGE_VARIANCE)
    belief.lean[0] = belief.lean[1] = belief.weight[0] = belief.weight[1] = 0.0


@kernel
def guessed_part(belief: Belief) -> float:
    """How much of the edge still rests on the guess, and not on probes."""
    return belief.edge_variance * (1 / EDGE_VARIANCE)


@kernel
def heed(belief: Belief, edge: float, bend: float) -> None:
    """Take new guesses. Each counts for as much as the probes have left unknown."""
    change = guessed_part(belief) * (edge - belief.edge_guess)
    belief.edge, belief.edge_guess = clip(belief.edge + change, LEAST_EDGE, MOST_EDGE), edge
    change = belief.bend_variance * (1 / BEND_VARIANCE) * (bend - belief.bend_guess)
    belief.bend, belief.bend_guess = clip(belief.bend + change, LEAST_BEND, MOST_BEND), bend


@kernel
def follow(belief: Belief, move: float, drift: float) -> None:
    """Restate the belief about a pivot that has moved by this much, in logs.

    The edge gains `drift` in variance. What is forgotten gives way to the guesses again.
    """
    belief.edge -= belief.bend * move
    belief.edge_guess -= belief.bend * move
    variance = edge_variance_at(belief, move) + MOVE_NOISE * move * move + drift
    forgotten = clip((variance - belief.edge_variance) * (1 / EDGE_VARIANCE), 0.0, 1.0)
    belief.edge += forgotten * (belief.edge_guess - belief.edge)
    belief.covariance -= move * belief.bend_variance
    if variance > EDGE_VARIANCE:
        belief.covariance *= math.sqrt(EDGE_VARIANCE / variance)
    belief.edge_variance = min(variance, EDGE_VARIANCE)
    forgotten = min(BEND_FORGETTING * abs(move), 1.0)
    belief.bend_variance += forgotten * (BEND_VARIANCE - belief.bend_variance)
    belief.bend += forgotten * (belief.bend_guess - belief.bend)
