"""Going on from a checkpoint that an earlier version of the learner left.

Its bids cannot be recomputed, so the ticks since are replayed with the bids that were stored. The
evidence follows from bids and entries alone, so none of it is lost, whatever else has changed. This
writes nothing and gives the same result every time, so it can be repeated until a tick has taken a
checkpoint.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidder.engine import delay_curves
from bidder.engine.engine import Engine
from bidder.engine.snapshot import Snapshot
from bidder.engine.state import TickInput
from bidder.engine.tick import CLOSE, GIVEN, OPEN
from bidder.gold.compiled import Rows
from bidder.rewards import curve
from bidder.rewards.entries import Entry


class StoredTick(NamedTuple):
    """One tick of some of the campaigns."""

    inputs: Rows[TickInput]
    entries: Rows[Entry]
    amounts: Sequence[Sequence[float]]  # that were bid, for each input


class Outcome(NamedTuple):
    """What the earlier learner had made of a campaign by its last tick."""

    learner: int
    pivot: Sequence[float]
    updates: int
    held_by_budget: bool
    cost: float


def catch_up(
    checkpoints: Sequence[Snapshot], ticks: Sequence[StoredTick], outcomes: Sequence[Outcome]
) -> list[Snapshot]:
    """The campaigns as of their last tick."""
    engine = _replay(Engine(checkpoints), ticks)
    snapshots = [_match(engine.snapshot(place), each) for place, each in enumerate(outcomes)]
    if any(outcome.learner == 1 for outcome in outcomes):
        # That learner's `auto` had no evidence to keep but a delay curve like `paper`'s.
        stand_in = Engine(checkpoints)
        stand_in.campaigns["paper"][:] = True
        _replay(stand_in, ticks)
        for snapshot, campaign, outcome in zip(
            snapshots, stand_in.campaigns, outcomes, strict=True
        ):
            if outcome.learner == 1:
                learned = curve.points(campaign.value_curve)
                delay_curves.set_prior(snapshot.campaign[0], snapshot.settings, learned)
    return snapshots


def _replay(engine: Engine, ticks: Sequence[StoredTick]) -> Engine:
    for tick in ticks:
        for place, amounts in zip(tick.inputs["campaign"].tolist(), tick.amounts, strict=True):
            engine.state.channels["given"][engine.channels_of(place)] = amounts
        engine.turn_days(tick.inputs["campaign"], tick.inputs["time"])
        engine.run(tick.inputs, tick.entries, CLOSE | OPEN | GIVEN)
    return engine


def _match(snapshot: Snapshot, outcome: Outcome) -> Snapshot:
    """Put in what the replay cannot give. Until the next fit, bids go on from its pivots."""
    campaign = snapshot.campaign[0]
    channels = snapshot.channels
    if not campaign.paper:
        moved = np.array(outcome.pivot) / channels["pivot"]
        channels["last_pivot"][:] *= moved
        if not outcome.held_by_budget:  # A ratio keeps what the season and the search have added.
            limits = channels["low"] / campaign.auto.factor, channels["high"] / campaign.auto.factor
            best = channels["best"]
            best[:] = np.where(moved == 1, best, best.clip(*limits) * moved)
    channels["pivot"][:] = outcome.pivot
    if outcome.learner == 1:  # It had no flights, and did not count their spend.
        campaign.flight.spent = outcome.cost
    campaign.held_by_budget = outcome.held_by_budget
    campaign.updates = outcome.updates
    return snapshot
