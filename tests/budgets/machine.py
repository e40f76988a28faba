"""Random orders of bids, events, edits, deletes, pauses, resets, restarts and restores.

The real store and engine run beside the model. After a restore, the operator does what
docs/operations.md says, and states the true spend only where that says that it is needed.
"""

import os
import shutil
import sys
import tempfile
from contextlib import closing, contextmanager
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pytest
from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from bidder.messages import format_time, parse_time
from bidder.store import prune, schema
from bidder.store.campaigns import control
from bidder.store.recovery import Recovering
from bidder.store.sql import sqlite
from bidder.store.sql.database import Database
from tests.budgets.model import DAY, World
from tests.budgets.site import HOUR, Site
from tests.deployment import MINUTE, PAPER
from tests.trading import audited

one_of = st.sampled_from
DAILY, TOTAL = one_of([None, 60, 200]), one_of([100, 300, None])
CHANNELS = one_of([["a", "b"], ["a"], ["c", "b"], None])
AHEAD = one_of([20 * MINUTE, 150 * MINUTE, 9 * HOUR])
REPORT = st.tuples(st.integers(0, 5), one_of(["spend", "totals", "conversion"]), st.booleans())
REPORTS = st.lists(REPORT, max_size=3)
THEN = st.tuples(st.just(0), one_of([1, 0, 2]), REPORTS)  # some trade after a change
RESTORES = one_of(["stopped", "running", "elsewhere"])
LIMITS = ("max_bid", "daily_budget", "total_budget", "starts", "ends")

exists = precondition(lambda self: self.exists)


class Backup(NamedTuple):
    bids: int  # how many there had been
    events: int
    edits: int
    has_campaign: bool


def limits_of(settings):
    return tuple(getattr(settings, name) for name in LIMITS)


class Budgets(RuleBasedStateMachine):
    def __init__(self, folder):
        super().__init__()
        for path in folder.glob("gold.db*"):
            path.unlink()
        shutil.copyfile(folder / "empty.db", folder / "gold.db")
        self.site, self.backup, self.edits = Site(folder), None, []
        self.exists = self.paused = self.was_restored = False
        self.lost_ticks, self.final_ticks = set(), set()  # The cost of the latter has been stated.
        self.may_overcharge = False  # without saying so, since a restore has lost an edit
        self.begun_flight, self.stored_tick = None, 0
        self.world = World(False)

    @initialize(
        pricing=one_of(["bid", "reported"]),
        in_file=st.booleans(),
        backed_up=st.booleans(),
        daily=DAILY,
        total=TOTAL,
        channels=CHANNELS,
    )
    def start(self, pricing, in_file, backed_up, daily, total, channels):
        self.site.in_file, self.world = in_file, World(pricing == "reported")
        self.keys = {"pricing": pricing, "max_bid": 20, "start_bid": 20, "learn_after": 2}
        if backed_up:
            self.back_up()
        self.put(daily_budget=daily, total_budget=total, channels=channels)
        self.bid(1)
        if not backed_up:
            self.back_up()

    def put(self, **keys):
        self.keys |= keys
        self.site.put(**self.keys)
        self.exists = True
        self.edits.append(self.keys.get("starts"))

    def step(self, after=0, checked=True):
        self.site.step(after)
        bids = self.world.bids
        made = self.site.bids_after(self.stored_tick)
        for bid in made:
            assert not bids or bid.tick > bids[-1].tick, "a tick's number is used twice"
            bids.append(bid)
            self.stored_tick = bid.tick
            if bid.time >= (bid.settings.starts or 0):
                self.begun_flight = bid.settings.starts and format_time(bid.settings.starts)
            if checked:
                assert not bid.amount or (self.exists and not self.paused), "it should bid zero"
                self.world.check_last_bid()
        return made

    def bid(self, ticks):
        for _ in range(ticks):
            bids = self.world.bids
            made = self.step(max(bids[-1].time + HOUR - self.site.now, 0) if bids else 0)
            assert made or not self.exists, "no tick"
            assert self.exists or not bids[-1].amount, "a bid outlives its campaign"

    @rule(wait=one_of([0, 10 * MINUTE, 5 * HOUR]), ticks=st.integers(0, 3), reports=REPORTS)
    def trade(self, wait, ticks, reports):
        self.bid(ticks)
        for report in reports if any(bid.amount for bid in self.world.bids) else ():
            self.report(*report)
        self.site.now += wait

    def report(self, back, kind, large):
        bids = [bid for bid in self.world.bids if bid.amount]
        bid, number = bids[-1 - back % len(bids)], len(self.world.events)
        kind = "conversion" if bid.tick in self.final_ticks else kind
        event = {"id": f"event-{number}", "type": kind, "tick": bid.tick}
        event["value" if kind == "conversion" else "cost"] = 130 if large else 35
        channels = bid.settings.channels
        if len(channels) > 1 or (bid.tick % 2 == 0 and channels != ("default",)):
            event["channel"] = channels[number % len(channels)]
        if kind == "totals":
            event["occurred_at"] = format_time(self.site.now + number)
        try:
            receipt = self.site.post(event, event)
        except Recovering:  # A 503, which the ticker's next look must end.
            self.step()
            receipt = self.site.post(event, event)
        assert (receipt.accepted, receipt.duplicates) == (1, 1), f"not counted once: {receipt}"
        self.world.events.append(event)

    @exists
    @rule(daily=DAILY, total=TOTAL, highest=one_of([20, 50]), then=THEN)
    def edit_limits(self, daily, total, highest, then):
        self.put(daily_budget=daily, total_budget=total, max_bid=highest)
        self.trade(*then)

    @exists
    @rule(channels=CHANNELS, is_paper=st.booleans(), resets=st.booleans(), then=THEN)
    def edit_learning(self, channels, is_paper, resets, then):
        self.put(channels=channels, **(PAPER if is_paper else dict.fromkeys(PAPER)))
        if resets:
            control.reset(self.site.database, "shoes")
        self.trade(*then)

    @exists
    @rule(key=one_of(["starts", "ends", "take back"]), ahead=AHEAD, then=THEN)
    def edit_flight(self, key, ahead, then):
        moment = format_time(self.site.now + ahead)
        if key == "starts":
            self.put(starts=moment, ends=None)
        elif key == "take back":
            self.put(starts=self.begun_flight, ends=None)
        elif moment > (self.keys.get("starts") or ""):
            self.put(ends=moment)
        self.trade(*then)

    @rule(then=THEN)
    def delete_or_put(self, then):
        if self.exists:
            self.site.delete()
            self.exists = False
        else:
            self.put()
        self.trade(*then)

    @exists
    @rule(then=THEN)
    def pause_or_resume(self, then):
        self.paused = not self.paused
        self.site.pause(self.paused)
        self.trade(*then)

    @rule(how=one_of(["restart", "crash", "move", "prune"]), downtime=one_of([0, 3 * HOUR]))
    def maintain(self, how, downtime):
        if how == "move":
            self.site.move(downtime)
        elif how == "prune":
            list(prune.prune(self.site.database, self.site.now, 90 * DAY))
        else:
            self.site.now += downtime
            getattr(self.site, how)()
        self.step()

    @rule()
    def back_up(self):
        self.site.back_up()
        world = self.world
        self.backup = Backup(len(world.bids), len(world.events), len(self.edits), self.exists)

    @rule(how=RESTORES, reports=REPORTS)
    def restore_between_ticks(self, how, reports):
        self.back_up()
        self.trade(0, 0, reports)
        self.restore(how, pauses=False, late=False)

    @rule(how=RESTORES, pauses=st.booleans(), late=st.booleans())
    def restore(self, how, pauses, late):
        """With `late`, the campaign is put again only after the first tick."""
        site, backup, bids = self.site, self.backup, self.world.bids
        span, lost = bids[max(backup.bids - 1, 0) :], bids[backup.bids :]
        # An earlier skip can put the numbers ahead of the clock, which may be all that is left.
        first_tick = span[0].tick if backup.bids else 1
        site.now = max(site.now, span[0].time + (bids[-1].tick - first_tick) * HOUR)
        restored_at = site.now
        site.restore(how)
        if how == "running":
            site.notice()
        self.stored_tick = span[0].tick if backup.bids else 0
        self.was_restored = True
        self.lost_ticks.update(bid.tick for bid in lost)
        edited = len(self.edits) > backup.edits or not backup.has_campaign
        self.may_overcharge |= edited
        must_state = self._is_unknowable(span, lost)
        if pauses:
            control.set_paused(site.database, None, True)
        if late:
            self.step(checked=False)
        site.put(**self.keys)
        site.pause(self.paused or not self.exists)
        self.step(checked=not (must_state or self.world.reported or late))
        receipt = site.post(*self.world.events)
        assert (receipt.rejected, receipt.conflicts) == ([], [])
        if receipt.accepted:
            noticed = site.rows(f"SELECT * FROM restores WHERE noticed_at >= {restored_at}")
            assert noticed, "events were lost, and no restore is reported"
        self._tick_as_it_is(checked=not must_state)
        if must_state:
            self._state_spend()
        site.pause(self.paused)
        if not self.exists:
            site.delete()

    def _is_unknowable(self, span, lost):
        """Did the lost bids have settings, or times, that nothing is left to tell of?"""
        keys = {key: each for key, each in self.keys.items() if each is not None}
        known = {limits_of(self.site.config.resolve(keys | {"name": "shoes"}))}
        if self.backup.bids:
            known.add(limits_of(span[0].settings))
        starts = [start or "" for start in self.edits[max(self.backup.edits - 1, 0) :]]
        uneven = any((b.tick - a.tick, b.time - a.time) != (1, HOUR) for a, b in pairwise(span))
        return (
            any(bid.amount and limits_of(bid.settings) not in known for bid in lost)
            or starts != sorted(starts)
            or (self.world.reported and uneven)
        )

    def _tick_as_it_is(self, checked=True):
        last = self.world.bids[-1].time
        assert self.step(max(last + HOUR - self.site.now, 0), checked), "no tick"

    def _state_spend(self):
        world = self.world
        in_flight = world.cost(parse_time(self.begun_flight) if self.begun_flight else 0)
        control.state_spend(self.site.database, "shoes", world.spent_today(), in_flight)
        self.may_overcharge = False
        self.final_ticks |= self.lost_ticks

    @exists
    @rule(states=st.booleans())
    def check_status(self, states):
        self.bid(1)
        if states:
            self._state_spend()
            self.bid(1)
        status, world = self.site.status(), self.world
        assert (status.events, status.value) == (len(world.events), world.value())
        if world.reported or not self.was_restored:
            assert status.cost == pytest.approx(world.cost())
        is_guess = any("is a guess" in each for each in status.warnings)
        assert not is_guess or (self.was_restored and not states), "a needless guess"
        if not (is_guess or self.may_overcharge):
            if status.daily_budget:
                assert status.spent_today == pytest.approx(world.spent_today())
            if status.flight and status.flight.total_budget:
                assert status.flight.spent == pytest.approx(world.spent_in_flight())

    def finish(self):
        if not self.exists:
            self.put()
        self.check_status(False)
        assert audited(self.site).ok, audited(self.site)

    def teardown(self):
        with closing(self.site.database):
            if self.world.bids and not sys.exception():
                self.finish()


@contextmanager
def _workshop():
    """A folder in memory if there is one. For speed, restarts share SQL and check no format."""
    memory = Path("/dev/shm")
    with (
        tempfile.TemporaryDirectory(dir=memory if os.access(memory, os.W_OK) else None) as name,
        mock.patch.object(sqlite, "connect", cache(sqlite.connect)),
    ):
        with closing(Database(f"sqlite:///{name}/empty.db")) as database:
            schema.migrate(database)
        with mock.patch.object(schema, "migrate"):
            yield Path(name)


def run(runs, first_seed, **options):
    """Raises AssertionError, with the steps that led to it."""
    chosen = settings(
        max_examples=runs,
        stateful_step_count=10,
        deadline=None,
        database=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        **options,
    )
    with _workshop() as folder:
        run_state_machine_as_test(seed(first_seed)(lambda: Budgets(folder)), settings=chosen)
