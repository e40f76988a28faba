"""A tick's inputs as the `ticks` table holds them, and as the engine takes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bidder.engine import Engine
from bidder.engine.state import TickInput
from bidder.gold.compiled import Ints, Rows, rows
from bidder.rewards.entries import Entry
from bidder.rewards.ledger import Ledger

# The format of ticks.entries: these, end to end. `event` is the seq of the event behind each.
STORED_ENTRY = np.dtype(
    [
        *[("event", "<i8"), ("tick", "<i8"), ("age", "<i4"), ("kind", "u1")],
        *[("value", "<f8"), ("cost", "<f8"), ("expected", "<f8")],
    ]
)
COLUMNS = "issued_at behind hold paused entries"
_POSTED = np.dtype([("campaign", "<i8"), *STORED_ENTRY.descr])


def pack(ledger: Ledger, ids: Ints) -> list[bytes | None]:
    """The stored entries of each of these campaigns, whose ids must be rising."""
    posted = np.array(ledger.entries, _POSTED)
    posted = posted[np.argsort(posted["campaign"], kind="stable")]
    data = posted[list(STORED_ENTRY.names or ())].astype(STORED_ENTRY).tobytes()
    ends = (np.searchsorted(posted["campaign"], ids, "right") * STORED_ENTRY.itemsize).tolist()
    return [data[start:end] or None for start, end in zip([0, *ends], ends, strict=False)]


def entries_of(places: Ints, packed: Sequence[bytes | None]) -> Rows[Entry]:
    """The engine's entries, from those stored for the campaigns at these places."""
    stored = np.frombuffer(b"".join(filter(None, packed)), STORED_ENTRY)
    entries = rows(Entry, len(stored))
    counts = [len(data or b"") // STORED_ENTRY.itemsize for data in packed]
    entries["campaign"][:] = places.repeat(counts)
    for name in ("tick", "age", "kind", "value", "cost", "expected"):
        entries[name][:] = stored[name]
    return entries


def unpack(places: Ints, stored: Sequence[Sequence[Any]]) -> tuple[Rows[TickInput], Rows[Entry]]:
    """What to tick the campaigns at these places with, from a row of COLUMNS for each."""
    *columns, packed = zip(*stored, strict=True)
    tick_inputs = Engine.blank_inputs(places)
    for name, column in zip(("time", "behind", "hold", "paused"), columns, strict=True):
        tick_inputs[name][:] = column
    return tick_inputs, entries_of(places, packed)
