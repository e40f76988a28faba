"""The bids that were really in force, for each channel and period that an event has stated."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bidder.messages.adjustments import Restatement
from bidder.store.events.statements import SUBJECT, Statement, Subject
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import applied


class AppliedBid(NamedTuple):
    seq: int
    occurred_at: int | None
    received_at: int
    amount: float


_COLUMNS = f"{SUBJECT} seq occurred_at heard_at amount"


class AppliedBids:
    """Those of some subjects, read at once. Nothing changes in the database until `save`."""

    def __init__(self, tx: Transaction, subjects: Iterable[Subject]) -> None:
        self._tx = tx
        found = tx.lookup(applied, SUBJECT, _COLUMNS, list(dict.fromkeys(subjects)))
        self._held = {
            Subject(*subject): AppliedBid(seq, occurred_at, received_at, amount)
            for *subject, seq, occurred_at, received_at, amount in found
        }
        self._changed: dict[Subject, AppliedBid] = {}

    def put(
        self, statement: Statement, amounts: Mapping[str, float]
    ) -> dict[str, AppliedBid | None]:
        """Returns the channels for which it is the latest word, with any bid that it replaces."""
        word, replaced = statement.word(()), {}
        for channel, amount in amounts.items():
            old = self._held.get(subject := statement.subject(channel))
            if old is None or word.overrides(
                Restatement(None, old.occurred_at, old.received_at, ())
            ):
                new = AppliedBid(
                    statement.seq, statement.occurred_at, statement.received_at, amount
                )
                self._held[subject] = self._changed[subject] = new
                replaced[channel] = old
        return replaced

    def save(self) -> None:
        self._tx.upsert(applied, _COLUMNS, [(*key, *bid) for key, bid in self._changed.items()])
