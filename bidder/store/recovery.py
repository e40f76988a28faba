"""Noticing that the database has gone back, after a failover or a restore, and going on from there.

Bids that it has lost are still out there. So each campaign's next tick skips every number that such
a bid could have had: ad servers take the new bids, and an event for a lost one can match no other.
"""

import secrets
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

from sqlalchemy import ColumnElement, bindparam, case, exists, func, select, update

from bidder.engine.lost_bids import PUT_AGAIN_US
from bidder.messages import format_time
from bidder.store.sql.database import Database, Unavailable
from bidder.store.sql.sqlite import NOTE_BYTES
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, deployment, progress, restores

IN_FLIGHT_US = 60_000_000  # An event may be received this long before it commits.
_DECLARED = "restored"  # No database has this lineage.
_AT_ONCE = 1000  # ids in a statement
_HOLDS = select(
    deployment.c.lineage,
    exists().where(
        progress.c.campaign_id == bindparam("number"),
        (progress.c.tick >= bindparam("tick")) | (progress.c.restored_at > 0),
    ),
)
_LATEST = select(restores).order_by(restores.c.noticed_at.desc()).limit(1)


class Restore(NamedTuple):
    noticed_at: int
    since: int
    moved: bool = False  # after a clean stop, so its budgets were charged no guess

    def __str__(self) -> str:
        if self.moved:
            return (
                f"At {format_time(self.noticed_at)} the database was found to have been moved "
                "after a clean stop, and nothing is taken to be lost. If it is an old copy, send "
                f"again what was sent over HTTP since {format_time(self.since)}, and state what "
                "the budgets have spent with `gold-bidder spent`."
            )
        return (
            f"At {format_time(self.noticed_at)} the database was found to have been restored or "
            f"failed over. Send again what was sent over HTTP since {format_time(self.since)}; "
            "events in Kafka are read again."
        )


class Recovering(Unavailable):
    def __init__(self) -> None:
        super().__init__("the database has gone back; events wait until campaigns have ticked")


class Witness:
    """Remembers a tick that this instance has committed, which the database must therefore hold."""

    def __init__(self, database: Database) -> None:
        self._path = database.witness_path
        self._writes = database.write_count
        self._seen: tuple[int, int] | None = None

    def note(self, campaign_id: int, tick: int) -> None:
        self._seen = campaign_id, tick
        if self._path:
            # A note that cannot be written leaves an older one, which is still true.
            with suppress(OSError), self._path.open("r+b" if self._path.exists() else "wb") as file:
                file.write(f"{campaign_id} {tick}".ljust(NOTE_BYTES).encode())

    def went_back(self, tx: Transaction) -> bool:
        """Is there a restore that `recover` has yet to deal with?"""
        if self._seen is None and self._path:
            with suppress(OSError, ValueError):
                number, tick = map(int, self._path.read_bytes()[:NOTE_BYTES].split())
                self._seen = number, tick
        seen = self._seen
        behind = self._writes is not None and self._writes.is_behind(tx.connection)
        number, tick = seen or (0, 0)
        stored, holds = tx.connection.execute(_HOLDS, {"number": number, "tick": tick}).one()
        behind = behind or bool(tick and not holds)
        if stored is None:  # The tables are new, or from an earlier release.
            return behind and last_moment(tx) > 0
        moved = stored != tx.lineage() or (self._path is not None and seen is None)
        return moved or behind

    def only_moved(self, tx: Transaction) -> bool:
        """Is all that `went_back` has found a cleanly stopped file without its witness?"""
        stored, stopped = tx.execute(select(*deployment.c["lineage", "stopped"])).one()
        return bool(stopped and self._seen is None and stored == tx.lineage())

    def lost_ticks(self, tx: Transaction) -> int:
        """How many are known to be missing."""
        number, tick = self._seen or (0, 0)
        stored = tx.execute(select(progress.c.tick).where(progress.c.campaign_id == number))
        return max(tick - (stored.scalar() or 0), 0)

    def adopt(self, tx: Transaction, now: int) -> None:
        """Take the database as it is now for the true one. Call this before the first tick."""
        if tx.execute(select(deployment.c.lineage)).scalar_one() is None:
            self.note(0, 0)
        tx.execute(update(deployment).values(lineage=tx.lineage(), started_at=now, stopped=False))
        if self._writes:
            self._writes.catch_up(tx.connection)

    def note_stop(self, tx: Transaction) -> None:
        """Say that no bid is made from this SQLite file until it is adopted again."""
        if not self.went_back(tx):
            tx.execute(update(deployment).values(stopped=True))


def declare(tx: Transaction) -> None:
    """Say that the database was restored in a way that leaves no trace."""
    tx.execute(update(deployment).values(lineage=_DECLARED))


def last_moment(tx: Transaction) -> int:
    return tx.execute(select(func.max(progress.c.issued_at))).scalar() or 0


def recover(
    tx: Transaction, witness: Witness, now: int, tick_us: int, paused: Collection[str]
) -> Restore:
    """Have every campaign reloaded, and its next tick skip. Pauses that were lost are set again.

    The skip covers the time up to now, and at least the ticks that the witness misses.
    """
    lost_us = witness.lost_ticks(tx) * tick_us
    started_at = tx.execute(select(deployment.c.started_at)).scalar_one()
    last = last_moment(tx) or started_at or now - lost_us
    restore = Restore(now, max(last - IN_FLIGHT_US, 0), witness.only_moved(tx))
    # Other instances cache by revision and epoch, and may have seen the next few of each.
    jump = 2**20 + secrets.randbits(32)
    revision = deployment.c.revision + jump
    tx.execute(update(deployment).values(revision=revision, lineage=tx.lineage()))
    tx.execute(update(progress).values(epoch=progress.c.epoch + jump))
    ticking = select(campaigns.c.id).where(campaigns.c.active | campaigns.c.closing)
    _mark(tx, progress.c.campaign_id.in_(ticking), restore, max(now, last + lost_us), tick_us)
    tx.update(campaigns, "name", "paused", [(name, True) for name in paused])
    tx.upsert(restores, " ".join(Restore._fields), [restore])
    return restore


def cover(tx: Transaction, ids: Sequence[int], tick_us: int) -> None:
    """Campaigns that come, or come back, soon after a restore may have had bids that were lost."""
    if not ids or latest(tx) is None:
        return
    recent = select(restores).where(restores.c.noticed_at > last_moment(tx) - PUT_AGAIN_US)
    for row in tx.execute(recent.order_by(restores.c.noticed_at)).all():
        for start in range(0, len(ids), _AT_ONCE):
            chosen = progress.c.campaign_id.in_(ids[start : start + _AT_ONCE])
            chosen &= progress.c.issued_at < row.noticed_at
            # An owner that still has one loaded must read this.
            tx.execute(update(progress).where(chosen).values(epoch=progress.c.epoch + 1))
            _mark(tx, chosen, Restore(*row), row.noticed_at, tick_us)


def _mark(
    tx: Transaction, chosen: ColumnElement[bool], restore: Restore, until: int, tick_us: int
) -> None:
    """A campaign that was not ticking may have begun to at any time from `since` on."""
    rows, before = update(progress).where(chosen), max(restore.since - tick_us, 1)
    tx.execute(rows.where(progress.c.restored_at < until).values(restored_at=until))
    if restore.moved:
        tx.execute(rows.where(progress.c.issued_at == 0).values(issued_at=before))
        return
    since = case((progress.c.issued_at > before, progress.c.issued_at), else_=before)
    tx.execute(rows.where(progress.c.lost_since == 0).values(lost_since=since))


def latest(tx: Transaction) -> Restore | None:
    row = tx.execute(_LATEST).first()
    return None if row is None else Restore(*row)
