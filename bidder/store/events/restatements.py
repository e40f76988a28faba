"""The adjustment in force for each sale or spend event, which may itself be still to come."""

import logging
from collections.abc import Iterable

import msgspec

from bidder.messages import AMOUNTS, format_time
from bidder.messages.adjustments import Restatement, mismatch
from bidder.store.events import rejected
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, restatements

log = logging.getLogger(__name__)

EventKey = tuple[int, str]  # a campaign's id and an event's
_KEY = "campaign_id adjusts type"
_COLUMNS = f"{_KEY} id occurred_at heard_at {' '.join(AMOUNTS)}"


class Restatements:
    """Those of some events, read at once. Nothing changes in the database until `save`.

    Until an event comes, its type is unknown, so it can have one restatement for each type.
    """

    def __init__(self, tx: Transaction, keys: Iterable[EventKey]) -> None:
        self._tx = tx
        self._held: dict[EventKey, dict[str, Restatement]] = {key: {} for key in keys}
        self._changed: dict[tuple[int, str, str], Restatement] = {}
        self._dropped: list[tuple[int, str, str]] = []
        self._refused: list[tuple[EventKey, str, Restatement]] = []
        found = tx.lookup(restatements, "campaign_id adjusts", _COLUMNS, list(self._held))
        for campaign, adjusts, kind, name, occurred_at, received_at, *amounts in found:
            self._held[campaign, adjusts][kind] = Restatement(
                name, occurred_at, received_at, amounts
            )

    def get(self, key: EventKey, kind: str) -> Restatement | None:
        return self._held[key].get(kind)

    def put(self, key: EventKey, kind: str, restatement: Restatement) -> None:
        self._held[key][kind] = self._changed[*key, kind] = restatement

    def meet(self, key: EventKey, kind: str) -> Restatement | None:
        """The event has come. Returns what awaited it, and refuses what awaited another type."""
        for other in sorted(self._held[key].keys() - {kind}):
            self._dropped.append((*key, other))
            self.refuse(key, kind, self._held[key].pop(other))
        return self.get(key, kind)

    def refuse(self, key: EventKey, found: str, restatement: Restatement) -> None:
        """Reject an adjustment that was accepted before its event's type, `found`, was known."""
        self._refused.append((key, found, restatement))

    def save(self) -> None:
        rows = [
            (*key, each.id, each.occurred_at, each.received_at, *each.amounts)
            for key, each in self._changed.items()
        ]
        self._tx.upsert(restatements, _COLUMNS, rows)
        self._tx.delete(restatements, _KEY, self._dropped)
        if self._refused:
            self._keep_refused()

    def _keep_refused(self) -> None:
        ids = list({(campaign,) for (campaign, _), _, _ in self._refused})
        names = dict(self._tx.lookup(campaigns, "id", "id name", ids))
        refusals = [
            rejected.Refusal(
                _as_message(names[campaign], adjusts, restatement),
                restatement.received_at,
                f"{mismatch(adjusts, found)}. It came before that event, so its id is now taken",
            )
            for (campaign, adjusts), found, restatement in self._refused
        ]
        rejected.keep(self._tx, refusals)
        log.warning("Rejected %d adjustment(s); the first: %r", len(refusals), refusals[0].reason)


def _as_message(campaign: str, adjusts: str, restatement: Restatement) -> bytes:
    """The adjustment as it was read: the bytes of an accepted event are not kept."""
    occurred_at = restatement.occurred_at
    fields = {
        "id": restatement.id,
        "campaign": campaign,
        "type": "adjustment",
        "adjusts": adjusts,
        **dict(zip(AMOUNTS, restatement.amounts, strict=True)),
        "occurred_at": None if occurred_at is None else format_time(occurred_at),
    }
    return msgspec.json.encode({name: each for name, each in fields.items() if each is not None})
