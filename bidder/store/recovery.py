"""Noticing that the database has gone back, after a failover or a restore, and going on from there.

Bids that it has lost are still out there. So each campaign's next tick skips every number that such
a bid could have had: ad servers take the new bids, and an event for a lost one can match no other.
"""

import secrets
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from sqlalchemy import bindparam, exists, func, select, update

from bidder.messages import format_time
from bidder.store.sql.database import Database, Unavailable
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, deployment, progress, restores

IN_FLIGHT_US = 60_000_000  # An event may be received this long before it commits.
PUT_AGAIN_US = 86_400_000_000
_DECLARED = "restored"  # No database has this lineage.
_NOTE_BYTES = 48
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

    def __str__(self) -> str:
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
        self._seen: tuple[int, int] | None = None

    def note(self, campaign_id: int, tick: int) -> None:
        self._seen = campaign_id, tick
        if self._path:
            # A note that cannot be written leaves an older one, which is still true.
            with suppress(OSError), self._path.open("r+b" if self._path.exists() else "wb") as file:
                file.write(f"{campaign_id} {tick}".ljust(_NOTE_BYTES).encode())

    def went_back(self, tx: Transaction) -> bool:
        """Is there a restore that `recover` has yet to deal with?"""
        if self._seen is None and self._path:
            with suppress(OSError, ValueError):
                number, tick = map(int, self._path.read_bytes().split())
                self._seen = number, tick
        seen = self._seen
        number, tick = seen or (0, 0)
        stored, holds = tx.connection.execute(_HOLDS, {"number": number, "tick": tick}).one()
        if stored is None:  # The tables are new, or from an earlier release.
            return bool(tick and not holds and last_moment(tx))
        moved = stored != tx.lineage() or (self._path is not None and seen is None)
        return moved or bool(tick and not holds)

    def lost_ticks(self, tx: Transaction) -> int:
        """How many are known to be missing."""
        number, tick = self._seen or (0, 0)
        stored = tx.lookup(progress, "campaign_id", "tick", [(number,)])
        return max(tick - sum(each for (each,) in stored), 0)

    def adopt(self, tx: Transaction) -> None:
        """Tie new tables to this database."""
        if tx.execute(select(deployment.c.lineage)).scalar_one() is None:
            self.note(0, 0)
            tx.execute(update(deployment).values(lineage=tx.lineage()))


def declare(tx: Transaction) -> None:
    """Say that the database was restored in a way that leaves no trace."""
    tx.execute(update(deployment).values(lineage=_DECLARED))


def last_moment(tx: Transaction) -> int:
    return tx.execute(select(func.max(progress.c.issued_at))).scalar() or 0


def recover(tx: Transaction, now: int, lost_us: int, paused: Collection[str]) -> Restore:
    """Have every campaign reloaded, and its next tick skip. Pauses that were lost are set again.

    The skip covers the time up to now, and at least `lost_us`.
    """
    last = last_moment(tx) or now - lost_us
    # Other instances cache by revision and epoch, and may have seen the next few of each.
    jump = 2**20 + secrets.randbits(32)
    revision = deployment.c.revision + jump
    tx.execute(update(deployment).values(revision=revision, lineage=tx.lineage()))
    tx.execute(update(progress).values(epoch=progress.c.epoch + jump))
    active = progress.c.campaign_id.in_(select(campaigns.c.id).where(campaigns.c.active))
    tx.execute(update(progress).where(active).values(restored_at=max(now, last + lost_us)))
    tx.execute(update(progress).where(active, progress.c.tick == 0).values(issued_at=last))
    tx.update(campaigns, "name", "paused", [(name, True) for name in paused])
    restore = Restore(now, max(last - IN_FLIGHT_US, 0))
    tx.upsert(restores, "noticed_at since", [restore])
    return restore


def cover(tx: Transaction, name: str) -> None:
    """A campaign that is put soon after a restore may be one that was lost, with its bids."""
    restore = latest(tx)
    if restore and last_moment(tx) < restore.noticed_at + PUT_AGAIN_US:
        named = progress.c.campaign_id.in_(select(campaigns.c.id).where(campaigns.c.name == name))
        earlier = update(progress).where(named, progress.c.issued_at < restore.noticed_at)
        epoch = progress.c.epoch + 1  # An owner that still has it loaded must read this.
        tx.execute(earlier.values(restored_at=restore.noticed_at, epoch=epoch))
        tx.execute(earlier.where(progress.c.tick == 0).values(issued_at=restore.since))


def latest(tx: Transaction) -> Restore | None:
    row = tx.execute(_LATEST).first()
    return None if row is None else Restore(*row)
