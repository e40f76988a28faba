"""Taking in a file's records, and taking an import back. Both end in ordinary events."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from operator import itemgetter

import msgspec

from bidder.messages import Event, InvalidEvent, Rejection, format_time
from bidder.messages.imports import Export, Record, UndoReceipt, Upload, UploadReceipt
from bidder.rewards import attribution
from bidder.store.events.directory import Listing
from bidder.store.events.intake import Batch, Outcome
from bidder.store.imports import catalog, counted, subjects
from bidder.store.imports.catalog import Rank
from bidder.store.imports.changes import Change
from bidder.store.imports.comparison import compare
from bidder.store.imports.subjects import Key, Part, Subject, part_of
from bidder.store.sql.transaction import Transaction, collector_paused
from bidder.time_units import SECOND

BATCH = 2000  # subjects that one transaction takes back
_REASONS = 10

Find = Callable[[Transaction, set[str]], Mapping[str, Listing]]
Words = Mapping[Part, tuple[Rank, Record]]
Take = Callable[[Transaction, Batch], Outcome]


class Importer:
    """`find` gives the campaigns with some names, and `take` stores a batch of events."""

    def __init__(self, find: Find, take: Take) -> None:
        self._find, self._take = find, take

    @collector_paused()
    def upload(self, tx: Transaction, upload: Upload, now: int) -> UploadReceipt:
        """It can be repeated. A subject with an event that is rejected stays as it was."""
        tx.lock_imports()
        records, receipt = upload.records, UploadReceipt(catalog.enter(tx, upload.export, now))
        listings = self._find(tx, {record.campaign for record in records})
        indexes: dict[Key, list[int]] = {}
        places: dict[Key, tuple[int, str]] = {}
        for index, record in enumerate(records):
            try:
                key, place = _subject_of(record, listings.get(record.campaign), now)
            except InvalidEvent as reason:
                receipt.rejected.append(Rejection(index, str(reason)))
                continue
            indexes.setdefault(key, []).append(index)
            places |= {key: place} if place else {}
        found = subjects.read(tx, indexes)
        ranks = _ranks(tx, found, receipt.id)
        earlier = {key: subject.latest(ranks) for key, subject in found.items()}
        for key, subject in found.items():
            subject.add((records[index] for index in indexes[key]), receipt.id)
            subject.tick, subject.channel = places.get(key, (None, ""))
        about = {key: records[each[0]] for key, each in indexes.items()}
        changes = compare(tx, found, about, ranks, listings)
        faults = {key: _fault(changes[key], about[key], earlier[key]) for key in found}
        refused = {key: fault for key, fault in faults.items() if fault}
        rejected, ignored = self._apply(tx, changes, refused, now, backdated=False)
        for key, change in changes.items():
            own = {index: records[index] for index in indexes[key]}
            if key in rejected:
                receipt.rejected += [Rejection(index, rejected[key]) for index in own]
                continue
            _account(
                receipt, upload.export, own, change, earlier[key], change.subject.latest(ranks)
            )
            receipt.conflicts += [Rejection(index, ignored[key]) for index in own if key in ignored]
        return receipt

    def undo(
        self, write: Callable[[], AbstractContextManager[Transaction]], number: int, now: int
    ) -> UndoReceipt:
        """Leave things as if the import had never come. After a failure it can be repeated.

        Its events count as received when those that they take back were. So they are in time for
        the window, and cancel them in the delay curve too.
        """
        receipt, after = UndoReceipt(number), Key(0, "")
        while True:
            with write() as tx, collector_paused():
                tx.lock_imports()
                catalog.mark_undone(tx, number)
                if not (page := subjects.touched_by(tx, number, after, BATCH)):
                    return receipt
                after = list(page)[-1]
                about = {key: each.claims[0].record for key, each in page.items()}
                found = {key: each for key, each in page.items() if number in each.imports()}
                ranks = _ranks(tx, found)
                listings = self._find(tx, {about[key].campaign for key in found})
                # The campaign's currency may have been edited since.
                about = {key: msgspec.structs.replace(about[key], currency=None) for key in found}
                changes = compare(tx, found, about, ranks, listings)
                rejected, _ = self._apply(tx, changes, {}, now, backdated=True)
            changed = sum(
                bool(c.events or c.withdrawn) for k, c in changes.items() if k not in rejected
            )
            receipt.changed += changed
            receipt.failed += len(rejected)
            receipt.unchanged += len(changes) - changed - len(rejected)
            receipt.reasons = list(dict.fromkeys([*receipt.reasons, *rejected.values()]))[:_REASONS]

    def _apply(
        self,
        tx: Transaction,
        changes: Mapping[Key, Change],
        refused: Mapping[Key, str],
        now: int,
        backdated: bool,
    ) -> tuple[dict[Key, str], dict[Key, str]]:
        """Store events and subjects. Returns why some were rejected, and some have no effect."""
        changes = {key: change for key, change in changes.items() if key not in refused}
        for change in changes.values():
            if change.events:
                keeps_time = backdated and change.received_at
                change.subject.received_at = (
                    change.received_at if keeps_time else max(change.received_at, now)
                )
        owners = [key for key, change in changes.items() for _ in change.events]
        events = [event for change in changes.values() for event in change.events]
        received_at = [changes[key].subject.received_at for key in owners]
        batch = Batch(list(map(msgspec.json.encode, events)), received_at, owners)
        for index in list(batch.unreadable):
            if (event := events[index])["type"] == "totals" and event.keys() <= _NO_AMOUNT:
                del batch.unreadable[index]
                batch.events[index] = Event(**event)  # No sender may withdraw totals like this.
        outcome = self._take(tx, batch)
        rejected = {**refused, **{owners[i]: why for i, why in outcome.rejected.items()}}
        kept = {key: change for key, change in changes.items() if key not in rejected}
        awaited = ((key, c.withdrawn) for key, c in kept.items() if c.withdrawn)
        counted.withdraw(
            tx, [(key.campaign, key.name.partition(":")[2], name) for key, name in awaited]
        )
        subjects.save(tx, {key: change.subject for key, change in kept.items()}, now)
        ignored = outcome.superseded | outcome.conflicts
        return rejected, {owners[index]: why for index, why in ignored.items()}


_NO_AMOUNT = {"id", "campaign", "type", "tick", "channel"}
_UNKNOWN_SPEND = (
    "found a negative cost, and no spend with its id; if each row is a change to its hour's "
    "or day's sum, give --differences"
)


def _subject_of(
    record: Record, listing: Listing | None, now: int
) -> tuple[Key, tuple[int, str] | None]:
    """Its key and, for a sum, the tick and the channel. Raises InvalidEvent."""
    if listing is None or not listing.takes_events:
        raise InvalidEvent(f'unknown campaign "{record.campaign}": it is not in the config')
    if record.currency:
        attribution.check_currency(record.currency, listing.settings)
    if record.type != "totals":
        return Key(listing.id, f"{record.type}:{record.key}"), None
    coarse = not (record.served_at or 0) % SECOND
    named = Event(record.key, record.campaign, "spend", record.tick, record.served_at, coarse)
    tick, sole = attribution.tick_of(named, now, listing.timeline), listing.sole_channel
    channel = (not sole.is_unlisted(tick) and record.channel) or sole.unnamed(tick)
    return Key(listing.id, f"totals:{tick}:{channel}"), (tick, channel)


def _ranks(tx: Transaction, found: Mapping[Key, Subject], *more: int) -> dict[int, Rank]:
    """Of the imports that speak of these subjects, which forget those that were taken back."""
    ranks = catalog.ranks(tx, set(more).union(*(each.imports() for each in found.values())))
    for subject in found.values():
        subject.keep(ranks)
    return ranks


def _fault(change: Change, record: Record, earlier: Words) -> str | None:
    if change.lacks_subject and record.type == "spend":
        return _UNKNOWN_SPEND
    if record.role == "state" and (said := earlier.get(part_of(record))):
        rank, word = said
        pairs = (word.click_id, record.click_id), (word.occurred_at, record.occurred_at)
        if all(old and new and old != new for old, new in pairs):
            return (
                f'in import {rank.id}, the id "{record.key}" is that of an order with another '
                "click and time. If that import was wrong, take it back first"
            )
    return None


def _account(
    receipt: UploadReceipt,
    export: Export,
    records: Mapping[int, Record],
    change: Change,
    earlier: Words,
    latest: Words,
) -> None:
    """Count one subject's records, which are given by their indexes."""
    fresh = {
        index
        for index, record in records.items()
        if part_of(record) not in earlier or not _agree(earlier[part_of(record)][1], record)
    }
    # With nothing fresh, an event is one that had been lost, or had waited for its click in vain.
    fresh = fresh or set(records if change.events else ())
    was = {
        word.served_at: word.breakdown for _, word in sorted(earlier.values(), key=itemgetter(0))
    }
    receipt.regrouped += sum(was.get(at, now) != now for at, now in change.breakdowns.items())
    for index, record in records.items():
        rank, word = latest[part_of(record)]
        if record.breakdown != change.breakdowns.get(record.served_at, record.breakdown):
            receipt.outdated += 1
        elif not _agree(word, record):
            receipt.outdated += 1
            if not export.dated and export.saved_at > rank.ordered_at:
                receipt.conflicts.append(Rejection(index, _seems_older(rank)))
        elif index in fresh and _is_news(change):
            receipt.accepted += 1
            receipt.waiting += change.lacks_subject
        else:
            receipt.duplicates += 1


def _is_news(change: Change) -> bool:
    """Is it more than what had already come by other means?"""
    subject = change.subject
    by_other_means = subject.counted or any(held.place is None for held in subject.held.values())
    return bool(change.events) or not (by_other_means or change.is_known)


def _agree(one: Record, other: Record) -> bool:
    names = ("amount", "refunded", "void", "clicks", "expected_value", "click_id", "tick")
    return all(getattr(one, n) == getattr(other, n) for n in (*names, "served_at", "channel"))


def _seems_older(rank: Rank) -> str:
    return (
        f"import {rank.id} says otherwise, and stands, since its rows go on to "
        f"{format_time(rank.as_of)} and this file's do not. This file was saved later, though; "
        "if it is the later export, send it with --as-of now"
    )
