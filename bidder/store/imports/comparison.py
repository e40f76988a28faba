"""Set what the imports say of some subjects beside what the bidder counts for them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from bidder.messages.imports import Record
from bidder.messages.records import IDENTIFIED, state_of
from bidder.store.events import statements
from bidder.store.events.directory import Listing
from bidder.store.events.restatements import EventKey
from bidder.store.imports import counted, subjects
from bidder.store.imports.catalog import Rank
from bidder.store.imports.changes import Change
from bidder.store.imports.subjects import Key, Subject
from bidder.store.sql.transaction import Transaction


def compare(
    tx: Transaction,
    found: Mapping[Key, Subject],
    about: Mapping[Key, Record],
    ranks: Mapping[int, Rank],
    listings: Mapping[str, Listing],
) -> dict[Key, Change]:
    """The change that each subject needs. `about` has any record of each."""
    ranked = {key: list(subject.latest(ranks).values()) for key, subject in found.items()}
    records = {key: [record for _, record in each] for key, each in ranked.items()}
    singles = {key: each for key, each in records.items() if found[key].tick is None}
    named = {(key.campaign, name) for key, subject in found.items() for name in subject.held}
    named |= {(key.campaign, about[key].key) for key in singles}
    named |= {
        (key.campaign, n) for key, each in records.items() for r in each for n in r.former_ids
    }
    stored = counted.read_events(tx, named)
    unmatched = {key: each for key, each in singles.items() if found[key].main is None}
    adopted = dict(_adoptions(tx, unmatched, about, stored))
    ticks = {
        key: statements.Subject(subject.tick, key.campaign, 0, 0, subject.channel)
        for key, subject in found.items()
        if subject.tick is not None
    }
    sole = {listing.id: listing.sole_channel for listing in listings.values()}
    totals = counted.read_totals(tx, set(ticks.values()), sole)
    changes = {}
    for key, subject in found.items():
        change = changes[key] = Change(subject, about[key], partial(_stored, stored, key.campaign))
        if key in singles:
            change.adopt(adopted.get(key, ()))
            change.for_single(records[key])
            continue
        stated, received_at = totals[ticks[key]]
        if subject.now == subject.before:  # No import has a say in them yet.
            subject.before = subject.now = stated.cost, stated.clicks
        change.for_totals(ranked[key], stated, received_at)
    return changes


def _stored(
    stored: Mapping[EventKey, counted.Stored], campaign: int, name: str
) -> counted.Stored | None:
    return stored.get((campaign, name))


def _adoptions(
    tx: Transaction,
    unmatched: Mapping[Key, Sequence[Record]],
    about: Mapping[Key, Record],
    stored: dict[EventKey, counted.Stored],
) -> Iterator[tuple[Key, list[str]]]:
    """For each subject, the events that are it and no other's. Adds those to `stored`."""
    exact = {}
    for key, records in unmatched.items():
        state = state_of(records)
        names = dict.fromkeys([about[key].key, *(state.former_ids if state else ())])
        refunds = {name for each in records if each.role == "refund" for name in each.former_ids}
        exact[key] = [
            name for name in names if (key.campaign, name) in stored and name not in refunds
        ]
    lost: dict[int, list[Record]] = {}
    for key, records in unmatched.items():
        sales = [r for r in records if r.type == "conversion" and r.role != "refund"]
        if sales and not exact[key] and sales[0].key.startswith(IDENTIFIED):
            lost.setdefault(key.campaign, []).append(sales[0])
    alike = {
        Key(campaign, f"conversion:{name}"): names
        for campaign, sales in lost.items()
        for name, names in counted.look_alikes(tx, campaign, sales).items()
    }
    stored |= counted.read_events(
        tx, {(key.campaign, n) for key, each in alike.items() for n in each}
    )
    taken = subjects.owned(tx, {(key.campaign, n) for key, e in (exact | alike).items() for n in e})
    for candidates, most in ((exact, None), (alike, 1)):
        for key, each in candidates.items():
            if free := [name for name in each if (key.campaign, name) not in taken][:most]:
                taken.update((key.campaign, name) for name in free)
                yield key, free
