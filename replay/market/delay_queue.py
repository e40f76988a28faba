"""The delay queue: entries in transit, filed under the tick at whose close they are received.

It is a timing wheel. Each slot has a chain of small pages, and an entry that is due on a later
turn of the wheel stays in its slot. Pages are reused, so memory follows what is in transit. A
tick's entries come out in the order in which they went in.
"""

import numpy as np

from bidder.gold.compiled import Ints, Rows, entry_point, kernel, rows
from bidder.rewards.entries import Entry

_PAGE = 16  # a power of two
_FIRST_FREE, _FREE = range(2)


class Chain:
    """The pages of one slot."""

    first: int
    last: int
    count: int


class DelayQueue:
    """An entry is due at its `tick` plus its `age`. One due after `last_tick` is dropped."""

    def __init__(self, last_tick: int = 2**62, slots: int = 4096) -> None:
        self._last_tick, self._tick = last_tick, 0
        self._chains = rows(Chain, 1 << (slots - 1).bit_length())  # A mask is quicker than %.
        self._filed, self._due = rows(Entry, 0), rows(Entry, 0)
        self._links = np.zeros(0, np.int64)  # each page's successor, in a chain or among the free
        self._free = np.zeros(2, np.int64)

    def __len__(self) -> int:
        return int(self._chains["count"].sum())

    def advance(self, tick: int, entries: Rows[Entry]) -> Rows[Entry]:
        """File `entries`, and return all that are due by `tick`. The next call reuses the rows.

        Ticks must rise from call to call, and may skip.
        """
        # Each entry may start a page, and a chain that is refiled needs one to spare.
        if self._free[_FREE] <= len(entries):
            self._add_pages(len(entries) + 1 + len(self._links) // 2)
        since, self._tick = self._tick, tick
        count = _advance(
            self._chains, self._filed, self._links, self._free, entries, self._due,
            since, tick, self._last_tick,
        )  # fmt: skip
        return self._due[:count]

    def _add_pages(self, count: int) -> None:
        old = len(self._links)
        filed = rows(Entry, (old + count) * _PAGE)
        filed[: old * _PAGE] = self._filed
        added = np.append(np.arange(old + 1, old + count), self._free[_FIRST_FREE])
        self._filed, self._links = filed, np.concatenate([self._links, added])
        self._due = rows(Entry, len(filed))  # Rows that stay unused cost nothing.
        self._free[:] = old, self._free[_FREE] + count


@entry_point
def _advance(
    chains: Rows[Chain],
    filed: Rows[Entry],
    links: Ints,
    free: Ints,
    entries: Rows[Entry],
    due: Rows[Entry],
    since: int,
    tick: int,
    last_tick: int,
) -> int:
    mask = len(chains) - 1
    for entry in entries:
        if entry.tick + entry.age <= last_tick:
            filed[_extend(chains[(entry.tick + entry.age) & mask], links, free)] = entry
    count = 0
    for passed in range(max(since, tick - len(chains)) + 1, tick + 1):
        chain = chains[passed & mask]
        page, length, chain.count = chain.first, chain.count, 0
        for start in range(0, length, _PAGE):
            for i in range(min(_PAGE, length - start)):
                entry = filed[page * _PAGE + i]
                if entry.tick + entry.age <= tick:
                    due[count] = entry
                    count += 1
                else:
                    filed[_extend(chain, links, free)] = entry
            following = links[page]
            links[page], free[_FIRST_FREE] = free[_FIRST_FREE], page
            free[_FREE] += 1
            page = following
    return count


@kernel
def _extend(chain: Chain, links: Ints, free: Ints) -> int:
    """The next place in a chain, on a new page if its last one is full."""
    offset = chain.count & (_PAGE - 1)
    if offset == 0:
        page = free[_FIRST_FREE]
        free[_FIRST_FREE] = links[page]
        free[_FREE] -= 1
        if chain.count == 0:
            chain.first = page
        else:
            links[chain.last] = page
        chain.last = page
    chain.count += 1
    return chain.last * _PAGE + offset
