from collections import defaultdict

import numpy as np
import pytest

from bidder.gold.compiled import rows
from bidder.rewards.entries import Entry
from replay.market.delay_queue import DelayQueue


def entries_of(tick, ages):
    entries = rows(Entry, len(ages))
    entries["tick"], entries["age"] = tick, ages
    return entries


@pytest.mark.parametrize("slots", [1, 8, 4096])
def test_entries_come_out_when_due_and_in_the_order_they_went_in(slots):
    rng, queue, due = np.random.default_rng(0), DelayQueue(slots=slots), defaultdict(list)
    for tick in range(1, 301):
        entries = entries_of(tick, rng.exponential(15, rng.integers(0, tick)))
        entries["campaign"] = rng.integers(0, 9, len(entries))
        for field in ("value", "cost", "expected", "clicks"):
            entries[field] = rng.random(len(entries))
        for age, entry in zip(entries["age"], entries.tolist(), strict=True):
            due[tick + age].append(entry)
        assert queue.advance(tick, entries).tolist() == due.pop(tick, [])
        assert len(queue) == sum(map(len, due.values()))


def test_what_fell_due_in_skipped_ticks_comes_out_at_the_next():
    queue = DelayQueue(slots=8)
    assert not len(queue.advance(1_000_000, entries_of(1_000_000, [1, 3, 20, 50, 51])))
    assert queue.advance(1_000_004, rows(Entry, 0))["age"].tolist() == [1, 3]
    assert sorted(queue.advance(1_000_050, rows(Entry, 0))["age"]) == [20, 50]
    assert len(queue) == 1


def test_an_entry_due_after_the_last_tick_is_not_kept():
    queue = DelayQueue(last_tick=10)
    queue.advance(1, entries_of(1, [9, 10, 2**53]))
    assert len(queue) == 1
