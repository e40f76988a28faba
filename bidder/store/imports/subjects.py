"""What the imports have said of each order, spend and tick, and which events they answer for."""

from collections.abc import Collection, Iterable, Mapping
from operator import itemgetter
from typing import NamedTuple

import msgspec
from msgspec import Struct
from sqlalchemy import select, tuple_

from bidder.messages.imports import Record
from bidder.messages.records import Figures, Place
from bidder.store.events.restatements import EventKey
from bidder.store.imports.catalog import Rank
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import import_subjects

Part = tuple[str, str, str]  # a record's key, role and part
Spent = tuple[float | None, float | None]  # the cost and the clicks that totals state

_COLUMNS = "campaign_id key event_id first_import last_import touched_at document"


class Key(NamedTuple):
    campaign: int
    name: str  # a subject's key


class Claim(Struct, array_like=True, gc=False):
    """A record, and the imports that hold it."""

    record: Record
    imports: list[int]


class Held(Struct, array_like=True, gc=False):
    """What an event counted for before any import, and what the imports last made of it.

    It has a `place` only if an import made it.
    """

    before: Figures | None
    now: Figures | None
    place: Place | None = None


class Subject(Struct, omit_defaults=True, gc=False):
    """An order, a spend, or one channel's totals for one tick."""

    claims: list[Claim] = []
    held: dict[str, Held] = {}
    main: str | None = None  # which of the held events is the order or the spend itself
    adjusted: bool = False  # `main` had been adjusted by other means before any import
    counted: list[str] = []  # refunds and restatements that had come by other means
    awaiting: tuple[str, float] | None = None  # an adjustment that has overtaken its sale
    tick: int | None = None  # The next three go with it.
    channel: str = ""
    before: Spent = (None, None)
    now: Spent = (None, None)
    received_at: int = msgspec.field(default=0, name="heard_at")  # of its last events

    def add(self, records: Iterable[Record], number: int) -> None:
        known = {claim.record: claim for claim in self.claims}
        for record in records:
            if record not in known:
                self.claims.append(known.setdefault(record, Claim(record, [])))
            if number not in known[record].imports:
                known[record].imports.append(number)

    def keep(self, numbers: Collection[int]) -> None:
        """Forget what all other imports have said."""
        for claim in self.claims:
            claim.imports = [number for number in claim.imports if number in numbers]
        self.claims = [claim for claim in self.claims if claim.imports]

    def imports(self) -> set[int]:
        return {number for claim in self.claims for number in claim.imports}

    def latest(self, ranks: Mapping[int, Rank]) -> dict[Part, tuple[Rank, Record]]:
        """For each part, the word of the latest export."""
        ranked = [(max(ranks[n] for n in claim.imports), claim.record) for claim in self.claims]
        return {part_of(record): (rank, record) for rank, record in by_rank(ranked)}


_decode = msgspec.json.Decoder(Subject).decode


def by_rank(ranked: Iterable[tuple[Rank, Record]]) -> list[tuple[Rank, Record]]:
    """Earliest export first. Records of equal rank keep their order."""
    return sorted(ranked, key=itemgetter(0))


def part_of(record: Record) -> Part:
    return record.key, record.role, record.part


def read(tx: Transaction, keys: Collection[Key]) -> dict[Key, Subject]:
    found = tx.lookup(import_subjects, "campaign_id key", "campaign_id key document", list(keys))
    stored = {(campaign, key): _decode(document) for campaign, key, document in found}
    return {key: stored.get(key) or Subject() for key in keys}


def touched_by(tx: Transaction, number: int, after: Key, limit: int) -> dict[Key, Subject]:
    """The next subjects, in the order of their keys, that an import may have spoken of."""
    table = import_subjects
    key = table.c["campaign_id", "key"]
    query = select(*key, table.c.document).where(
        tuple_(*key) > after, table.c.first_import <= number, table.c.last_import >= number
    )
    found = tx.execute(query.order_by(*key).limit(limit))
    return {Key(campaign, name): _decode(document) for campaign, name, document in found}


def owned(tx: Transaction, events: Collection[EventKey]) -> set[EventKey]:
    """Those of these events that are some subject's `main`."""
    columns = "campaign_id event_id"
    return set(tx.lookup(import_subjects, columns, columns, list(events)))


def save(tx: Transaction, subjects: Mapping[Key, Subject], now: int) -> None:
    rows = []
    for key, subject in sorted(subjects.items()):
        numbers = subject.imports() or {0}
        document = msgspec.json.encode(subject).decode()
        rows.append((*key, subject.main, min(numbers), max(numbers), now, document))
    tx.upsert(import_subjects, _COLUMNS, rows)
