"""The bids in force, for ad servers."""

import threading
from typing import NamedTuple

from sqlalchemy import func, select

from bidder.config import Settings
from bidder.store.campaigns import registry
from bidder.store.sql.database import Database
from bidder.store.sql.transaction import Transaction, collector_paused
from bidder.store.tables import campaigns, deployment, progress
from bidder.store.ticks.outbox import bid_message

_VERSION = select(
    select(deployment.c.revision).scalar_subquery(),
    func.coalesce(func.sum(progress.c.tick), 0),
    func.coalesce(func.max(progress.c.issued_at), 0),
)
_LATEST = (
    select(*progress.c["settings_id", "tick", "issued_at", "amounts"])
    .join_from(progress, campaigns, campaigns.c.id == progress.c.campaign_id)
    .where(campaigns.c.active, progress.c.tick > 0)
    .order_by(campaigns.c.name)
)


_ONE = (
    "SELECT progress.tick, issued_at, amounts, document FROM campaigns "
    "JOIN progress ON progress.campaign_id = campaigns.id "
    "JOIN settings ON settings.id = progress.settings_id WHERE active AND name = ?"
)


def current_bid(database: Database, name: str) -> bytes | None:
    """The message of the bid in force, or None before the campaign's first tick."""
    row = None if "\0" in name else database.read_row(_ONE, name)
    if row is None:
        raise registry.UnknownCampaign(name)
    tick, issued_at, amounts, document = row
    return (
        bid_message(registry.decode_settings(document), tick, issued_at, amounts) if tick else None
    )


class AllBids(NamedTuple):
    version: str  # changes whenever the body does, and is the same on every instance
    body: bytes


class BidBoard:
    """Every campaign's latest bid, encoded once for all who ask before the next tick."""

    def __init__(self) -> None:
        self._latest, self._turn = AllBids("", b""), threading.Lock()
        self._revision = -1
        self._settings: dict[int, Settings] = {}

    def read(self, tx: Transaction) -> AllBids:
        revision, *marks = tx.execute(_VERSION).one()
        version = "-".join(f"{int(number):x}" for number in (revision, *marks))
        with self._turn:
            if version != self._latest.version:
                if revision != self._revision:  # After a restore, an id can mean other settings.
                    self._revision, self._settings = revision, {}
                self._latest = AllBids(version, self._encode(tx))
            return self._latest

    @collector_paused()
    def _encode(self, tx: Transaction) -> bytes:
        rows, known = tx.execute(_LATEST).all(), self._settings
        known |= registry.settings_by_id(tx, {row.settings_id for row in rows} - known.keys())
        messages = [bid_message(known[number], *bid) for number, *bid in rows if number in known]
        return b'{"bids":[%b]}' % b",".join(messages)
