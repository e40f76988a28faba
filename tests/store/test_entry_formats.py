import struct

import numpy as np
import pytest

from bidder.store.ticks.entry_formats import STORED_ENTRY, DamagedEntries, decode, encode

FIRST = struct.pack("<qqiBddd", 2**40 + 7, 3, 1, 0, 0.0, 2.5, 9.0)
SECOND = struct.pack("<qqiBddddbH", 2**56 + 8, 4, 0, 0, 0.0, 1.5, 6.0, 12.0, -1, 10_000)
THIRD = struct.pack("<qqiBdddddIdqq", 2**57 + 9, 0, 0, 3, 1, 2, 3, 4, 0.5, 70_000, 0.25, -5, 2**50)
PLAIN = (8, 4, 0, 0, 0, 1.5, 6, 12, -1, 10_000, 0, 0, 0)
WIDE = (9, 0, 0, 3, 1, 2, 3, 4, 0.5, 70_000, 0.25, -5, 2**50)


def test_rows_of_every_format_read_together_even_where_their_lengths_are_equal():
    stored, counts = decode([FIRST * 56, None, SECOND * 45])
    assert counts == [56, 0, 45]
    assert stored[55:57].tolist() == [(2**40 + 7, 3, 1, 0, 0, 2.5, 9, 0, 0, 0, 0, 0, 0), PLAIN]
    stored, counts = decode([SECOND * 89, THIRD * 56, SECOND])
    assert counts == [89, 56, 1]
    assert stored.tolist() == [PLAIN] * 89 + [WIDE] * 56 + [PLAIN]


def test_only_a_row_that_needs_it_has_the_wide_format():
    entries = np.array([PLAIN, WIDE, PLAIN], STORED_ENTRY)
    assert encode(entries, [1, 1, 2, 3]) == [SECOND, None, THIRD, SECOND]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *[("sales", 0.5), ("sales", 128), ("sales", -1e15), ("channel", 65_536)],
        *[("amount", 0.1), ("starts", -1), ("ends", 1)],
    ],
)
def test_nothing_is_lost_to_the_compact_format(field, value):
    entries = np.array([PLAIN, PLAIN], STORED_ENTRY)
    entries[field][1] = value
    assert decode(encode(entries, [2]))[0].tolist() == entries.tolist()


@pytest.mark.parametrize(
    ("data", "reason"),
    [(b"abc", "3 bytes"), (SECOND[:45], "45 bytes"), (b"\x09" * 53, "format 9")],
)
def test_damage_is_named(data, reason):
    with pytest.raises(DamagedEntries, match=reason):
        decode([data])
