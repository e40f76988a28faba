"""The bytes of `ticks.entries`, in every format that a release has written.

They are records of one format, end to end. Each starts with the seq of the event behind it, whose
top byte holds the number of the format. To store another field, add a format to the end of
FORMATS: older rows stay as they are, and read with a zero for it. A row is written in the second
format, which is two thirds of the size of the third, if that holds all of its entries.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FIRST = [
    *[("event", "<i8"), ("tick", "<i8"), ("age", "<i4"), ("kind", "u1")],
    *[("value", "<f8"), ("cost", "<f8"), ("expected", "<f8")],
]
_SECOND = [*_FIRST, ("clicks", "<f8"), ("sales", "i1"), ("channel", "<u2")]
_THIRD = [
    *_FIRST,
    *[("clicks", "<f8"), ("sales", "<f8"), ("channel", "<u4")],
    *[("amount", "<f8"), ("starts", "<i8"), ("ends", "<i8")],
]
FORMATS = (np.dtype(_FIRST), np.dtype(_SECOND), np.dtype(_THIRD))
STORED_ENTRY = FORMATS[-1]
FIELDS: tuple[str, ...] = STORED_ENTRY.names or ()

_COMPACT, _CURRENT = 1, len(FORMATS) - 1
_TOP_BYTE = 7
_SHIFT = 8 * _TOP_BYTE


class DamagedEntries(ValueError):
    """The bytes are not whole records of a known format."""


def encode(entries: NDArray[Any], ends: Sequence[int]) -> list[bytes | None]:
    """The bytes of some ticks' entries, which have at least the FIELDS and stop at these `ends`."""
    too_wide = np.flatnonzero(~_fits_compactly(entries))
    wide = set(np.searchsorted(ends, too_wide, "right").tolist())
    compact = _as_bytes(entries, _COMPACT), FORMATS[_COMPACT].itemsize
    full = _as_bytes(entries, _CURRENT) if wide else b"", STORED_ENTRY.itemsize
    packed = []
    for row, (start, end) in enumerate(pairwise([0, *ends])):
        data, size = full if row in wide else compact
        packed.append(data[start * size : end * size] or None)
    return packed


def decode(packed: Sequence[bytes | None]) -> tuple[NDArray[Any], list[int]]:
    """The entries of some ticks, end to end as STORED_ENTRY, and how many each tick has."""
    rows = [(_format_of(data), data) if data else (_COMPACT, b"") for data in packed]
    counts = [len(data) // FORMATS[number].itemsize for number, data in rows]
    formats = np.repeat([number for number, _ in rows], counts)
    stored = np.zeros(len(formats), STORED_ENTRY)
    for number in {number for number, _ in rows}:
        found = np.frombuffer(b"".join(data for n, data in rows if n == number), FORMATS[number])
        places = slice(None) if len(found) == len(stored) else formats == number
        for name in found.dtype.names or ():
            stored[name][places] = found[name]
    stored["event"] &= (1 << _SHIFT) - 1
    return stored, counts


def _fits_compactly(entries: NDArray[Any]) -> NDArray[np.bool]:
    sales = entries["sales"]
    fits: NDArray[np.bool] = (sales == sales.round()) & (np.abs(sales) <= np.iinfo("i1").max)
    fits &= entries["channel"] <= np.iinfo("<u2").max
    for name in FIELDS[len(_SECOND) :]:
        fits &= entries[name] == 0
    return fits


def _as_bytes(entries: NDArray[Any], number: int) -> bytes:
    with np.errstate(invalid="ignore"):  # Entries that do not fit are cut from the wider format.
        stored = entries[list(FORMATS[number].names or ())].astype(FORMATS[number])
    stored["event"] |= number << _SHIFT
    return stored.tobytes()


def _format_of(data: bytes) -> int:
    number = data[_TOP_BYTE] if len(data) > _TOP_BYTE else 0
    if number > _CURRENT:
        raise DamagedEntries(
            f"found entries of format {number}; this release reads up to {_CURRENT}"
        )
    if len(data) % FORMATS[number].itemsize:
        raise DamagedEntries(
            f"found {len(data)} bytes, which are not whole entries of format {number}"
        )
    return number
