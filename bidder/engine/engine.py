"""The engine: campaigns packed into shared arrays, ticked by compiled code."""

from collections.abc import Iterable, Sequence
from typing import Any, Self, cast

import numpy as np
from msgspec.structs import replace

from bidder.config import Settings
from bidder.engine.calendar import spells_from
from bidder.engine.days import day_around
from bidder.engine.fitting import PARAMS, as_rows, fit_each
from bidder.engine.journal import no_journal
from bidder.engine.snapshot import Snapshot, fresh
from bidder.engine.state import Campaign, Move, State, TickInput
from bidder.engine.tick import CLOSE, CROWDED, OPEN, UNFITTED, receive_each, run
from bidder.gold.auto.estimates import Estimates
from bidder.gold.auto.evidence import Series
from bidder.gold.auto.params import Params
from bidder.gold.auto.spells import Spell
from bidder.gold.compiled import Floats, Ints, Rows, bytes_of, copy_of, dtype_of, rows
from bidder.gold.directions import key_of
from bidder.gold.pool import GONE, Slot
from bidder.gold.space import Channel
from bidder.rewards.entries import Entry
from bidder.time_units import DAY

NO_ENTRIES = rows(Entry, 0)


class Engine:
    """Holds campaigns by their place in the list that it was made from.

    `amounts`, `pivots` and `directions` are live views with every campaign's channels end to end.
    """

    def __init__(
        self, given: Iterable[Snapshot], *, most: int | None = None, keep_moves: bool = False
    ) -> None:
        """With `most`, snapshots are taken one by one, so that they need not all exist at once."""
        if most is None:
            given = list(given)
            most = len(given)
        campaigns = rows(Campaign, most)
        snapshots = []
        for index, snapshot in enumerate(given):
            _scatter([snapshot.campaign], campaigns, np.array([index]))
            snapshots.append(snapshot._replace(campaign=campaigns[index : index + 1]))
        self.campaigns: Rows[Campaign] = campaigns[: len(snapshots)]
        self.settings = [snapshot.settings for snapshot in snapshots]
        channels = _join(Channel, [s.channels for s in snapshots])
        self.amounts: Floats = channels["amount"]
        self.pivots: Floats = channels["pivot"]
        self.directions: Floats = channels["direction"]
        self._must_fit = self.campaigns["auto"]["must_fit"]
        self._keep_moves = keep_moves
        self._journal = no_journal()
        self.everyone = self.blank_inputs(np.arange(len(snapshots)))
        self._same_days = range(0)

        place = self.campaigns["place"]
        place["width"] = [len(s.channels) for s in snapshots]
        place["channels_at"] = _starts(place["width"])
        place["series"] = [len(s.series) for s in snapshots]
        place["series_at"] = _starts(place["series"])
        slots = self._place_slots()
        _scatter([s.slots for s in snapshots], slots, place["slots_at"])
        series = _join(Series, [s.series for s in snapshots])
        spells = [spells_from(settings) for settings in self.settings]
        place["spells"] = [len(each) for each in spells]
        place["spells_at"] = _starts(place["spells"])
        self.state = State(self.campaigns, channels, slots, series, _join(Spell, spells))

    @classmethod
    def start(cls, settings: Sequence[Settings]) -> Self:
        """An engine of new campaigns."""
        alike = [replace(each, name="", seed=0) for each in settings]
        made = {each: fresh(each) for each in set(alike)}
        engine = cls(
            [made[key]._replace(settings=s) for key, s in zip(alike, settings, strict=True)]
        )
        keys = [key_of(each.seed, each.name) for each in settings]
        engine.campaigns["key"][:] = engine.campaigns["auto"]["past"]["key"][:] = keys
        return engine

    @staticmethod
    def blank_inputs(campaigns: Ints) -> Rows[TickInput]:
        """Blank inputs for some campaigns, which must be in rising order."""
        tick_inputs = rows(TickInput, len(campaigns))
        tick_inputs["campaign"][:] = campaigns
        return tick_inputs

    def tick_all(self, time: int, entries: Rows[Entry] = NO_ENTRIES) -> None:
        """Tick every campaign at `time`, with a feed that is sound and caught up."""
        self.everyone["time"][:] = time
        self.turn_days_by(time)
        self.run(self.everyone, entries, CLOSE | OPEN)

    def tick(self, tick_inputs: Rows[TickInput], entries: Rows[Entry] = NO_ENTRIES) -> Rows[Move]:
        """Receive the entries, close each input's campaign's tick and open its next.

        Returns the pool's moves, in order, if the engine keeps them.
        """
        return self._run_for_moves(tick_inputs, entries, CLOSE | OPEN)

    def receive(self, tick_inputs: Rows[TickInput], entries: Rows[Entry]) -> Rows[Move]:
        """Receive the first part of a tick's entries, where they are too many to hold at once."""
        return self._run_for_moves(tick_inputs, entries, 0)

    def _run_for_moves(
        self, tick_inputs: Rows[TickInput], entries: Rows[Entry], phases: int
    ) -> Rows[Move]:
        self.turn_days(tick_inputs["campaign"], tick_inputs["time"])
        if self._keep_moves:
            # Each unused tick can enter and leave, and each entry can settle one more.
            room = 2 * int(self.campaigns["pool"]["unused"].sum()) + len(entries)
            moves: Any = np.empty(room, dtype_of(Move))  # Pages that stay unused cost nothing.
            self._journal = self._journal._replace(moves=moves)
        self.run(tick_inputs, entries, phases)
        return self._journal.moves[: self._journal.length[0]]

    def run(self, tick_inputs: Rows[TickInput], entries: Rows[Entry], phases: int) -> None:
        """Do part of a tick. Turn the days before opening one."""
        self._journal.length[0] = 0
        if len(entries):
            receive_each(self.state, tick_inputs, entries, self._journal)
        needs = run(self.state, tick_inputs, self._journal, phases) if phases else 0
        if needs & UNFITTED:
            if len(tick_inputs) > 1:
                tick_inputs = tick_inputs[self._must_fit[tick_inputs["campaign"]]]
            fit_each(self.state, tick_inputs, PARAMS, True)
            needs |= run(self.state, tick_inputs, self._journal, phases & ~CLOSE)
        if needs & CROWDED:
            self._repack()

    def turn_days_by(self, time: int) -> None:
        """Start a new day for every campaign whose day is over at `time`."""
        if time not in self._same_days:
            self.turn_days(self.everyone["campaign"], np.full(len(self.settings), time))
            day = self.campaigns["day"]
            self._same_days = range(day["start"].max(initial=0), day["end"].min(initial=2**62))

    def channels_of(self, campaign: int) -> slice:
        """Where a campaign stands in `amounts` and `pivots`."""
        place = self.campaigns[campaign].place
        return slice(place.channels_at, place.channels_at + place.width)

    def snapshot(self, campaign: int) -> Snapshot:
        """A copy of one campaign's state."""
        record = copy_of(self.campaigns[campaign : campaign + 1])
        channels_at, width, slots_at, _, series_at, count, *_ = record["place"].item()
        pool = record[0].pool
        slots = self.state.slots[slots_at : slots_at + pool.length]
        pool.length = pool.unused
        pool.oldest = 0
        pool.maturing = 0
        record["place"][:] = 0
        return Snapshot(
            self.settings[campaign],
            record,
            copy_of(self.state.channels[channels_at : channels_at + width]),
            copy_of(slots, slots["state"] != GONE),
            copy_of(self.state.series[series_at : series_at + count]),
        )

    def turn_days(self, campaigns: Ints, times: Ints) -> None:
        """A clock that jumps out of a day and back finds that day's spend as it left it."""
        day = self.campaigns["day"]
        other = self.campaigns["other_day"]
        over = (times >= day["end"][campaigns]) | (times < day["start"][campaigns])
        if not over.any():
            return
        campaigns = campaigns[over]
        times = times[over]
        known = (other["start"][campaigns] <= times) & (times < other["end"][campaigns])
        # A clock set back by less than a day, to before the first day, must not renew the budget.
        new = ~known & ((times >= day["end"][campaigns]) | (times < day["start"][campaigns] - DAY))
        turning = campaigns[known | new]
        starting = campaigns[new]
        day[turning], other[turning] = other[turning], day[turning]
        pairs = zip(starting.tolist(), times[new].tolist(), strict=True)
        bounds = [day_around(time, self.settings[i].time_zone) for i, time in pairs]
        day["start"][starting], day["end"][starting] = np.reshape(bounds, (-1, 2)).T
        day["first_tick"][starting] = self.campaigns["tick"][starting] + 1
        day["spent"][starting] = day["guessed"][starting] = 0
        self.campaigns["forecast"]["pending_today"][turning] = 0
        # After a change of time zone, the new day is partly over, and so is its budget.
        start = day["start"][starting]
        end = day["end"][starting]
        ended = other["end"][starting]
        budget = self.campaigns["daily_budget"][starting]
        shifted = (start < ended) & (ended < end) & np.isfinite(budget)
        day["spent"][starting[shifted]] = (
            budget[shifted] * ((ended - start) / (end - start))[shifted]
        )

    def _place_slots(self) -> Rows[Slot]:
        """A new, empty array, with room for each campaign's slots to grow."""
        place = self.campaigns["place"]
        pool = self.campaigns["pool"]
        capacity = np.maximum(pool["unused"] * 3 // 2 + 24, pool["length"] + 1)
        place["capacity"] = capacity
        place["slots_at"] = _starts(capacity)
        return rows(Slot, int(capacity.sum()))

    def _repack(self) -> None:
        """Move every campaign's slots to a new array."""
        place = self.campaigns["place"]
        length = self.campaigns["pool"]["length"]
        old = place["slots_at"].copy()
        slots = self._place_slots()
        _copy_runs(self.state.slots, old, slots, place["slots_at"], length)
        self.state = self.state._replace(slots=slots)


def estimates_of(snapshot: Snapshot, params: Params | None = None) -> Estimates:
    """Fit a campaign's evidence as it stands. It must have some."""
    settings, campaign, channels, slots, series = snapshot
    state = State(copy_of(campaign), channels, slots, series, spells_from(settings))
    place = state.campaigns["place"]
    place[:] = 0
    place["width"] = len(channels)
    place["series"] = len(series)
    place["spells"] = len(state.spells)
    tick_inputs = Engine.blank_inputs(np.zeros(1, np.int64))
    tick_inputs["time"][:] = snapshot.campaign["time"]
    found = fit_each(state, tick_inputs, PARAMS if params is None else as_rows(params), False)
    return Estimates(*(each.view((np.record, each.dtype)) for each in cast(Any, found)))


def _join(record: type, parts: Sequence[Rows[Any]]) -> Any:
    lengths = np.array([len(part) for part in parts], np.int64)
    joined: Any = rows(record, int(lengths.sum()))
    _scatter(parts, joined, _starts(lengths))
    return joined


def _scatter(parts: Sequence[Rows[Any]], target: Any, starts: Ints) -> None:
    # Many times quicker than assigning them, which compares the layouts field by field.
    as_bytes = target.view(np.uint8).data
    for part, start in zip(parts, (starts * target.itemsize).tolist(), strict=True):
        data = bytes_of(part)
        as_bytes[start : start + len(data)] = data


def _starts(counts: Ints) -> Ints:
    return np.cumsum(counts) - counts


def _copy_runs(source: Any, source_at: Ints, target: Any, target_at: Ints, counts: Ints) -> None:
    size = source.itemsize
    old = source.view(np.uint8).data
    new = target.view(np.uint8).data
    runs = np.column_stack([source_at, target_at, counts]) * size
    for start, place, length in runs.tolist():
        new[place : place + length] = old[start : start + length]
