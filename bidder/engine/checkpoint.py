"""A snapshot as bytes.

The bytes are the records as they lie in memory. Their layout is stored beside them, so a release
with other records reads them field by field. A new field takes a fresh campaign's value. A stored
field is never lost by accident: it has the same name and type today, or FORMER_FIELDS has its fate.
"""

import ast
import hashlib
import zlib
from collections.abc import Iterator
from functools import cache
from typing import Any, get_args

import numpy as np
from numpy.lib.format import descr_to_dtype

from bidder.config import Settings
from bidder.engine import former
from bidder.engine.snapshot import Snapshot, fresh
from bidder.engine.state import Campaign
from bidder.gold.auto.evidence import Series
from bidder.gold.compiled import bytes_of, copy_of, dtype_of, rows
from bidder.gold.pool import Slot
from bidder.gold.space import Channel

_RECORDS = (Campaign, Channel, Slot, Series)
LAYOUT = repr([dtype_of(record).descr for record in _RECORDS])

DROPPED = None
LEARNER_1 = 46452863386638287  # the id of its layout
LEARNER_2 = 62427365453893275


def _dropped(record: str, fields: str) -> dict[str, str | None]:
    return {f"{record}.{field}": DROPPED for field in fields.split()}


_RENAMED_IN_LEARNER_3 = {
    "Campaign.blind_from": "excluded_from",
    "Campaign.blind_until": "excluded_until",
    "Pool.ripening": "maturing",
}
# For each released layout, by its id: "Record.stored_field", and its name today or DROPPED. Record
# is today's name of the class. Drop a field whose meaning has changed, even if its name has not.
FORMER_FIELDS: dict[int, dict[str, str | None]] = {
    LEARNER_1: {
        **_RENAMED_IN_LEARNER_3,
        **_dropped("Campaign", "learner"),
        **_dropped("Place", "probes_at"),
        "Calibration.heard": "received",
        "Curve.heard": "absolute",
        **_dropped("Channel", "log_low log_high log_pivot log_tested lever marginal belief"),
    },
    LEARNER_2: {
        **_RENAMED_IN_LEARNER_3,
        **_dropped("Campaign", "auto costs slope"),
        **_dropped("Place", "probes_at"),
        **_dropped("Week", "coarse"),
        "Week.scatter": "day_variance",
        **_dropped("Curve", "typical reached"),
        "Channel.target": "best",
        **_dropped("Channel", "relative_return price step sums"),
        **_dropped("Slot", "centre offset total_volume"),
    },
}
# These two ended with a probe for each slot and channel, and had `auto`'s evidence in other terms.
_CONVERSIONS = {LEARNER_1: former.from_learner_1, LEARNER_2: former.from_learner_2}

_Path = tuple[str, ...]  # of field names, from a record down


class LayoutError(ValueError):
    """A checkpoint holds a field that this release would lose."""


def layout_id(layout: str) -> int:
    return int.from_bytes(hashlib.sha256(layout.encode()).digest()[:7], "big")


def encode(snapshot: Snapshot) -> bytes:
    campaign = copy_of(snapshot.campaign)
    campaign["place"]["series"] = len(snapshot.series)
    parts = (campaign, snapshot.channels, snapshot.slots, snapshot.series)
    packer = zlib.compressobj(1)  # Part by part, since a copy of many channels is large.
    return b"".join([*(packer.compress(bytes_of(part)) for part in parts), packer.flush()])


def decode(data: bytes, layout: str, settings: Settings) -> Snapshot:
    """Raises LayoutError if a stored field has no place today and is not declared as dropped."""
    convert = None if layout == LAYOUT else _CONVERSIONS.get(layout_id(layout))
    parts = _parts(bytearray(zlib.decompress(data)), layout, len(settings.channels), bool(convert))
    campaign, channels, slots, probes_or_series = parts
    if layout == LAYOUT:
        snapshot = Snapshot(settings, *parts)
    else:
        snapshot = fresh(settings)._replace(slots=rows(Slot, len(slots)))
        if not convert:
            snapshot = snapshot._replace(series=rows(Series, len(probes_or_series)))
        records = (snapshot.campaign, snapshot.channels, snapshot.slots, snapshot.series)
        for stored, current, kept in zip(parts, records, _kept_fields(layout), strict=False):
            for source, target in kept:
                _field(current, target)[...] = _field(stored, source)
    snapshot.campaign["place"]["series"] = 0
    if convert:
        probes = probes_or_series.reshape(-1, len(settings.channels))
        convert(snapshot, former.Stored(campaign[0], channels, slots, probes))
    return snapshot


def _parts(buffer: bytearray, layout: str, width: int, has_probes: bool) -> list[Any]:
    dtypes = _dtypes(layout)
    campaign_size, channel_size, slot_size, last_size = (dtype.itemsize for dtype in dtypes)
    room = len(buffer) - campaign_size - width * channel_size
    if has_probes:
        slots = room // (slot_size + width * last_size)
        counts = (1, width, slots, slots * width)
    else:
        series = int(np.frombuffer(buffer, dtypes[0], 1)["place"]["series"][0])
        counts = (1, width, (room - series * last_size) // slot_size, series)
    parts = []
    offset = 0
    for dtype, count in zip(dtypes, counts, strict=True):
        parts.append(np.frombuffer(buffer, dtype, count, offset))
        offset += dtype.itemsize * count
    return parts


@cache
def _dtypes(layout: str) -> list[np.dtype[Any]]:
    if layout == LAYOUT:
        return [dtype_of(record) for record in _RECORDS]
    return [descr_to_dtype(descr) for descr in ast.literal_eval(layout)]


@cache
def _kept_fields(layout: str) -> list[list[tuple[_Path, _Path]]]:
    """For each of the records, where its stored numbers are and where they go."""
    records = _RECORDS[:3] if layout_id(layout) in _CONVERSIONS else _RECORDS
    pairs = zip(_dtypes(layout), records, strict=False)
    return [list(_match(stored, record, layout_id(layout))) for stored, record in pairs]


def _match(stored: np.dtype[Any], record: type, layout: int) -> Iterator[tuple[_Path, _Path]]:
    current = dtype_of(record)
    declared = FORMER_FIELDS.get(layout, {})
    taken = set()
    for old in stored.names or ():
        field = f"{record.__name__}.{old}"
        if (new := declared.get(field, old)) is None:
            continue
        if new not in record.__annotations__:
            raise _refusal(layout, field, f"this release has no {record.__name__}.{new}")
        if new in taken:
            raise _refusal(layout, field, f"another stored field becomes {record.__name__}.{new}")
        taken.add(new)
        if (was := _type_of(stored[old])) != (now := _type_of(current[new])):
            raise _refusal(layout, field, f"it is stored as {was} and is now {now}")
        if current[new].base.names is None:
            yield (old,), (new,)
            continue
        inner = record.__annotations__[new]
        if current[new].shape:  # Annotated[Rows[inner], length]
            inner = get_args(get_args(inner)[0])[0]
        for source, target in _match(stored[old].base, inner, layout):
            yield (old, *source), (new, *target)


def _type_of(dtype: np.dtype[Any]) -> str:
    kind = "record" if dtype.base.names else dtype.base.name
    return f"{kind}{list(dtype.shape) or ''}"


def _refusal(layout: int, field: str, problem: str) -> LayoutError:
    return LayoutError(
        f"a checkpoint of layout {layout} holds {field}, but {problem}. Use the release that wrote "
        "it, or declare the field as renamed or dropped in FORMER_FIELDS, in "
        "bidder/engine/checkpoint.py."
    )


def _field(records: Any, path: _Path) -> Any:
    for name in path:
        records = records[name]
    return records
