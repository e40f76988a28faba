"""Pausing, resuming and resetting, for the command line and for HTTP."""

import time
from collections.abc import Callable
from typing import TypeVar

from bidder.config import Settings
from bidder.store import roster
from bidder.store.database import Busy, Database
from bidder.store.status import UnknownCampaign
from bidder.store.transaction import Transaction

Result = TypeVar("Result")
PATIENCE_SECONDS = 120  # A tick that works off a backlog holds its lock for long.


def set_paused(database: Database, name: str | None, paused: bool, patience: float = 0) -> int:
    """Pause or resume one campaign, or all, and count them.

    It waits for any tick in progress, so every tick that commits after it returns obeys it.
    """
    storable = name is None or "\0" not in name
    count = storable and _write(database, lambda tx: roster.set_paused(tx, name, paused), patience)
    if name is not None and not count:
        raise UnknownCampaign(name)
    return int(count)


def reset(database: Database, name: str) -> Settings:
    settings = _write(database, lambda tx: roster.reset(tx, name), PATIENCE_SECONDS)
    if settings is None:
        raise UnknownCampaign(name)
    return settings


def _write(database: Database, change: Callable[[Transaction], Result], patience: float) -> Result:
    deadline = time.monotonic() + patience
    while True:
        try:
            with database.write() as tx:
                return change(tx)
        except Busy:
            if time.monotonic() >= deadline:
                raise
