"""The ticks that a campaign has bid and not yet learned from, and the pool among them.

They stand in a run of slots, oldest first. A slot that is done with stays as a gap until the run
fills up and is compacted, so memory follows the number of unused ticks, not their span. A
slot holds nothing for each channel: a probe is drawn again from its key and its tick.
"""

import numpy as np

from bidder.gold.compiled import Rows, kernel

GONE = 0
WAITING = 1  # for its reward
VOID = 2  # will never be learned from, and is retired at the next close
MATURED = 3  # in the pool, with an estimated reward
SETTLED = 4  # in the pool, with its whole reward


class Slot:
    """One unused tick. Its value and cost are those received so far, until it enters the pool."""

    tick: int
    state: int
    issued_at: int
    arrived_at: int
    radius: float
    value: float
    cost: float
    expected: float
    key: np.uint64  # that its probe was drawn with
    tick_us: int
    # Under `auto`:
    log_bid: float  # of the campaign as a whole
    total_cost: float  # all that was reported for it, at any age
    total_clicks: float
    total_expected: float
    total_value: float
    total_sales: float


class Pool:
    length: int  # slots taken, gaps included
    unused: int  # slots that are not gaps
    entered: int  # slots in the pool
    matured: int  # of those, the ones that are not settled
    oldest: int  # no slot before this one is in the pool
    maturing: int  # the next slot to mature: none before it is waiting


@kernel
def reward(slot: Slot) -> float:
    return slot.value - slot.cost


@kernel
def find(pool: Pool, slots: Rows[Slot], tick: int, latest: int) -> int:
    """The slot of an unused tick, or -1. No slot's tick is after `latest`."""
    if pool.length == 0:
        return -1
    # Ticks rise by at least one a slot, and by just one since the last compaction.
    high = pool.length - 1
    low = min(max(high - (latest - tick), 0), high)
    while low < high and slots[low].tick < tick:
        middle = (low + high) // 2
        if slots[middle].tick < tick:
            low = middle + 1
        else:
            high = middle
    return low if slots[low].tick == tick and slots[low].state != GONE else -1


@kernel
def append(pool: Pool, slots: Rows[Slot], tick: int, issued_at: int) -> int:
    """Take the next slot for a new tick. There must be room."""
    slot = slots[pool.length]
    slot.tick = tick
    slot.state = WAITING
    slot.issued_at = issued_at
    slot.arrived_at = 0
    slot.radius = slot.value = slot.cost = slot.expected = 0.0
    slot.total_cost = slot.total_clicks = slot.total_expected = 0.0
    slot.total_value = slot.total_sales = 0.0
    if pool.entered == 0:
        pool.oldest = pool.length
    pool.length += 1
    pool.unused += 1
    return pool.length - 1


@kernel
def enter(pool: Pool, slot: Slot, index: int, state: int) -> None:
    """Put a slot in the pool as MATURED or SETTLED. A matured one may be settled later."""
    pool.entered += slot.state == WAITING
    pool.matured += int(state == MATURED) - int(slot.state == MATURED)
    pool.oldest = min(pool.oldest, index)
    slot.state = state


@kernel
def oldest(pool: Pool, slots: Rows[Slot]) -> int:
    """The slot of the oldest tick in the pool, or -1 if it is empty: the paper's q."""
    if pool.entered == 0:
        return -1
    while slots[pool.oldest].state < MATURED:
        pool.oldest += 1
    return pool.oldest


@kernel
def remove(pool: Pool, slot: Slot) -> None:
    pool.entered -= slot.state >= MATURED
    pool.matured -= slot.state == MATURED
    pool.unused -= 1
    slot.state = GONE


@kernel
def compact(pool: Pool, slots: Rows[Slot]) -> None:
    """Close the gaps."""
    kept = 0
    for index in range(pool.length):
        if slots[index].state != GONE:
            slots[kept] = slots[index]
            kept += 1
    pool.length = kept
    pool.oldest = 0
    pool.maturing = 0
