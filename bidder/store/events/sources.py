"""Events that take their id from a CloudEvent, where an id is unique only within its source.

The first source to use an id keeps it as it is, so that `click_id` and `adjusts` can name it from
anywhere. The same id from another source is stored as "ID from SOURCE".
"""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import delete, exists

from bidder.messages import Event
from bidder.messages.fields import MAX_ID_LENGTH
from bidder.store.events.directory import Listing
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import event_sources, events

_KEY, _COLUMNS = "campaign_id id", "campaign_id id source heard_at"


class _Use(NamedTuple):
    campaign: int
    id: str
    source: str
    received_at: int


def tell_apart(
    tx: Transaction, batch: Mapping[int, Event], listings: Mapping[str, Listing], now: int
) -> None:
    """Change the events' ids, and the ids that they name, to those that are stored."""
    sourced = [
        (listings[event.campaign].id, event.source, event)
        for event in batch.values()
        if event.source and event.campaign in listings
    ]
    if not sourced:
        return
    lent = [(number, source, event) for number, source, event in sourced if event.has_id_of_source]
    # The first source's row may be pruned before a later one's, which must then keep its name.
    known = _sources(tx, [(n, _qualified(event.id, source)) for n, source, event in lent])
    unknown = [
        (number, source, event)
        for number, source, event in lent
        if (number, _qualified(event.id, source)) not in known
    ]
    _note(tx, [_Use(number, event.id, source, now) for number, source, event in unknown])
    firsts = _sources(tx, [(number, event.id) for number, _, event in unknown])
    later = [
        (number, source, event)
        for number, source, event in lent
        if (number, _qualified(event.id, source)) in known or firsts[number, event.id] != source
    ]
    for _, source, event in later:
        event.id = _qualified(event.id, source)
    _note(tx, [_Use(number, event.id, source, now) for number, source, event in later])

    naming = [
        (event, field, number, _qualified(name, source))
        for number, source, event in sourced
        for field in ("adjusts", "click_id")
        if (name := getattr(event, field))
    ]
    own = _sources(tx, [(number, name) for _, _, number, name in naming])
    for event, field, number, name in naming:
        if (number, name) in own:
            setattr(event, field, name)


def prune(tx: Transaction, cutoff: int) -> None:
    stored = exists().where(
        events.c.campaign_id == event_sources.c.campaign_id, events.c.id == event_sources.c.id
    )
    tx.execute(delete(event_sources).where(event_sources.c.heard_at < cutoff, ~stored))


def _qualified(name: str, source: str) -> str:
    text = f"{name} from {source}"
    return text if len(text) <= MAX_ID_LENGTH else hashlib.sha256(text.encode()).hexdigest()


def _sources(tx: Transaction, keys: list[tuple[int, str]]) -> dict[tuple[int, str], str]:
    found = tx.lookup(event_sources, _KEY, f"{_KEY} source", list(set(keys)))
    return {(number, name): source for number, name, source in found}


def _note(tx: Transaction, uses: list[_Use]) -> None:
    """In the order of their keys, so that two instances cannot wait for each other."""
    tx.insert_new(event_sources, _COLUMNS, sorted(uses, key=lambda use: (use.campaign, use.id)))
