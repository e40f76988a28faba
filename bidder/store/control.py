"""Pausing and resuming, for the command line and for HTTP."""

from bidder.store import roster
from bidder.store.database import Database
from bidder.store.status import UnknownCampaign


def set_paused(database: Database, name: str | None, paused: bool) -> int:
    """Pause or resume one campaign, or all, and count them.

    It waits for any tick in progress, so every tick that commits after it returns obeys it.
    """
    with database.write() as tx:
        count = 0 if name and "\0" in name else roster.set_paused(tx, name, paused)
        if name is not None and count == 0:
            raise UnknownCampaign(name)
    return count
