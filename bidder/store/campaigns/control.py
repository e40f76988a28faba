"""The operator's changes, each in a transaction of its own, for the command line and for HTTP."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import delete

from bidder.config import Config, Settings
from bidder.store import tables
from bidder.store.campaigns import definitions, registry
from bidder.store.campaigns.registry import UnknownCampaign
from bidder.store.events import rejected
from bidder.store.events.intake import Batch, Intake
from bidder.store.sql.database import Busy, Database
from bidder.store.sql.transaction import Transaction
from bidder.store.ticks import outbox

Result = TypeVar("Result")
PATIENCE_SECONDS = 120  # A tick that works off a backlog holds its lock for long.


def set_paused(database: Database, name: str | None, paused: bool, patience: float = 0) -> int:
    """Pause or resume one campaign, or all, and count them.

    It waits for any tick in progress, so every tick that commits after it returns obeys it.
    """
    storable = name is None or "\0" not in name
    count = storable and _write(
        database, lambda tx: registry.set_paused(tx, name, paused), patience
    )
    if name is not None and not count:
        raise UnknownCampaign(name)
    return int(count)


def reset(database: Database, name: str) -> Settings:
    return _write(database, lambda tx: definitions.reset(tx, name), PATIENCE_SECONDS)


def state_spend(database: Database, name: str, today: float | None, in_flight: float | None) -> int:
    return _write(
        database, lambda tx: definitions.state_spend(tx, name, today, in_flight), PATIENCE_SECONDS
    )


def put(
    database: Database,
    config: Config,
    keys: Mapping[str, Any],
    check: Callable[[Sequence[Settings]], None] = lambda campaigns: None,
) -> tuple[Settings, bool]:
    """Add or replace a campaign, unless `check` raises. Returns its settings, and if it is new."""
    settings = config.resolve(keys)
    check([settings])
    with database.write() as tx:
        is_new = definitions.put(tx, settings, keys)
        if config.kafka:
            outbox.open_for_all(tx)
    return settings, is_new


def remove(database: Database, name: str) -> None:
    with database.write() as tx:
        definitions.remove(tx, name)


def _write(database: Database, change: Callable[[Transaction], Result], patience: float) -> Result:
    deadline = time.monotonic() + patience
    while True:
        try:
            with database.write() as tx:
                return change(tx)
        except Busy:
            if time.monotonic() >= deadline:
                raise


_RETRY_BATCH = 1000


class Retried(NamedTuple):
    accepted: int
    duplicates: int


def retry_rejected(database: Database, ids: Sequence[int]) -> Retried:
    """Retry these or all, oldest first, as of when each first came. Failures stay kept."""
    intake, after, accepted, duplicates = Intake(), 0, 0, 0
    while True:
        with database.write() as tx:
            kept = rejected.following(tx, ids, after, _RETRY_BATCH)
            if not kept:
                return Retried(accepted, duplicates)
            outcome = intake.take(
                tx, Batch([k.payload for k in kept], [k.received_at for k in kept])
            )
            failed = outcome.rejected | outcome.conflicts
            taken = [each.id for index, each in enumerate(kept) if index not in failed]
            tx.execute(delete(tables.rejected).where(tables.rejected.c.id.in_(taken)))
        after, accepted = kept[-1].id, accepted + outcome.accepted
        duplicates += outcome.duplicates - len(outcome.conflicts)
