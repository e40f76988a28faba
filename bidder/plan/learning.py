"""Running the service's store and engine over an account's days.

Each day of the reports is a tick, with its totals and applied bids as events. The first is the
newest day of the first round, and all before it is history. The learner waits a tick before it uses
one, so the newest day, which is unfinished, teaches only once a later report has restated it.

The tick of the planned day is rolled back. So a round can be run again, with other settings too.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import msgspec
import numpy as np
import polars as pl
from msgspec.structs import replace
from sqlalchemy import delete

from bidder.config import Config, Settings
from bidder.engine import Engine, Snapshot
from bidder.engine.engine import estimates_of
from bidder.engine.snapshot import configure
from bidder.errors import RunError
from bidder.gold.auto.estimates import Estimates
from bidder.gold.compiled import Floats
from bidder.plan.account import Account, Learned
from bidder.plan.applied import Timeline
from bidder.plan.days import date_of, start_of
from bidder.plan.formats import Limits
from bidder.plan.restating import Changes
from bidder.store import tables
from bidder.store.campaigns import definitions, registry
from bidder.store.events.intake import Batch, Intake
from bidder.store.sql.transaction import Transaction
from bidder.store.ticks import ticking
from bidder.store.ticks.fleet import Fleet
from bidder.time_units import SECOND

NAME = "account"  # of the store's campaign
_OWNER = "plan"
_CACHE_KB = 32_768  # Its rows are written in order, and need less than the service's.
_AT_ONCE = 10_000  # events in a batch, and amounts in an event

Advance = Callable[[float], None]  # takes the share of the work that is done


class Lesson(NamedTuple):
    estimates: (
        Estimates  # Their best bids are for an average day of the week, as a sheet's must be.
    )
    promotion: float  # the factor by which one moves the day's bids
    probes: Floats  # each channel's amount over its pivot


def bid(
    tx: Transaction,
    config: Config,
    account: Account,
    changes: Changes,
    channels: pl.DataFrame,
    limits: Limits,
    tightening: float,
    advance: Advance,
) -> Lesson:
    """Tell the store what is new since the last round, and make the day's bids."""
    tx.connection.exec_driver_sql(f"PRAGMA cache_size = -{_CACHE_KB}")
    course = _Course(tx, config, account, channels, limits)
    learned, day = account.notes.learned, account.day
    afresh = not (learned and _can_go_on(learned, account, changes, course))
    first_day = next_day = day - 1
    if learned and not afresh:
        first_day, next_day = learned.first_day, learned.last_day + 1
    else:
        _forget(tx)
    shown = [each for each in course.timeline.days if each < next_day]
    applied_from = min(shown, default=day) if afresh else max(shown, default=first_day)
    restated_from = max(first_day, day - course.settings.window + 1)
    past = [each for each in account.covered() if each < next_day]
    history = [each for each in past if each < first_day]
    steps = _Steps(advance, len(past) + 3 * (day - next_day + 2))

    course.configure(course.settings)
    heard_at = start_of(next_day, course.settings) - SECOND
    for each in (*history, *range(restated_from, next_day)):
        course.send_totals(each, changes.on(each, afresh), heard_at)
        # A bulk sheet speaks for the days since the one before it, and not for history.
        if each >= applied_from:
            course.send_applied(each, heard_at)
        steps.take(1)
    for each in range(next_day, day):
        course.tick(each)
        heard_at = start_of(each + 1, course.settings) - SECOND
        course.send_applied(each, heard_at)
        course.send_totals(each, changes.on(each, afresh), heard_at)
        steps.take(3)
    account.notes.learned = Learned(
        first_day, day - 1, course.numbers, course.settings.time_zone, bool(course.timeline.days)
    )
    with tx.connection.begin_nested() as trial:
        given = config.campaigns[0]
        course.try_out(_for_today(course.settings, given, channels, limits, tightening))
        course.tick(day)
        steps.take(3)
        lesson = _lesson(course.fleet.engine)
        trial.rollback()
    return lesson


def _can_go_on(learned: Learned, account: Account, changes: Changes, course: "_Course") -> bool:
    """If not, the campaign starts again, with all that has been read as its history."""
    covered, count = set(account.covered()), len(learned.channels)
    return (
        learned.has_bids
        and learned.time_zone == course.settings.time_zone
        and learned.channels == course.numbers[:count]
        and changes.had.isdisjoint(course.numbers[count:])
        and account.day - learned.last_day <= course.settings.window
        and covered.issuperset(range(learned.last_day, account.day))
        # While it has only history, starting again loses nothing, and the order of files is moot.
        and (learned.first_day < account.day - 1 or not changes)
    )


def _forget(tx: Transaction) -> None:
    for table in tables.metadata.sorted_tables:
        if table not in (tables.account, tables.deployment):
            tx.execute(delete(table))


def _for_today(
    wide: Settings, given: Settings, channels: pl.DataFrame, limits: Limits, tightening: float
) -> Settings:
    """The target, and the limits within which it is to be met, however many rounds that takes.

    A target that is left alone counts at its own bid, and one that is off at next to nothing.
    """
    fixed = pl.when(~pl.col("running")).then(0.0).when(pl.col("hold").is_not_null()).then("base")
    most = pl.min_horizontal(given.max_bid[0], limits.high, "budget")
    least = pl.min_horizontal(max(given.min_bid[0], limits.low), most)
    steps = (pl.coalesce(fixed, each) / limits.increment for each in (least, most))
    low, high = (
        tuple(channels.select(each.round().clip(1) * limits.increment).to_series())
        for each in steps
    )
    roas, cpa = given.target_roas, given.target_cpa
    return replace(
        wide,
        min_bid=low,
        max_bid=high,
        target_roas=roas and roas * tightening,
        target_cpa=cpa and cpa / tightening,
    )


def _view(engine: Engine) -> Snapshot:
    """Of its only campaign, without a copy."""
    state = engine.state
    return Snapshot(engine.settings[0], engine.campaigns, state.channels, state.slots, state.series)


def _lesson(engine: Engine) -> Lesson:
    promotion = float(engine.campaigns[0].auto.promotion_factor)
    return Lesson(estimates_of(_view(engine)), promotion, engine.amounts / engine.pivots)


class _Steps:
    def __init__(self, advance: Advance, total: int) -> None:
        self._advance, self._total, self._done = advance, total, 0

    def take(self, count: int) -> None:
        self._done += count
        self._advance(self._done / self._total)


class _Course:
    """The store's campaign during one round."""

    def __init__(
        self,
        tx: Transaction,
        config: Config,
        account: Account,
        channels: pl.DataFrame,
        limits: Limits,
    ) -> None:
        self._tx, self._config, self._round = tx, config, account.notes.rounds
        self._day, self._intake, self._sent = account.day, Intake(), 0
        self._base = channels["base"].to_numpy()
        self._own = channels["number"].implode()
        self.numbers: list[int] = channels["number"].to_list()
        self.timeline = Timeline(account, self.numbers)
        self.fleet = Fleet(_OWNER)
        first = self.timeline.first()
        self._start = np.where(np.isnan(first), self._base, first)
        self.settings = self._settings(config.campaigns[0], channels, limits)

    def _settings(self, given: Settings, channels: pl.DataFrame, limits: Limits) -> Settings:
        """For past days, whose bids were made elsewhere: so no target, budget or tight limit."""
        count, start = len(self.numbers), self._start.clip(limits.increment)
        group = pl.concat_str("campaign", "ad_group", separator="\t").fill_null("")
        groups = channels.select(pl.col("number").min().over(group).cast(pl.String)).to_series()
        return replace(
            given,
            name=NAME,
            channels=tuple(map(str, self.numbers)),
            groups=tuple(groups),
            min_bid=(limits.increment,) * count,
            max_bid=tuple(np.maximum(start + limits.increment, given.max_bid[0]).tolist()),
            start_bid=tuple(start.tolist()),
            bid_increment=limits.increment,
            learn_after=1,
            max_change=None,
            target_roas=None,
            target_cpa=None,
            daily_budget=None,
            total_budget=None,
            starts=None,
            ends=None,
            currency=None,
            start_is_guessed=False,
        )

    def configure(self, settings: Settings) -> None:
        definitions.configure(self._tx, replace(self._config, campaigns=(settings,)))
        if free := [each for each in registry.members(self._tx) if each.owner != _OWNER]:
            registry.claim(self._tx, _OWNER, free, start_of(self._day, self.settings))

    def try_out(self, settings: Settings) -> None:
        """For a tick that will not be kept. An edit in the store would copy all the evidence."""
        engine = self._aligned()
        configure(_view(engine)._replace(settings=settings))
        engine.campaigns["auto"]["must_fit"][:] = True

    def _aligned(self) -> Engine:
        self.fleet.align(self._tx)
        for damage in self.fleet.damaged.values():
            raise RunError(f"the database is damaged: {damage}; delete it, and give all reports")
        return self.fleet.engine

    def tick(self, day: int) -> None:
        self._aligned()
        tick_inputs = Engine.blank_inputs(np.zeros(1, np.int64))
        tick_inputs["time"][:] = start_of(day, self.settings)
        ticking.tick(self._tx, self.fleet, tick_inputs)

    def send_totals(self, day: int, rows: pl.DataFrame | None, heard_at: int) -> None:
        if rows is None:
            return
        rows = rows.filter(pl.col("number").is_in(self._own))
        for some in (
            rows.rename({"number": "channel"}).cast({"channel": pl.String}).iter_slices(_AT_ONCE)
        ):
            self._send("totals", day, some.iter_rows(named=True), heard_at)

    def send_applied(self, day: int, heard_at: int) -> None:
        bids = self.timeline.on(day)
        amounts = np.where(np.isnan(bids), self._start, bids).tolist()
        pairs = list(zip(self.settings.channels, amounts, strict=True))
        parts = (
            {"amounts": dict(pairs[at : at + _AT_ONCE])} for at in range(0, len(pairs), _AT_ONCE)
        )
        self._send("applied", day, parts, heard_at)

    def _send(self, kind: str, day: int, bodies: Iterator[dict[str, Any]], heard_at: int) -> None:
        common = {"campaign": NAME, "type": kind, "date": date_of(day).isoformat()}
        payloads = [
            msgspec.json.encode({"id": f"{self._round:06}-{number:08}", **common, **body})
            for number, body in enumerate(bodies, self._sent)
        ]
        self._sent += len(payloads)
        outcome = self._intake.take(self._tx, Batch(payloads, [heard_at] * len(payloads)))
        for reason in outcome.rejected.values():
            raise RunError(f"the figures of {common['date']} cannot be stored: {reason}")
