"""Recompute every stored bid from a checkpoint and the stored inputs of the ticks since."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec import Struct
from sqlalchemy import func, select

from bidder.audit.sources import Key, altered_ticks
from bidder.engine import Engine, carry_over, fresh
from bidder.engine.state import LEARNER_VERSION
from bidder.errors import InputError
from bidder.store import tables
from bidder.store.campaigns import registry
from bidder.store.sql.transaction import Transaction
from bidder.store.ticks import checkpoints, inputs

TOLERANCE = 1e-9  # Another machine's exp and log may differ in the last digit.
_CAMPAIGNS, _ROWS = 2000, 50_000  # held at once
_COLUMNS = f"tick campaign_id settings_id amounts pivot {inputs.COLUMNS}"


class Difference(Struct):
    campaign: str
    tick: int
    problem: str


class Audit(Struct):
    ok: bool = True
    campaigns: int = 0
    ticks: int = 0
    unchecked_ticks: int = 0  # pruned, or bid by another version of the learner
    difference: Difference | None = None


class _Tick(NamedTuple):
    """A row of `ticks`."""

    tick: int
    campaign: int
    settings_id: int
    amounts: str
    pivot: str
    conditions: Sequence[Any]  # the inputs.FIELDS
    entries: bytes | None

    @property
    def key(self) -> Key:
        return self.tick, self.campaign


class _Trail(NamedTuple):
    """A campaign's ticks after `start`, up to `end`, can be recomputed."""

    id: int
    name: str
    start: int
    end: int
    settings_id: int  # at the start
    skips: list[tuple[int, int]]  # each first number that was skipped, and how many were

    def skipped(self, after: int) -> int:
        return sum(count for first, count in self.skips if first > after)

    @property
    def steps(self) -> int:
        return self.end - self.start - self.skipped(self.start)

    def tick_at(self, step: int) -> int:
        tick = self.start + step
        for first, count in self.skips:
            tick += count if self.start < first <= tick else 0
        return tick


def audit(
    tx: Transaction,
    names: Sequence[str] = (),
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Audit:
    """Check these campaigns, or all of them, and stop at the first bid that differs."""
    trails = _trails(tx, names)
    unchecked = sum(trail.start - trail.skipped(0) + trail.skipped(trail.start) for trail in trails)
    result = Audit(campaigns=len(trails), unchecked_ticks=unchecked)
    trails = [trail for trail in trails if trail.start < trail.end]
    total = sum(trail.steps for trail in trails)
    for first in range(0, len(trails), _CAMPAIGNS):
        replay = _Replay(tx, trails[first : first + _CAMPAIGNS])
        while not replay.done:
            difference = replay.advance(result)
            if difference:
                result.ok, result.difference = False, difference
                return result
            progress(result.ticks, total)
    return result


def _trails(tx: Transaction, names: Sequence[str]) -> list[_Trail]:
    members = registry.members(tx)
    if unknown := set(names) - {member.name for member in members}:
        raise InputError(f"--campaign: the database has no campaign named {min(unknown)!r}")
    members = [member for member in members if not names or member.name in names]
    ends = dict(tx.execute(select(*tables.progress.c["campaign_id", "tick"])).all())
    keys = [(1, member.id) for member in members]
    first = dict(tx.lookup(tables.ticks, "tick campaign_id", "campaign_id settings_id", keys))
    learners = registry.learner_by_id(tx, first.values())
    saved, versions = tables.checkpoints, tables.settings
    oldest = tx.execute(
        select(saved.c.campaign_id, func.min(saved.c.tick))
        .join(versions, versions.c.id == saved.c.settings_id)
        .where(versions.c.learner == LEARNER_VERSION)
        .group_by(saved.c.campaign_id)
    ).all()
    columns = "campaign_id tick settings_id"
    found = tx.lookup(saved, "campaign_id tick", columns, [tuple(row) for row in oldest])
    starts = {number: (tick, settings_id) for number, tick, settings_id in found}
    starts |= {number: (0, i) for number, i in first.items() if learners[i] == LEARNER_VERSION}
    skips = _skips(tx)
    return [
        _Trail(member.id, member.name, start, ends[member.id], settings_id, skips[member.id])
        for member in members
        for start, settings_id in [starts.get(member.id, (ends[member.id], 0))]
    ]


def _skips(tx: Transaction) -> dict[int, list[tuple[int, int]]]:
    spans, skips = tables.spans, defaultdict(list)
    affected = spans.c.campaign_id.in_(select(spans.c.campaign_id).where(spans.c.lost))
    found = tx.execute(select(spans).where(affected).order_by(*spans.primary_key))
    for span, later in pairwise(found):
        if span.lost:
            skips[span.campaign_id].append((span.first_tick, later.first_tick - span.first_tick))
    return skips


class _Replay:
    """Some campaigns, each ticked on from its own start."""

    def __init__(self, tx: Transaction, trails: list[_Trail]) -> None:
        self._tx, self._trails, self._step = tx, trails, 0
        self._places = {trail.id: place for place, trail in enumerate(trails)}
        self._settings_ids = [trail.settings_id for trail in trails]
        saved = checkpoints.load(tx, [(trail.id, trail.start) for trail in trails])
        settings = registry.settings_by_id(tx, self._settings_ids)
        self._engine = Engine(
            [saved[t.id] if t.start else fresh(settings[t.settings_id]) for t in trails]
        )

    @property
    def done(self) -> bool:
        return all(self._step >= trail.steps for trail in self._trails)

    def advance(self, result: Audit) -> Difference | None:
        """Check the next block of ticks, and count them in `result`."""
        first, self._step = self._step + 1, self._step + max(_ROWS // len(self._trails), 1)
        wanted = sorted(
            (step, place)
            for place, trail in enumerate(self._trails)
            for step in range(first, min(self._step, trail.steps) + 1)
        )
        keys = [(self._trails[at].tick_at(step), self._trails[at].id) for step, at in wanted]
        found = self._tx.lookup(tables.ticks, "tick campaign_id", _COLUMNS, keys)
        rows = {
            (tick, number): _Tick(tick, number, settings_id, amounts, pivot, conditions, entries)
            for tick, number, settings_id, amounts, pivot, *conditions, entries in found
        }
        packed = {key: row.entries for key, row in rows.items()}
        settings_ids = {key: row.settings_id for key, row in rows.items()}
        altered = altered_ticks(self._tx, packed, settings_ids)
        in_parts = defaultdict(list)
        for *key, part in self._tx.lookup(
            tables.tick_parts, "tick campaign_id", "tick campaign_id part", keys
        ):
            in_parts[tuple(key)].append(part)
        by_step = defaultdict(list)
        for (step, _), key in zip(wanted, keys, strict=True):
            by_step[step].append(key)
        for together in by_step.values():
            for tick, number in together:
                problem = altered.get((tick, number)) if (tick, number) in rows else "it is missing"
                if problem:
                    return Difference(self._trails[self._places[number]].name, tick, problem)
            if difference := self._tick([rows[key] for key in together], in_parts):
                return difference
            result.ticks += len(together)
        return None

    def _tick(self, rows: list[_Tick], in_parts: Mapping[Any, list[int]]) -> Difference | None:
        places = [self._places[row.campaign] for row in rows]
        pairs = list(zip(places, rows, strict=True))
        self._edit(
            {at: row.settings_id for at, row in pairs if row.settings_id != self._settings_ids[at]}
        )
        engine = self._engine
        for place, row in pairs:
            for part in sorted(in_parts.get(row.key, ())):
                if problem := self._receive(place, row, part):
                    return Difference(self._trails[place].name, row.tick, problem)
        engine.tick(
            *inputs.unpack(np.array(places), [(*row.conditions, row.entries) for row in rows])
        )
        layout = engine.campaigns["place"][["channels_at", "width"]].tolist()
        amounts, pivots = engine.amounts.tolist(), engine.pivots.tolist()
        for place, row in pairs:
            start, width = layout[place]
            for what, values, stored in (
                ("bid", amounts, row.amounts),
                ("pivot", pivots, row.pivot),
            ):
                recomputed = values[start : start + width]
                if not _agrees(stored, recomputed):
                    problem = f"the stored {what} is {stored}, but its inputs give {recomputed}"
                    return Difference(self._trails[place].name, row.tick, problem)
        return None

    def _receive(self, place: int, row: _Tick, part: int) -> str | None:
        """Check and receive one part of the entries of a tick that had too many for its row."""
        key, parts = row.key, tables.tick_parts
        query = select(parts.c.entries).filter_by(
            tick=row.tick, campaign_id=row.campaign, part=part
        )
        data = self._tx.execute(query).scalar_one()
        if not (problem := altered_ticks(self._tx, {key: data}, {key: row.settings_id}).get(key)):
            self._engine.receive(*inputs.unpack(np.array([place]), [(*row.conditions, data)]))
        return problem

    def _edit(self, changes: dict[int, int]) -> None:
        if not changes:
            return
        settings = registry.settings_by_id(self._tx, changes.values())
        snapshots = [self._engine.snapshot(place) for place in range(len(self._trails))]
        for place, settings_id in changes.items():
            snapshots[place] = carry_over(snapshots[place], settings[settings_id])
            self._settings_ids[place] = settings_id
        self._engine = Engine(snapshots)


def _agrees(stored: str, recomputed: list[float]) -> bool:
    try:
        values = msgspec.json.decode(stored, type=list[float])
        pairs = zip(values, recomputed, strict=True)
        return values == recomputed or all(math.isclose(*pair, rel_tol=TOLERANCE) for pair in pairs)
    except (msgspec.DecodeError, ValueError):
        return False
