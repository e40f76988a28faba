"""A tick's inputs as the `ticks` table holds them, and as the engine takes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bidder.engine import Engine
from bidder.engine.state import TickInput
from bidder.gold.compiled import Ints, Rows, rows
from bidder.rewards.entries import Entry
from bidder.rewards.ledger import Ledger
from bidder.store.sql.database import Damaged
from bidder.store.ticks import entry_formats
from bidder.store.ticks.entry_formats import STORED_ENTRY

FIELDS = ("time", "behind", "hold", "paused", "skipped", "lost_since")  # as in COLUMNS
COLUMNS = "issued_at behind hold paused skipped lost_since entries"
_POSTED = np.dtype([("campaign", "<i8"), *STORED_ENTRY.descr])


def pack(ledger: Ledger, ids: Ints) -> list[bytes | None]:
    """The stored entries of each of these campaigns, whose ids must be rising."""
    posted = np.array(ledger.entries, _POSTED)
    posted = posted[np.argsort(posted["campaign"], kind="stable")]
    return entry_formats.encode(posted, np.searchsorted(posted["campaign"], ids, "right").tolist())


def entries_of(places: Ints, packed: Sequence[bytes | None]) -> Rows[Entry]:
    """The engine's entries, from those stored for the campaigns at these places."""
    try:
        stored, counts = entry_formats.decode(packed)
    except entry_formats.DamagedEntries as error:
        raise Damaged(f"a row of the ticks table cannot be read: {error}") from None
    entries = rows(Entry, len(stored))
    entries["campaign"][:] = places.repeat(counts)
    for name in entry_formats.FIELDS:
        if name != "event":
            entries[name][:] = stored[name]
    return entries


def unpack(places: Ints, stored: Sequence[Sequence[Any]]) -> tuple[Rows[TickInput], Rows[Entry]]:
    """What to tick the campaigns at these places with, from a row of COLUMNS for each."""
    *columns, packed = zip(*stored, strict=True)
    tick_inputs = Engine.blank_inputs(places)
    for name, column in zip(FIELDS, columns, strict=True):
        tick_inputs[name][:] = column
    return tick_inputs, entries_of(places, packed)
