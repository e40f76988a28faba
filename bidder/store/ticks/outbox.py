"""Committed bids that are still to be published."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import msgspec
from sqlalchemy import delete, func, insert, or_, select

from bidder.config import Settings
from bidder.messages import encode_bid
from bidder.store.campaigns import registry
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, outbox, progress, ticks

_AMOUNT_BYTES = 2**20  # of one campaign in a batch, so that a wide one's backlog fits in memory
_decode_amounts = msgspec.json.Decoder(list[float]).decode


class Unsent(NamedTuple):
    campaign_id: int
    tick: int
    key: bytes
    message: bytes
    mark: int  # the campaign's last published tick, when this was read


def bid_message(settings: Settings, tick: int, issued_at: int, amounts: str) -> bytes:
    """A stored bid as ad servers see it. The same row always gives the same bytes."""
    values = _decode_amounts(amounts)
    return encode_bid(
        settings.name, tick, values, settings.channels, issued_at, settings.tick_us, settings.ends
    )


def open_for_all(tx: Transaction) -> None:
    """Publish every campaign's bids from here on, and any that it already owes."""
    known = select(outbox.c.campaign_id).where(outbox.c.campaign_id == progress.c.campaign_id)
    new = select(progress.c.campaign_id, progress.c.tick).where(~known.exists())
    tx.execute(insert(outbox).from_select(["campaign_id", "published"], new))


def close(tx: Transaction) -> None:
    """For a deployment without Kafka, whose bids must not pile up for a broker that it may get."""
    tx.execute(delete(outbox))


class Outbox:
    def __init__(self, owner: str) -> None:
        self._owner = owner
        self._settings: dict[int, Settings] = {}
        self._revision = -1

    def unsent(self, tx: Transaction, limit: int, skip: Collection[int] = ()) -> list[Unsent]:
        """About `limit` of the oldest unpublished bids of the owner's campaigns, in order.

        `skip` holds the ids of campaigns to leave out.
        """
        # A campaign that has left the config may have no owner, so its last bids are everyone's.
        removed = progress.c.campaign_id.in_(select(campaigns.c.id).where(~campaigns.c.active))
        size = func.coalesce(func.length(progress.c.amounts), 1)
        owed = tx.execute(
            select(outbox.c.campaign_id, outbox.c.published, progress.c.tick, size)
            .join(progress, progress.c.campaign_id == outbox.c.campaign_id)
            .where(progress.c.tick > outbox.c.published)
            .where(or_(progress.c.owner == self._owner, removed))
            .order_by(outbox.c.published - progress.c.tick)
            .limit(limit + len(skip))
        ).all()
        owed = [row for row in owed if row.campaign_id not in skip][:limit]
        each = limit // max(len(owed), 1)
        keys = [
            (tick, number)
            for number, published, latest, size in owed
            for tick in range(published + 1, latest + 1)[: min(each, _AMOUNT_BYTES // size + 1)]
        ]
        columns = "tick campaign_id settings_id issued_at amounts"
        rows = sorted(tx.lookup(ticks, "tick campaign_id", columns, keys))
        self._learn_settings(tx, (settings_id for _, _, settings_id, _, _ in rows))
        marks, found = {number: published for number, published, *_ in owed}, []
        for tick, number, settings_id, issued_at, amounts in rows:
            settings = self._settings[settings_id]
            message = bid_message(settings, tick, issued_at, amounts)
            found.append(Unsent(number, tick, settings.name.encode(), message, marks[number]))
        return found

    def mark_sent(self, tx: Transaction, sent: Sequence[Unsent]) -> None:
        """Move each mark on only from where it was read, so that a late call cannot set it back."""
        latest = {(each.campaign_id, each.mark): each.tick for each in sent}
        rows = [(*key, tick) for key, tick in sorted(latest.items())]
        tx.update(outbox, "campaign_id published", "published", rows)

    def _learn_settings(self, tx: Transaction, ids: Iterable[int]) -> None:
        # A database that has gone back gives old ids to other settings.
        if (revision := registry.revision(tx)) != self._revision:
            self._settings, self._revision = {}, revision
        self._settings |= registry.settings_by_id(tx, set(ids) - self._settings.keys())
