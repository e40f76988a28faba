"""The bytes of `ticks.entries`, in every format that a release has written.

They are records of one format, end to end. Each starts with the seq of the event behind it, whose
top byte holds the number of the format. To store another field, add a format to the end of
FORMATS: older rows stay as they are, and read with a zero for it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FIRST = [
    *[("event", "<i8"), ("tick", "<i8"), ("age", "<i4"), ("kind", "u1")],
    *[("value", "<f8"), ("cost", "<f8"), ("expected", "<f8")],
]
_SECOND = [*_FIRST, ("clicks", "<f8"), ("sales", "i1"), ("channel", "<u2")]
FORMATS = (np.dtype(_FIRST), np.dtype(_SECOND))
STORED_ENTRY = FORMATS[-1]
FIELDS: tuple[str, ...] = STORED_ENTRY.names or ()

_CURRENT = len(FORMATS) - 1
_TOP_BYTE = 7
_SHIFT = 8 * _TOP_BYTE


class DamagedEntries(ValueError):
    """The bytes are not whole records of a known format."""


def encode(entries: NDArray[Any]) -> bytes:
    """Records that have at least the FIELDS, as bytes that can be cut between any two."""
    stored = entries[list(FIELDS)].astype(STORED_ENTRY)
    stored["event"] |= _CURRENT << _SHIFT
    return stored.tobytes()


def decode(packed: Sequence[bytes | None]) -> tuple[NDArray[Any], list[int]]:
    """The entries of some ticks, end to end as STORED_ENTRY, and how many each tick has."""
    parts = [_in_current_format(data) if data else b"" for data in packed]
    stored = np.frombuffer(bytearray().join(parts), STORED_ENTRY)
    stored["event"] &= (1 << _SHIFT) - 1
    return stored, [len(part) // STORED_ENTRY.itemsize for part in parts]


def _in_current_format(data: bytes) -> bytes:
    number = data[_TOP_BYTE] if len(data) > _TOP_BYTE else 0
    if number > _CURRENT:
        raise DamagedEntries(
            f"found entries of format {number}; this release reads up to {_CURRENT}"
        )
    if len(data) % FORMATS[number].itemsize:
        raise DamagedEntries(
            f"found {len(data)} bytes, which are not whole entries of format {number}"
        )
    if number == _CURRENT:
        return data
    old = np.frombuffer(data, FORMATS[number])
    new = np.zeros(len(old), STORED_ENTRY)
    for name in old.dtype.names or ():
        new[name] = old[name]
    return new.tobytes()
