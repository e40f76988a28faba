"""Checkpoints, and a campaign's state rebuilt from its latest one and the ticks since."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

import msgspec
import numpy as np
from sqlalchemy import select

from bidder.config import Settings
from bidder.engine import Engine, Snapshot, checkpoint, fresh
from bidder.engine.snapshot import resumed
from bidder.engine.state import LEARNER_VERSION
from bidder.engine.upgrade import Outcome, StoredTick, catch_up
from bidder.gold.compiled import Ints
from bidder.store.campaigns import registry
from bidder.store.sql.database import Damaged, StoreError
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import checkpoints, layouts, progress, ticks
from bidder.store.ticks import inputs

EVERY = 32  # ticks, which bounds the work of a restart
_LAYOUT_ID = checkpoint.layout_id(checkpoint.LAYOUT)


class Standing(NamedTuple):
    """A campaign's row in `progress`, less what the engine knows."""

    campaign_id: int
    epoch: int
    tick: int
    issued_at: int
    span_tick: int
    checkpoint_tick: int
    settings_id: int
    events: int
    value: float
    cost: float
    restored_at: int
    lost_since: int


def due(ids: Ints, tick: Ints) -> np.ndarray:
    """Campaigns take turns, so that no one tick writes them all."""
    return np.asarray((ids + tick) % EVERY == 0)


def keep_every(window: int) -> int:
    """The ticks between checkpoints that stay for audits; each other one gives way to the next.

    Pruning leaves up to this many ticks too many, so a short window keeps them close together.
    """
    return EVERY * min(max(window // (4 * EVERY), 1), 32)


class Taken(NamedTuple):
    key: tuple[int, int, int, int]  # its campaign's id, tick, time and settings id
    state: bytes
    window: int


def save(tx: Transaction, taken: Sequence[Taken]) -> None:
    if not taken:
        return
    tx.insert_new(layouts, "id description", [(_LAYOUT_ID, checkpoint.LAYOUT)])
    stale = [
        (number, tick - EVERY)
        for (number, tick, _, _), _, window in taken
        if (number + tick) % EVERY == 0 and (number + tick - EVERY) % keep_every(window)
    ]
    tx.delete(checkpoints, "campaign_id tick", stale)
    rows = [(*each.key, _LAYOUT_ID, each.state) for each in taken]
    tx.insert(checkpoints, "campaign_id tick issued_at settings_id layout_id state", rows)


def load(tx: Transaction, keys: Sequence[tuple[int, int]]) -> dict[int, Snapshot]:
    """The snapshots at (campaign id, tick), by campaign id."""
    found = tx.lookup(
        checkpoints, "campaign_id tick", "campaign_id settings_id layout_id state", keys
    )
    settings = registry.settings_by_id(tx, (settings_id for _, settings_id, _, _ in found))
    used = layouts.c.id.in_({layout_id for _, _, layout_id, _ in found})
    layout = dict(tx.execute(select(layouts).where(used)).all())
    try:
        return {
            number: checkpoint.decode(state, layout[layout_id], settings[settings_id])
            for number, settings_id, layout_id, state in found
        }
    except checkpoint.LayoutError as error:
        raise StoreError(str(error)) from None
    except (KeyError, ValueError, SyntaxError, zlib.error) as error:
        raise Damaged(f"a checkpoint cannot be read ({error!r})") from None


def restore(tx: Transaction, ids: Sequence[int]) -> tuple[list[Standing], Engine]:
    """These campaigns as of their last tick, in the order of their ids.

    A change of settings, a skip and a tick in parts each take a checkpoint, so none lies among the
    ticks to replay. A new learner is such a change, so a campaign is upgraded until its next tick.
    Raises Damaged if any of them cannot be rebuilt.
    """
    found = tx.lookup(progress, "campaign_id", " ".join(Standing._fields), [(i,) for i in ids])
    standings = sorted(Standing(*row) for row in found)
    saved = load(tx, [(each.campaign_id, each.checkpoint_tick) for each in standings])
    first = registry.settings_by_id(tx, (s.settings_id for s in standings if not s.checkpoint_tick))
    try:
        snapshots = [
            saved.pop(each.campaign_id) if each.checkpoint_tick else fresh(first[each.settings_id])
            for each in standings
        ]
    except KeyError:
        raise Damaged("its checkpoint or its settings are missing") from None
    learners = registry.learner_by_id(tx, (each.settings_id for each in standings))
    current = dict(enumerate(standings))
    old = [at for at, s in current.items() if s.tick and learners[s.settings_id] < LEARNER_VERSION]
    if old:
        behind = [current.pop(at) for at in old]
        caught_up = _catch_up(tx, behind, [snapshots[at] for at in old], learners)
        for place, snapshot in zip(old, caught_up, strict=True):
            snapshots[place] = snapshot
    engine = Engine(snapshots)
    del snapshots
    for places, rows in _ticks_since(tx, current, inputs.COLUMNS):
        engine.tick(*inputs.unpack(places, rows))
    return standings, engine


def salvage(tx: Transaction, number: int, settings: Settings) -> tuple[Standing, Snapshot]:
    """A damaged campaign, reset: only its row in `progress` is needed."""
    query = select(progress.c.spent_today, *progress.c[Standing._fields])
    spent_today, *row = tx.execute(query.where(progress.c.campaign_id == number)).one()
    at = Standing(*row)
    return at, resumed(settings, at.tick, at.issued_at, spent_today, at.cost)


def _catch_up(
    tx: Transaction, standings: list[Standing], saved: list[Snapshot], learners: Mapping[int, int]
) -> list[Snapshot]:
    """Campaigns as of their last tick, which an earlier learner made."""
    keys = [(each.campaign_id,) for each in standings]
    found = sorted(tx.lookup(progress, "campaign_id", "campaign_id pivot updates state cost", keys))
    outcomes = [
        Outcome(
            learners[each.settings_id],
            msgspec.json.decode(pivot),
            updates,
            state == "held by its budget",
            cost,
        )
        for each, (_, pivot, updates, state, cost) in zip(standings, found, strict=True)
    ]
    stored = (
        StoredTick(
            *inputs.unpack(places, [given for _, *given in rows]),
            [msgspec.json.decode(amounts) for amounts, *_ in rows],
        )
        for places, rows in _ticks_since(
            tx, dict(enumerate(standings)), f"amounts {inputs.COLUMNS}"
        )
    )
    return catch_up(saved, list(stored), outcomes)


def _ticks_since(
    tx: Transaction, standings: Mapping[int, Standing], columns: str
) -> Iterator[tuple[Ints, list[Any]]]:
    """For each step after the checkpoints: the places of the campaigns that ticked, and rows."""
    places = {each.campaign_id: place for place, each in standings.items()}
    for step in count(1):
        keys = [
            (each.checkpoint_tick + step, each.campaign_id)
            for each in standings.values()
            if each.checkpoint_tick + step <= each.tick
        ]
        if not keys:
            return
        rows = sorted(tx.lookup(ticks, "tick campaign_id", f"campaign_id {columns}", keys))
        if len(rows) < len(keys):
            raise Damaged("rows of the ticks table are missing")
        yield np.array([places[number] for number, *_ in rows]), [rest for _, *rest in rows]
