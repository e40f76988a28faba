"""Going on from the state that an earlier version of the learner left.

Its bids cannot be recomputed, so `catch_up` replays the ticks since a checkpoint with the bids that
were stored. `upgrade` then hands the campaign to today's learner. Neither writes anything, and both
give the same result every time, so they can be repeated until a tick has taken a checkpoint.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bidder.engine.engine import NO_ENTRIES, Engine
from bidder.engine.snapshot import Snapshot, restart_auto, restart_curves
from bidder.engine.state import TickInput
from bidder.engine.tick import CLOSE, OPEN
from bidder.gold.compiled import Rows
from bidder.gold.pool import MATURED, SETTLED, VOID
from bidder.rewards.entries import Entry


class StoredTick(NamedTuple):
    """One tick of some of the campaigns."""

    inputs: Rows[TickInput]
    entries: Rows[Entry]
    amounts: Sequence[Sequence[float]]  # that were bid, for each input


class Outcome(NamedTuple):
    """What the earlier learner had made of a campaign by its last tick."""

    pivot: Sequence[float]
    pool: int
    updates: int
    held_by_budget: bool
    cost: float


def upgrade(snapshot: Snapshot) -> Snapshot:
    """Start `auto` at the pivot, with the delay curves as priors. `paper` goes on as it is.

    This may change the arrays of its argument.
    """
    if snapshot.settings.tuning == "paper":
        return snapshot
    campaign, slots = snapshot.campaign[0], snapshot.slots
    restart_auto(snapshot)
    restart_curves(snapshot, snapshot.settings)
    # `auto` works a probe's sign out from the tick's number, which these bids did not follow. A
    # settled tick's whole outcome is known, so it counts as a bid with no probe. The others retire.
    settled = slots["state"] == SETTLED
    slots["state"][~settled] = VOID
    campaign.pool.entered, campaign.pool.matured = int(settled.sum()), 0
    slots["centre"][:] = snapshot.probes["amount"].reshape(-1, len(snapshot.channels)).sum(axis=1)
    snapshot.probes["centre"][:] = snapshot.probes["amount"]
    slots["offset"][:] = snapshot.probes["offset"][:] = slots["total_volume"][:] = 0.0
    slots["total_value"][:], slots["total_cost"][:] = slots["value"], slots["cost"]
    slots["total_sales"][:] = slots["value"] > 0
    return snapshot


def catch_up(
    checkpoints: Sequence[Snapshot], ticks: Iterable[StoredTick], outcomes: Sequence[Outcome]
) -> list[Snapshot]:
    """The campaigns as the earlier learner left them, apart from its own estimates.

    `paper` with a step of 0 stands in for its `auto`: the two keep the pool, the day's spend and
    the delay curves alike.
    """
    engine = Engine(checkpoints)
    campaigns = engine.campaigns
    auto = ~campaigns["paper"]
    schedules = campaigns["schedule"][auto]
    campaigns["paper"][:] = True
    campaigns["schedule"][auto] = np.zeros(1, schedules.dtype)
    campaigns["schedule"]["radius"][auto] = campaigns["schedule"]["ball_radius"][auto] = 1.0
    for tick in ticks:
        engine.turn_days(tick.inputs["campaign"], tick.inputs["time"])
        engine.run(tick.inputs, tick.entries, CLOSE)
        _open_with_stored_bids(engine, tick)
    campaigns["paper"][:], campaigns["schedule"][auto] = ~auto, schedules
    return [_match(engine.snapshot(place), outcome) for place, outcome in enumerate(outcomes)]


def _open_with_stored_bids(engine: Engine, tick: StoredTick) -> None:
    """Narrow each channel's limits to its stored amount for one bid, and lift the budgets."""
    campaigns, channels, inputs = engine.campaigns, engine.state.channels, tick.inputs.copy()
    places, spent = inputs["campaign"], campaigns["day"]["spent"]
    changed = [channels["low"], channels["high"], campaigns["tick_budget"], campaigns["allowance"]]
    saved, before = [each.copy() for each in changed], spent.copy()
    for tick_input, amounts in zip(inputs, tick.amounts, strict=True):
        place, own = tick_input.campaign, engine.channels_of(tick_input.campaign)
        campaign, total = campaigns[place], sum(amounts)
        channels["low"][own] = channels["high"][own] = amounts
        if total > 0:
            campaign.tick_budget, spent[place] = math.inf, -math.inf
            before[place] += 0.0 if campaign.reported else total
        elif campaign.reported and campaign.daily_budget < math.inf and engine.pivots[own].any():
            tick_input.paused = True  # Its forecast said that the budget was spent: no slot.
    engine.run(inputs, NO_ENTRIES, OPEN)
    spent[places] = before[places]
    for field, values in zip(changed, saved, strict=True):
        field[:] = values


def _match(snapshot: Snapshot, outcome: Outcome) -> Snapshot:
    """Put in what the replay cannot give: the pivot, and which ticks `auto` folded."""
    campaign, slots = snapshot.campaign[0], snapshot.slots
    snapshot.channels["pivot"][:] = outcome.pivot
    campaign.held_by_budget, campaign.flight.spent = outcome.held_by_budget, outcome.cost
    pool = campaign.pool
    # The stand-in takes one tick for each update, so it is behind by the oldest ones.
    folded = np.flatnonzero(slots["state"] >= MATURED)[: max(pool.entered - outcome.pool, 0)]
    campaign.folded += max(len(folded) + campaign.updates - outcome.updates, 0)
    campaign.updates = outcome.updates
    kept = np.ones(len(slots), bool)
    kept[folded] = False
    slots = slots[kept]
    pool.length = pool.unused = len(slots)
    pool.entered, pool.matured = pool.entered - len(folded), int((slots["state"] == MATURED).sum())
    probes = snapshot.probes[kept.repeat(len(snapshot.channels))]
    return snapshot._replace(slots=slots, probes=probes)
