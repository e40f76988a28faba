"""A durable tick: claim the events, run the engine, and write the bids, the pool and the totals."""

from functools import cache
from typing import Any, NamedTuple

import msgspec
import numpy as np

from bidder.engine.state import FATES, POOLED, RETIRED, Move, TickInput
from bidder.engine.summary import states_of
from bidder.gold.compiled import Floats, Ints, Rows
from bidder.rewards.entries import Entry
from bidder.rewards.ledger import Ledger
from bidder.store import checkpoints, inputs, tables
from bidder.store.fleet import Fleet
from bidder.store.inbox import Claim
from bidder.store.transaction import Transaction, collector_paused


class Fenced(Exception):
    """Another instance has taken over a campaign, so the tick must be rolled back."""


class Ticked(NamedTuple):
    """What a tick did, for the metrics."""

    entries: Rows[Entry]
    moves: Rows[Move]
    value: float
    cost: float


@collector_paused()
def tick(tx: Transaction, fleet: Fleet, tick_inputs: Rows[TickInput]) -> Ticked:
    """Tick the campaigns that have inputs. This changes the fleet, whether or not `tx` commits."""
    places, engine = tick_inputs["campaign"], fleet.engine
    before = fleet.standings[places]
    ids, reported = before["campaign_id"].copy(), engine.campaigns["reported"][places]
    claim = Claim(
        tx,
        dict(zip(ids.tolist(), reported.tolist(), strict=True)),
        lambda number: engine.settings[places[ids.searchsorted(number)]].channels,
    )
    packed = inputs.pack(claim.ledger, ids)
    entries = inputs.entries_of(places, packed)
    moves = engine.tick(tick_inputs, entries)

    sums = np.add.reduceat(engine.amounts, engine.campaigns["place"]["channels_at"])[places]
    priced = np.where(reported, 0.0, sums)
    after = fleet.standings[places] = _advance(fleet, tick_inputs, claim.ledger, priced)
    amounts, pivots = (_as_json(fleet, places, part) for part in (engine.amounts, engine.pivots))
    _write_progress(tx, fleet, tick_inputs, amounts, pivots)
    columns = _lists(after["tick"], ids, after["settings_id"], priced, tick_inputs["time"])
    columns += _lists(tick_inputs["behind"], tick_inputs["hold"], tick_inputs["paused"])
    names = f"tick campaign_id settings_id cost {inputs.COLUMNS} amounts pivot"
    tx.insert(tables.ticks, names, list(zip(*columns, packed, amounts, pivots, strict=True)))
    claim.save()
    _write_pool(tx, fleet, moves)
    _write_spans_and_checkpoints(tx, fleet, places)
    value, cost = ((after[name] - before[name]).sum() for name in ("value", "cost"))
    return Ticked(entries, moves, value, cost)


def _advance(fleet: Fleet, tick_inputs: Rows[TickInput], ledger: Ledger, priced: Floats) -> Any:
    """The campaigns' standings after the tick."""
    places = tick_inputs["campaign"]
    standings, settings_ids = fleet.standings[places], fleet.settings_ids[places]
    ids, tick = standings["campaign_id"], standings["tick"] + 1
    edited = settings_ids != standings["settings_id"]
    on_time = (
        tick_inputs["time"] == standings["issued_at"] + fleet.engine.campaigns["tick_us"][places]
    )
    standings["span_tick"] = np.where(on_time & ~edited, standings["span_tick"], tick)
    saved = checkpoints.due(ids, tick) | edited
    standings["checkpoint_tick"] = np.where(saved, tick, standings["checkpoint_tick"])
    standings["tick"], standings["issued_at"] = tick, tick_inputs["time"]
    standings["settings_id"] = settings_ids
    standings["cost"] += priced
    heard = np.searchsorted(ids, list(ledger.totals))
    added = np.array(list(ledger.totals.values())).reshape(-1, 3)
    for name, column in zip(("events", "value", "cost"), added.T, strict=True):
        standings[name][heard] += column.astype(standings[name].dtype)
    return standings


def _lists(*arrays: Any) -> list[list[Any]]:
    return [array.tolist() for array in arrays]


def _as_json(fleet: Fleet, places: Ints, values: Floats) -> list[str]:
    """Each campaign's part of `values`, as a JSON array that reads back exactly."""
    numbers = msgspec.json.encode(values.tolist())[1:-1].decode().split(",")
    place = fleet.engine.campaigns["place"][places]
    runs = zip(*_lists(place["channels_at"], place["width"]), strict=True)
    return [f"[{','.join(numbers[at : at + width])}]" for at, width in runs]


def _write_progress(
    tx: Transaction,
    fleet: Fleet,
    tick_inputs: Rows[TickInput],
    amounts: list[str],
    pivots: list[str],
) -> None:
    places, campaigns = tick_inputs["campaign"], fleet.engine.campaigns
    standings, names = fleet.standings[places], checkpoints.Standing._fields
    columns = _lists(*(standings[name] for name in names))
    columns += _lists(campaigns["pool"]["entered"][places], campaigns["updates"][places])
    columns += _lists(campaigns["day"]["spent"][places], states_of(campaigns, tick_inputs))
    rows = list(zip(*columns, amounts, pivots, strict=True))
    changed = f"{' '.join(names[2:])} pool updates spent_today state amounts pivot"
    if tx.update(tables.progress, "campaign_id epoch", changed, rows) != len(rows):
        raise Fenced


def _write_pool(tx: Transaction, fleet: Fleet, moves: Rows[Move]) -> None:
    settings, closed = fleet.engine.settings, (fleet.standings["tick"] - 1).tolist()
    timestamp = cache(tx.timestamp)
    rows = {}  # A tick that enters and leaves at once is written once.
    for place, number, fate, issued_at, arrived_at, reward in moves.tolist():
        rows[number, place] = (
            *(number, settings[place].name, timestamp(issued_at), FATES[fate]),
            *((None, None) if fate == RETIRED else (timestamp(arrived_at), reward)),
            None if fate in (POOLED, RETIRED) else closed[place],
        )
    columns = "tick campaign bid_at fate arrived_at reward used_by_tick"
    tx.upsert(tables.pool, columns, list(rows.values()))


def _write_spans_and_checkpoints(tx: Transaction, fleet: Fleet, places: Ints) -> None:
    standings, engine = fleet.standings[places], fleet.engine
    keys = ["campaign_id", "tick", "issued_at"]
    begun = standings["span_tick"] == standings["tick"]
    lengths = engine.campaigns["tick_us"][places[begun]]
    spans = [(*r, n) for r, n in zip(*_lists(standings[begun][keys], lengths), strict=True)]
    tx.insert(tables.spans, "campaign_id first_tick started_at tick_us", spans)
    saved = standings["checkpoint_tick"] == standings["tick"]
    rows = zip(*_lists(standings[saved][[*keys, "settings_id"]], places[saved]), strict=True)
    checkpoints.save(tx, [(*row, engine.snapshot(place)) for row, place in rows])
