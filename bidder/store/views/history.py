"""Samples of one campaign's past.

`ticks` and `pool` are keyed by tick first, so a scan would read every campaign's rows. Everything
here is fetched by key, and costs the same however long the history is.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import select

from bidder.config import Settings
from bidder.store.campaigns import registry
from bidder.store.campaigns.registry import UnknownCampaign
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, pool, progress, pruned, ticks

STRETCHES = 40
SAMPLES = 16  # to a stretch
POOL_ROWS = 6
_POOL_REACH = 64  # ticks


class Sample(NamedTuple):
    """One tick. The bid and the pivot are summed over channels."""

    tick: int
    issued_at: int
    bid: float
    pivot: float
    value: float
    cost: float
    settled: bool
    paused: bool


class Stretch(NamedTuple):
    """Consecutive ticks, and those of them that were read."""

    ticks: range
    samples: list[Sample]


class PoolRow(NamedTuple):
    tick: int
    reward: float | None
    fate: str
    used_by_tick: int | None


class History:
    """Reads within the transaction that it was made in."""

    def __init__(self, tx: Transaction, name: str) -> None:
        row = tx.execute(
            select(progress, pruned.c.cleared)
            .join_from(campaigns, progress, progress.c.campaign_id == campaigns.c.id)
            .outerjoin(pruned, pruned.c.campaign_id == campaigns.c.id)
            .where(campaigns.c.name == name)
        ).first()
        if row is None:
            raise UnknownCampaign(name)
        self._tx, self._id = tx, row.campaign_id
        self.settings: Settings = registry.settings_by_id(tx, [row.settings_id])[row.settings_id]
        self.kept = range((row.cleared or 0) + 1, row.tick + 1)
        self.value: float = row.value  # as of the last tick

    def evenly(self, count: int) -> list[Stretch]:
        """The last `count` ticks that are kept, in stretches of about one length."""
        return self._read(_split(self.kept[-count:], STRETCHES))

    def unfinished(self) -> list[Stretch]:
        """The ticks that can still gain value, in stretches that double in length with age."""
        rest, length, parts = self.kept[-self.settings.window - 1 :], SAMPLES, []
        while rest:
            parts.append(rest[-length:])
            rest, length = rest[:-length], 2 * length
        return self._read(parts[::-1])

    def latest_in_pool(self) -> list[PoolRow]:
        """The newest ticks to reach the pool, by a settlement or by coming of age."""
        of_age = self.kept[: max(len(self.kept) - self.settings.learn_after, 0)]
        numbers = {*self.kept[-_POOL_REACH:], *of_age[-_POOL_REACH:]}
        keys = [(number, self.settings.name) for number in numbers]
        rows = self._tx.lookup(pool, "tick campaign", " ".join(PoolRow._fields), keys)
        return sorted((PoolRow(*row) for row in rows), reverse=True)[:POOL_ROWS]

    def _read(self, parts: Sequence[range]) -> list[Stretch]:
        chosen = [_choose(part) for part in parts]
        keys = [(number, self._id) for numbers in chosen for number in numbers]
        columns = "tick issued_at amounts pivot value cost settled paused"
        rows = self._tx.lookup(ticks, "tick campaign_id", columns, keys)
        found = {tick: _sample(tick, *rest) for tick, *rest in rows}
        stretches = (
            Stretch(part, [found[number] for number in numbers if number in found])
            for part, numbers in zip(parts, chosen, strict=True)
        )
        return [stretch for stretch in stretches if stretch.samples]


def _split(whole: range, most: int) -> list[range]:
    count = min(most, len(whole))
    edges = [len(whole) * k // max(count, 1) for k in range(count + 1)]
    return [whole[low:high] for low, high in pairwise(edges)]


def _choose(part: range) -> list[int]:
    """Neighbours in pairs: an even stride could meet only the probes on one side of the pivot."""
    if len(part) <= SAMPLES:
        return list(part)
    pieces = _split(part, SAMPLES // 2)
    return [number for piece in pieces for number in piece[len(piece) // 2 - 1 :][:2]]


def _sample(tick: int, issued_at: int, amounts: str, pivot: str, *rest: Any) -> Sample:
    value, cost, settled, paused = rest
    bid, centre = (sum(msgspec.json.decode(text)) for text in (amounts, pivot))
    return Sample(tick, issued_at, bid, centre, value, cost, bool(settled), bool(paused))
