"""The fleet's arrays, boiled down to metrics. What an alert needs covers every campaign."""

import logging
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidder.engine import Engine
from bidder.engine.outlook import in_drought, missed_targets, return_over_target
from bidder.engine.spending import charged_today
from bidder.engine.state import FATES, TickInput
from bidder.engine.summary import STATES, states_of
from bidder.gold.compiled import Floats, Ints, Rows
from bidder.gold.pool import MATURED
from bidder.metrics import LABELLED_CAMPAIGNS, Metrics
from bidder.service import schedule
from bidder.store.ticks.fleet import Fleet
from bidder.store.ticks.ticking import Ticked

log = logging.getLogger(__name__)
NEAR_CAP = 0.98  # of max_bid
# The alerts cannot name a campaign, so the log does, by the time that they fire.
OVERSPENT, STUCK_TICKS, NAMES_LOGGED = 1.05, 10, 10
_IDLE = ("paused", "not started", "ended")
_REMEMBERED = ("id", "behind", "hold", "capped", "overspent", "missed", "dry")
_MEMORY = np.dtype([(name, np.int64) for name in _REMEMBERED])


class Measures:
    """For the ticker's thread alone. A scrape reads the results and never touches the fleet."""

    def __init__(self, metrics: Metrics, tick_us: int) -> None:
        self._metrics, self._tick_us = metrics, tick_us
        self._members: object = None
        self._memory = np.zeros(0, _MEMORY)  # what the engine does not keep of each campaign
        self._labelled = np.zeros(0, np.int64)
        self._new_since: int | None = None
        metrics.tick_interval.set(tick_us / 1e6)

    def follow(self, fleet: Fleet, now: int) -> None:
        """Catch up with any change to the campaigns, their settings or their owners."""
        if fleet.members is self._members:
            return
        self._members, ids = fleet.members, fleet.standings["campaign_id"]
        memory = np.zeros(len(ids), _MEMORY)
        _, new, old = np.intersect1d(ids, self._memory["id"], True, return_indices=True)
        memory["id"], memory[new] = ids, self._memory[old]
        self._memory = memory
        active = [member.id for member in fleet.members if member.active]
        self._labelled = np.flatnonzero(np.isin(ids, sorted(active)[:LABELLED_CAMPAIGNS]))
        self._metrics.configured.set(len(active))
        self._metrics.damaged.set(len(fleet.damaged))
        self._survey(fleet, now, np.zeros(0, np.int64))

    def record(self, fleet: Fleet, tick_inputs: Rows[TickInput], ticked: Ticked, now: int) -> None:
        """Take in a tick that has committed."""
        metrics, places = self._metrics, tick_inputs["campaign"]
        metrics.ticks.inc(len(tick_inputs))
        for fate, count in zip(FATES[1:], ticked.fates[1:].tolist(), strict=True):
            metrics.pool_exits.labels(fate).inc(count)
        for kind, change in (("value", ticked.value), ("cost", ticked.cost)):
            (metrics.booked if change >= 0 else metrics.reversed).labels(kind).inc(abs(change))
        for ages, times in ticked.reward_ages:
            metrics.reward_delay.observe(ages * (self._tick_us / 1e6), times)
        for name in ("behind", "hold"):
            self._memory[name][places] = tick_inputs[name]
        self._survey(fleet, now, places)

    def _survey(self, fleet: Fleet, now: int, ticked: Ints) -> None:
        metrics, engine = self._metrics, fleet.engine
        states = self._count_states(fleet)
        self._count_missed(fleet, states)
        self._count_droughts(fleet, states)
        self._time_next_tick(fleet, now)
        self._count_capped(fleet, ticked)
        pools, used = engine.campaigns["pool"]["entered"].copy(), self._budgets_used(fleet)
        metrics.pool_size.set(pools.sum())
        metrics.largest_pool.set(pools[~fleet.paused].max(initial=0))
        metrics.pool_age.set((now - oldest_pooled(engine, np.flatnonzero(pools), now)) / 1e6)
        metrics.budget_used.set(used.max(initial=0))
        metrics.value.set(fleet.standings["value"].sum())
        metrics.cost.set(fleet.standings["cost"].sum())
        metrics.bids.set(engine.amounts.sum())
        metrics.pivots.set(engine.pivots.sum())
        self._label(fleet, pools, used)

    def _count_states(self, fleet: Fleet) -> NDArray[Any]:
        tick_inputs = Engine.blank_inputs(np.arange(len(self._memory)))
        tick_inputs["paused"][:] = fleet.paused
        for name in ("behind", "hold"):
            tick_inputs[name][:] = self._memory[name]
        tick_inputs["time"][:] = fleet.standings["issued_at"]
        states = states_of(fleet.engine.campaigns, tick_inputs)
        counts = Counter(states.tolist())
        for state in STATES:
            self._metrics.campaigns.labels(state).set(counts[state])
        return states

    def _count_missed(self, fleet: Fleet, states: NDArray[Any]) -> None:
        """A campaign that does not bid cannot mend its miss, so it would never stop alerting."""
        missed = np.array(missed_targets(fleet.engine.campaigns))
        missed[missed] = [state not in _IDLE for state in states[missed]]
        _warn(fleet, np.flatnonzero(missed > self._memory["missed"]), "missing a target")
        self._memory["missed"] = missed
        self._metrics.missed_targets.set(missed.sum())

    def _count_droughts(self, fleet: Fleet, states: NDArray[Any]) -> None:
        """A campaign that does not bid cannot show that its sales are back."""
        campaigns = fleet.engine.campaigns
        dry = np.array(in_drought(campaigns))
        dry[dry] = [state not in _IDLE for state in states[dry]]
        _warn(fleet, np.flatnonzero(dry > self._memory["dry"]), "selling far less than expected")
        self._memory["dry"] = dry
        starts = campaigns["auto"]["summary"]["drought"]["starts"][dry]
        self._metrics.droughts.set(len(starts))
        self._metrics.drought_start.set(starts.min() // 60_000_000 * 60 if len(starts) else 0)

    def _time_next_tick(self, fleet: Fleet, now: int) -> None:
        """A new campaign is due from when it was first seen, however often its tick is retried."""
        any_new = (fleet.standings["tick"] == 0).any()
        self._new_since = (self._new_since or now) if any_new else None
        due = schedule.due_times(fleet, self._new_since or now) / 1e6
        self._metrics.next_tick.set(due.min(initial=np.inf))

    def _count_capped(self, fleet: Fleet, ticked: Ints) -> None:
        campaigns, channels = fleet.engine.campaigns, fleet.engine.state.channels
        near = NEAR_CAP * channels["high"]
        at_cap = (channels["pivot"] >= near) & (channels["low"] < near)  # A fixed bid is not stuck.
        capped = np.logical_or.reduceat(at_cap, campaigns["place"]["channels_at"])
        capped &= ~fleet.paused & (campaigns["updates"] > 0)
        run = self._memory["capped"]
        run[ticked] += 1
        run[~capped] = 0
        _warn(fleet, ticked[run[ticked] == STUCK_TICKS], f"at max_bid for {STUCK_TICKS} ticks")
        self._metrics.capped.set(capped.sum())
        self._metrics.longest_capped.set(run.max(initial=0))

    def _budgets_used(self, fleet: Fleet) -> Floats:
        campaigns = fleet.engine.campaigns
        used: Floats = charged_today(campaigns) / campaigns["daily_budget"]
        over = used > OVERSPENT
        _warn(fleet, np.flatnonzero(over > self._memory["overspent"]), "over the daily budget")
        self._memory["overspent"] = over
        return used

    def _label(self, fleet: Fleet, pools: Ints, used: Floats) -> None:
        engine, places = fleet.engine, self._labelled
        runs = [engine.channels_of(place) for place in places.tolist()]

        def summed(values: NDArray[Any]) -> list[float]:
            return [sum(values[run].tolist()) for run in runs]

        columns = {
            "bid": summed(engine.amounts),
            "pivot": summed(engine.pivots),
            "max_bid": summed(engine.state.channels["high"]),
            "value": fleet.standings["value"][places].tolist(),
            "cost": fleet.standings["cost"][places].tolist(),
            "budget_used_ratio": used[places].tolist(),
            "pool_size": pools[places].tolist(),
            "target_return_ratio": return_over_target(engine.campaigns[places]).tolist(),
        }
        self._metrics.per_campaign.set([engine.settings[i].name for i in places], columns)


def oldest_pooled(engine: Engine, places: Ints, now: int) -> int:
    """When the oldest bid in these campaigns' pools was issued, or `now`. None may be empty.

    `pool.oldest` is only where the search starts, so each round looks twice as far past it.
    """
    campaigns, slots = engine.campaigns, engine.state.slots
    first = campaigns["place"]["slots_at"][places]
    start = first + campaigns["pool"]["oldest"][places]
    last = first + campaigns["pool"]["length"][places] - 1
    oldest, reach = now, 1
    while len(start):
        looked = np.minimum(start[:, None] + np.arange(reach), last[:, None])
        pooled = slots["state"][looked] >= MATURED
        oldest = int(slots["issued_at"][looked[pooled]].min(initial=oldest))
        further = ~pooled.any(axis=1) & (start + reach <= last)
        start, last, reach = start[further] + reach, last[further], 2 * reach
    return oldest


def _warn(fleet: Fleet, places: Ints, trouble: str) -> None:
    if len(places):
        names = [fleet.engine.settings[place].name for place in islice(places, NAMES_LOGGED)]
        log.warning("%d campaign(s) now %s, such as %r", len(places), trouble, names)
