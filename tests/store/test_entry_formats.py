import struct

import numpy as np
import pytest

from bidder.store.ticks.entry_formats import STORED_ENTRY, DamagedEntries, decode, encode

FIRST = struct.pack("<qqiBddd", 2**40 + 7, 3, 1, 0, 0.0, 2.5, 9.0)
SECOND = struct.pack("<qqiBddddbH", 2**56 + 8, 4, 0, 0, 0.0, 1.5, 6.0, 12.0, -1, 10_000)


def test_rows_of_every_format_read_together_even_where_their_lengths_are_equal():
    stored, counts = decode([FIRST * 56, None, SECOND * 45])
    assert counts == [56, 0, 45]
    assert stored[55:57].tolist() == [
        (2**40 + 7, 3, 1, 0, 0, 2.5, 9, 0, 0, 0),
        (8, 4, 0, 0, 0, 1.5, 6, 12, -1, 10_000),
    ]


def test_the_bytes_are_those_of_the_current_format():
    assert encode(np.array([(8, 4, 0, 0, 0, 1.5, 6, 12, -1, 10_000)], STORED_ENTRY)) == SECOND


@pytest.mark.parametrize(
    ("data", "reason"),
    [(b"abc", "3 bytes"), (SECOND[:45], "45 bytes"), (b"\x09" * 53, "format 9")],
)
def test_damage_is_named(data, reason):
    with pytest.raises(DamagedEntries, match=reason):
        decode([data])
