"""A durable tick: claim the events, run the engine, and write the bids, the pool and the totals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import count
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray
from sqlalchemy import func, select

from bidder.engine import checkpoint
from bidder.engine.spending import charged_today
from bidder.engine.state import FATES, POOLED, RETIRED, Move, TickInput
from bidder.engine.summary import states_of
from bidder.gold.compiled import Floats, Ints, Rows
from bidder.rewards.entries import HISTORY, SETTLEMENT, Entry
from bidder.store import tables
from bidder.store.campaigns import registry
from bidder.store.events.inbox import Claim
from bidder.store.sql.transaction import Transaction, collector_paused
from bidder.store.ticks import checkpoints, inputs
from bidder.store.ticks.fleet import Fleet, skips_from


class Fenced(Exception):
    """A campaign is not where this instance left it, so the tick must be rolled back.

    Another instance has taken it over, or the database has gone back.
    """


@dataclass
class Ticked:
    """What a tick did, for the metrics."""

    value: float = 0.0
    cost: float = 0.0
    fates: Ints = field(default_factory=lambda: np.zeros(len(FATES), np.int64))  # moves to each
    reward_ages: list[tuple[Ints, Ints]] = field(default_factory=list)  # ages, and how many

    def add(self, entries: Rows[Entry], moves: Rows[Move]) -> None:
        self.fates += np.bincount(moves["fate"], minlength=len(FATES))
        rewards = (entries["kind"] == SETTLEMENT) | (entries["value"] > 0)
        rewards &= entries["tick"] != HISTORY
        self.reward_ages.append(np.unique(entries["age"][rewards], return_counts=True))


@collector_paused()
def tick(tx: Transaction, fleet: Fleet, tick_inputs: Rows[TickInput]) -> Ticked:
    """Tick the campaigns that have inputs. This changes the fleet, whether or not `tx` commits."""
    places, engine, ticked = tick_inputs["campaign"], fleet.engine, Ticked()
    before = fleet.standings[places]
    ids, reported = before["campaign_id"].copy(), engine.campaigns["reported"][places]
    _write_first_bids(tx, fleet, tick_inputs[before["tick"] == 0])
    claim, in_parts = _claim_in_parts(tx, fleet, tick_inputs, ticked)
    with claim.saving():
        packed = _take(fleet, places, claim)
        entries = inputs.entries_of(places, packed)
        moves = engine.tick(tick_inputs, entries)
        ticked.add(entries, moves)
        _write_pool(tx, fleet, moves, dict(zip(*_lists(places, before["tick"]), strict=True)))

        sums = np.add.reduceat(engine.amounts, engine.campaigns["place"]["channels_at"])[places]
        priced = np.where(reported, 0.0, sums)
        after = fleet.standings[places] = _advance(fleet, tick_inputs, priced, in_parts)
        bids = [_as_json(fleet, places, part) for part in (engine.amounts, engine.pivots)]
        columns = _lists(after["tick"], ids, after["settings_id"], priced)
        columns += _lists(*(tick_inputs[name] for name in inputs.FIELDS))
        rows = list(zip(*columns, packed, *bids, strict=True))
        saved = _take_checkpoints(fleet, places)
    # First, since where it misses, the rows below may exist already.
    _write_progress(tx, fleet, tick_inputs, before["tick"], *bids)
    names = f"tick campaign_id settings_id cost {inputs.COLUMNS} amounts pivot"
    tx.insert(tables.ticks, names, rows)
    _write_skips(tx, fleet, tick_inputs, before)
    _write_spans(tx, fleet, places)
    checkpoints.save(tx, saved)
    registry.mark_closed(tx, ids[fleet.closing[places]].tolist())
    fleet.bid_tick_us[places] = engine.campaigns["tick_us"][places]
    ticked.value, ticked.cost = ((after[name] - before[name]).sum() for name in ("value", "cost"))
    return ticked


def _claim_in_parts(
    tx: Transaction, fleet: Fleet, tick_inputs: Rows[TickInput], ticked: Ticked
) -> tuple[Claim, NDArray[np.bool]]:
    """Work off a backlog batch by batch. Returns the last batch, and who had any before it."""
    places, engine = tick_inputs["campaign"], fleet.engine
    ids = fleet.standings["campaign_id"][places]
    reported = dict(zip(*_lists(ids, engine.campaigns["reported"][places]), strict=True))
    numbers = (fleet.standings["tick"][places] + 1 + tick_inputs["skipped"]).tolist()
    in_parts, after, end = np.zeros(len(places), bool), 0, None

    def channels_of(number: int) -> Sequence[str]:
        return engine.settings[int(places[ids.searchsorted(number)])].channels

    parts = count()
    while True:
        claim = Claim(tx, reported, channels_of, after)
        if claim.more_after is None:
            return claim, in_parts
        # Events that come in meanwhile must not keep the tick from ending.
        end = end or tx.execute(select(func.max(tables.inbox.c.seq))).scalar_one()
        if (after := claim.more_after) >= end:
            return claim, in_parts
        packed = _take(fleet, places, claim)
        entries = inputs.entries_of(places, packed)
        moves = engine.receive(tick_inputs, entries)
        ticked.add(entries, moves)
        part, keys = next(parts), zip(numbers, ids.tolist(), packed, strict=True)
        rows = [(number, campaign, part, data) for number, campaign, data in keys if data]
        tx.insert(tables.tick_parts, "tick campaign_id part entries", rows)
        with claim.saving():
            _write_pool(tx, fleet, moves, {})
        in_parts |= [data is not None for data in packed]
        del claim  # Or two batches would be in memory at once.


def _take(fleet: Fleet, places: Ints, claim: Claim) -> list[bytes | None]:
    """Add a claim to the campaigns' totals, and return each one's entries as they are stored."""
    standings, totals = fleet.standings, claim.ledger.totals
    at = np.searchsorted(standings["campaign_id"], list(totals))
    added = np.array(list(totals.values())).reshape(-1, 3)
    for name, column in zip(("events", "value", "cost"), added.T, strict=True):
        standings[name][at] += column.astype(standings[name].dtype)
    return inputs.pack(claim.ledger, standings["campaign_id"][places])


def _advance(
    fleet: Fleet, tick_inputs: Rows[TickInput], priced: Floats, in_parts: NDArray[np.bool]
) -> Any:
    """The campaigns' standings after the tick."""
    places, skipped = tick_inputs["campaign"], tick_inputs["skipped"]
    standings, settings_ids = fleet.standings[places], fleet.settings_ids[places]
    ids, tick = standings["campaign_id"], standings["tick"] + 1 + skipped
    broken = (settings_ids != standings["settings_id"]) | (skipped > 0)
    due = standings["issued_at"] + fleet.engine.campaigns["tick_us"][places]
    even = (tick_inputs["time"] == due) & ~broken & (standings["tick"] > 0)
    standings["span_tick"] = np.where(even, standings["span_tick"], tick)
    saved = checkpoints.due(ids, tick) | broken | in_parts
    standings["checkpoint_tick"] = np.where(saved, tick, standings["checkpoint_tick"])
    standings["tick"], standings["issued_at"] = tick, tick_inputs["time"]
    standings["settings_id"] = settings_ids
    standings["restored_at"] = standings["lost_since"] = 0
    standings["cost"] += priced
    return standings


def _lists(*arrays: Any) -> list[list[Any]]:
    return [array.tolist() for array in arrays]


def _as_json(fleet: Fleet, places: Ints, values: Floats) -> list[str]:
    """Each campaign's part of `values`, as a JSON array that reads back exactly."""
    numbers = msgspec.json.encode(values.tolist())[1:-1].decode().split(",")
    place = fleet.engine.campaigns["place"][places]
    if (place["width"] == 1).all():
        return [f"[{numbers[at]}]" for at in place["channels_at"].tolist()]
    runs = zip(*_lists(place["channels_at"], place["width"]), strict=True)
    return [f"[{','.join(numbers[at : at + width])}]" for at, width in runs]


def _write_progress(
    tx: Transaction,
    fleet: Fleet,
    tick_inputs: Rows[TickInput],
    previous: Ints,
    amounts: list[str],
    pivots: list[str],
) -> None:
    places, campaigns = tick_inputs["campaign"], fleet.engine.campaigns
    standings, names = fleet.standings[places], checkpoints.Standing._fields
    columns = _lists(previous, *(standings[name] for name in names))
    columns += _lists(campaigns["pool"]["entered"][places], campaigns["updates"][places])
    columns += _lists(charged_today(campaigns)[places], states_of(campaigns, tick_inputs))
    rows = list(zip(*columns, amounts, pivots, strict=True))
    changed = f"{' '.join(names[2:])} pool updates spent_today state amounts pivot"
    if tx.update(tables.progress, "tick campaign_id epoch", changed, rows) != len(rows):
        raise Fenced


def _write_pool(
    tx: Transaction, fleet: Fleet, moves: Rows[Move], closed: Mapping[int, int]
) -> None:
    settings, timestamp = fleet.engine.settings, cache(tx.timestamp)
    rows = {}  # A tick that enters and leaves at once is written once.
    for place, number, fate, issued_at, arrived_at, reward in moves.tolist():
        rows[number, place] = (
            *(number, settings[place].name, timestamp(issued_at), FATES[fate]),
            *((None, None) if fate == RETIRED else (timestamp(arrived_at), reward)),
            None if fate in (POOLED, RETIRED) else closed[place],
        )
    columns = "tick campaign bid_at fate arrived_at reward used_by_tick"
    tx.upsert(tables.pool, columns, list(rows.values()))


def _write_first_bids(tx: Transaction, fleet: Fleet, tick_inputs: Rows[TickInput]) -> None:
    """Before the claim, which needs them to place history. After a restore, tick 1 may be lost."""
    places = tick_inputs["campaign"]
    was, lengths = fleet.standings[places], fleet.engine.campaigns["tick_us"][places]
    lost_at = skips_from(was) + fleet.gaps_us[places]
    times = np.where(tick_inputs["skipped"] > 0, lost_at, tick_inputs["time"])
    rows = list(zip(*_lists(was["campaign_id"], times, lengths), strict=True))
    tx.insert_new(tables.first_bids, "campaign_id issued_at tick_us", rows)


def _write_skips(tx: Transaction, fleet: Fleet, tick_inputs: Rows[TickInput], before: Any) -> None:
    """Give the skipped numbers a span, for events to name, and leave them out of the outbox."""
    skipping = tick_inputs["skipped"] > 0
    was, step = before[skipping], fleet.gaps_us[tick_inputs["campaign"][skipping]]
    columns = _lists(was["campaign_id"], was["tick"] + 1, skips_from(was) + step, step)
    spans = [(*row, True) for row in zip(*columns, strict=True)]
    tx.insert(tables.spans, "campaign_id first_tick started_at tick_us lost", spans)
    marks = _lists(was["campaign_id"], was["tick"] + tick_inputs["skipped"][skipping])
    tx.update(tables.outbox, "campaign_id", "published", list(zip(*marks, strict=True)))


def _write_spans(tx: Transaction, fleet: Fleet, places: Ints) -> None:
    standings, engine = fleet.standings[places], fleet.engine
    keys = ["campaign_id", "tick", "issued_at"]
    begun = standings["span_tick"] == standings["tick"]
    lengths = engine.campaigns["tick_us"][places[begun]]
    spans = [(*r, n) for r, n in zip(*_lists(standings[begun][keys], lengths), strict=True)]
    tx.insert(tables.spans, "campaign_id first_tick started_at tick_us", spans)


def _take_checkpoints(fleet: Fleet, places: Ints) -> list[checkpoints.Taken]:
    standings = fleet.standings[places]
    due = standings["checkpoint_tick"] == standings["tick"]
    keys = standings[due][["campaign_id", "tick", "issued_at", "settings_id"]]
    snapshots = map(fleet.engine.snapshot, places[due].tolist())
    return [
        checkpoints.Taken(key, checkpoint.encode(snapshot), snapshot.settings.window)
        for key, snapshot in zip(keys.tolist(), snapshots, strict=True)
    ]
