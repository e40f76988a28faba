"""Reports in transit, filed under the tick at whose close they are heard.

Each tick has a chain of small pages. Pages are reused, so memory follows what is in transit. A
tick's reports come out in the order in which they went in.
"""

import math
from typing import Any

import numpy as np

from bidder.gold.compiled import Ints, Rows, entry_point, kernel, rows
from bidder.rewards.entries import SETTLEMENT, Entry
from replay.simulation.auction import Report

_PAGE = 16


class Filed:
    campaign: int
    tick: int
    value: float


class Chain:
    """The pages of one tick."""

    first: int
    last: int
    count: int


class Calendar:
    def __init__(self, ticks: int, kind: int) -> None:
        self._kind, self._chains = kind, rows(Chain, ticks + 1)
        self._filed, self._entries = rows(Filed, 0), rows(Entry, 0)
        self._links = np.zeros(0, np.int64)  # each page's successor, in a chain or among the free
        self._free = np.zeros(2, np.int64)  # the first free page, and how many there are
        self._counts = self._chains["count"]

    def turn(self, tick: int, reports: Rows[Report], count: int) -> Rows[Entry]:
        """File a tick's first `count` reports, and return those due. The next call reuses them."""
        if self._free[1] < count:
            self._add_pages(count + len(self._links) // 2)
        if len(self._entries) < (most := int(self._counts[tick]) + count):
            self._entries = rows(Entry, 2 * most)
            self._entries["kind"][:] = self._kind
            self._entries["cost"][:] = math.nan if self._kind == SETTLEMENT else 0.0
        due = _turn(
            self._chains, self._filed, self._links, self._free, reports, count, tick, self._entries
        )
        return self._entries[:due]

    def _add_pages(self, count: int) -> None:
        old = len(self._links)
        filed: Any = rows(Filed, (old + count) * _PAGE)
        filed[: old * _PAGE] = self._filed
        added = np.append(np.arange(old + 1, old + count), self._free[0])
        self._filed, self._links = filed, np.concatenate([self._links, added])
        self._free[:] = old, self._free[1] + count


@entry_point
def _turn(
    chains: Rows[Chain],
    filed: Rows[Filed],
    links: Ints,
    free: Ints,
    reports: Rows[Report],
    count: int,
    tick: int,
    entries: Rows[Entry],
) -> int:
    for i in range(count):
        report = reports[i]
        if report.due < len(chains):
            place = filed[_extend(chains[report.due], links, free)]
            place.campaign, place.tick, place.value = report.campaign, tick, report.value
    chain = chains[tick]
    page = chain.first
    for start in range(0, chain.count, _PAGE):
        for i in range(min(_PAGE, chain.count - start)):
            place, entry = filed[page * _PAGE + i], entries[start + i]
            entry.campaign, entry.tick, entry.value = place.campaign, place.tick, place.value
            entry.age = tick - place.tick
        following = links[page]
        links[page], free[0], free[1] = free[0], page, free[1] + 1
        page = following
    return chain.count


@kernel
def _extend(chain: Chain, links: Ints, free: Ints) -> int:
    """The next place in a chain, on a new page if its last one is full."""
    offset = chain.count % _PAGE
    if offset == 0:
        page = free[0]
        free[0], free[1] = links[page], free[1] - 1
        if chain.count == 0:
            chain.first = page
        else:
            links[chain.last] = page
        chain.last = page
    chain.count += 1
    return chain.last * _PAGE + offset
