"""Giving rejected events another try, once their campaign exists or its window is longer."""

from collections.abc import Sequence
from typing import NamedTuple

from bidder.store import rejected, tables
from bidder.store.database import Database
from bidder.store.intake import Batch, Intake

BATCH = 1000


class Retried(NamedTuple):
    accepted: int
    duplicates: int


def retry_rejected(database: Database, ids: Sequence[int]) -> Retried:
    """Retry these or all, oldest first, each as of when it was first heard. Failures stay kept."""
    intake, after, accepted, duplicates = Intake(), 0, 0, 0
    while True:
        with database.write() as tx:
            kept = rejected.following(tx, ids, after, BATCH)
            if not kept:
                return Retried(accepted, duplicates)
            outcome = intake.take(tx, Batch([k.payload for k in kept], [k.heard_at for k in kept]))
            failed = outcome.rejected | outcome.conflicts
            taken = [(each.id,) for index, each in enumerate(kept) if index not in failed]
            tx.delete(tables.rejected, "id", taken)
        after, accepted = kept[-1].id, accepted + outcome.accepted
        duplicates += outcome.duplicates - len(outcome.conflicts)
