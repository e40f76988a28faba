"""A snapshot as bytes.

The bytes are the records as they lie in memory. Their layout is stored beside them, so a release
with other records reads them field by field, and takes a fresh campaign's value for new fields.
"""

import ast
import zlib
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.format import descr_to_dtype

from bidder.config import Settings
from bidder.engine.snapshot import Snapshot, fresh
from bidder.engine.state import Campaign
from bidder.gold.compiled import dtype_of, rows
from bidder.gold.pool import Probe, Slot
from bidder.gold.space import Channel

_RECORDS = (Campaign, Channel, Slot, Probe)
LAYOUT = repr([dtype_of(record).descr for record in _RECORDS])


def encode(snapshot: Snapshot) -> bytes:
    parts = (snapshot.campaign, snapshot.channels, snapshot.slots, snapshot.probes)
    return zlib.compress(b"".join(part.tobytes() for part in parts), 1)


def decode(data: bytes, layout: str, settings: Settings) -> Snapshot:
    buffer, width = bytearray(zlib.decompress(data)), len(settings.channels)
    dtypes = _dtypes(layout)
    slots = int(np.frombuffer(buffer, dtypes[0], 1)["pool"]["length"][0])
    parts: list[Any] = []
    offset = 0
    for dtype, count in zip(dtypes, (1, width, slots, slots * width), strict=True):
        parts.append(np.frombuffer(buffer, dtype, count, offset))
        offset += dtype.itemsize * count
    if layout == LAYOUT:
        return Snapshot(settings, *parts)
    snapshot = fresh(settings)._replace(slots=rows(Slot, slots), probes=rows(Probe, slots * width))
    for stored, current in zip(parts, snapshot[1:], strict=True):
        _copy_fields(stored, current)
    return snapshot


@cache
def _dtypes(layout: str) -> list[np.dtype[Any]]:
    if layout == LAYOUT:
        return [dtype_of(record) for record in _RECORDS]
    return [descr_to_dtype(descr) for descr in ast.literal_eval(layout)]


def _copy_fields(stored: Any, current: Any) -> None:
    if current.dtype.names is None:
        current[...] = stored
        return
    for name in set(current.dtype.names) & set(stored.dtype.names):
        _copy_fields(stored[name], current[name])
