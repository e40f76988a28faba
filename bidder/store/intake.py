"""Taking in events. Any instance may do it for any campaign, whose next tick claims them."""

import secrets
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from sqlalchemy import insert, select

from bidder.config.bounds import UNLISTED
from bidder.config.values import show
from bidder.messages import AMOUNTS, Event, InvalidEvent, decode_event
from bidder.messages.adjustments import mismatch, restated_type
from bidder.rewards import attribution
from bidder.store import rejected
from bidder.store.directory import Directory, Listing
from bidder.store.recovery import Recovering
from bidder.store.tables import SETTLES, events, inbox
from bidder.store.transaction import Transaction, collector_paused

_SUGGESTIONS = 20  # in a batch, since each one compares a name with all of a campaign's channels
# A repeat that differs in these, or in type, is a conflict.
_CONTENTS = ("adjusts", "channel", *AMOUNTS)
_contents = attrgetter(*_CONTENTS)
_COLUMNS = f"campaign_id id type tick {' '.join(_CONTENTS)} occurred_at heard_at heard_tick batch"


@dataclass
class Outcome:
    """What became of a batch. Events are named by their index in it."""

    accepted: int = 0
    duplicates: int = 0
    conflicts: dict[int, str] = field(default_factory=dict)  # duplicates with other contents
    rejected: dict[int, str] = field(default_factory=dict)
    superseded: dict[int, str] = field(default_factory=dict)  # accepted, and without effect
    unpriced: set[str] = field(default_factory=set)  # campaigns whose spend events cost nothing


class Batch:
    """Payloads and when each was heard, decoded before any transaction is open."""

    def __init__(self, payloads: Sequence[bytes | None], heard_at: Sequence[int]) -> None:
        self.payloads, self.heard_at = payloads, heard_at
        self.events: dict[int, Event] = {}
        self.unreadable: dict[int, str] = {}
        for index, payload in enumerate(payloads):
            try:
                self.events[index] = decode_event(payload, False)
            except InvalidEvent as reason:
                self.unreadable[index] = str(reason)


class Intake:
    def __init__(self) -> None:
        self._directory = Directory()
        self._turn = threading.Lock()

    @collector_paused()
    def take(self, tx: Transaction, batch: Batch) -> Outcome:
        """Store the good events once each, and keep the others with their reasons."""
        outcome, mark = Outcome(rejected=dict(batch.unreadable)), secrets.randbits(31)
        with self._turn:
            listings = self._directory.find(tx, {e.campaign for e in batch.events.values()})
            if any(listing.recovering for listing in listings.values()):
                raise Recovering
            _check_against_settings(batch, listings, outcome)
            adjusted = _adjusted(tx, batch, listings)
            rows = _attribute(batch, listings, adjusted, mark, outcome)
        _reject_mismatches(batch, adjusted, rows, outcome)
        left_over = _insert(tx, rows, mark)
        outcome.accepted = len(rows) - len(left_over)
        _find_repeats(tx, batch, listings, left_over, outcome)
        _find_superseded(tx, batch, adjusted, rows.keys() - left_over, rows, outcome)
        refused = sorted((outcome.rejected | outcome.conflicts | outcome.superseded).items())
        rejected.keep(
            tx, [rejected.Refusal(batch.payloads[i], batch.heard_at[i], why) for i, why in refused]
        )
        return outcome


def _check_against_settings(batch: Batch, listings: dict[str, Listing], outcome: Outcome) -> None:
    """Judge what the decoder cannot: whether a sale needs its value, and the channel."""
    unknown: dict[tuple[str, str], str] = {}
    for index, event in batch.events.items():
        channel = event.channel
        if channel is None and (event.value is not None or event.type != "conversion"):
            continue
        listing = listings.get(event.campaign)
        if listing is None or listing.settings.channels == UNLISTED:
            event.channel = None  # Pipelines often have a field of this name, for something else.
        elif channel is not None and listing.active and not listing.has_channel(channel):
            key = event.campaign, channel
            if key not in unknown and len(unknown) < _SUGGESTIONS:
                unknown[key] = attribution.unknown_channel(channel, listing.settings.channels)
            outcome.rejected[index] = unknown.get(key) or f"unknown channel {show(channel)}"
        if _lacks_value(event, listing):
            try:  # The decoder has the reason, with any hint of a misspelling.
                decode_event(batch.payloads[index])
            except InvalidEvent as reason:
                outcome.rejected[index] = str(reason)


def _lacks_value(event: Event, listing: Listing | None) -> bool:
    counts_sales = listing is not None and listing.settings.goal == "conversions"
    return event.type == "conversion" and event.value is None and not counts_sales


def _adjusted(
    tx: Transaction, batch: Batch, listings: dict[str, Listing]
) -> dict[tuple[int, str], tuple[str, int]]:
    """The type and tick of the stored events that the batch's adjustments name."""
    keys = {
        (listings[event.campaign].id, event.adjusts)
        for event in batch.events.values()
        if event.adjusts is not None and event.campaign in listings
    }
    found = tx.lookup(events, "campaign_id id", "campaign_id id type tick", list(keys))
    return {(campaign, name): (kind, tick) for campaign, name, kind, tick in found}


def _attribute(
    batch: Batch,
    listings: dict[str, Listing],
    adjusted: dict[tuple[int, str], tuple[str, int]],
    mark: int,
    outcome: Outcome,
) -> dict[int, tuple[Any, ...]]:
    """A row for each event that belongs to a tick and is in time."""
    rows = {}
    for index, event in batch.events.items():
        if index in outcome.rejected:
            continue
        listing, heard_at = listings.get(event.campaign), batch.heard_at[index]
        try:
            if listing is None or not listing.active:
                raise InvalidEvent(f'unknown campaign "{event.campaign}": it is not in the config')
            timeline = listing.timeline
            heard_tick = timeline.tick_at(heard_at)
            if event.occurred_at is not None:
                attribution.check_occurred(event.occurred_at, heard_at)
            if event.adjusts is None:
                tick = aged = attribution.tick_of(event, heard_at, timeline)
            else:
                _, named_tick = adjusted.get((listing.id, event.adjusts), (None, None))
                tick, aged = None, named_tick or heard_tick
            attribution.check_in_time(aged, heard_at, heard_tick, timeline, listing.settings)
            if 0 < aged <= listing.cleared:  # Its window has grown since, but its ids are gone.
                raise InvalidEvent(f"too late: tick {aged} has been pruned")
        except InvalidEvent as reason:
            outcome.rejected[index] = str(reason)
            continue
        if event.type == "spend" and listing.settings.pricing == "bid":
            outcome.unpriced.add(event.campaign)
        rows[index] = (
            *(listing.id, event.id, event.type, tick, *_contents(event)),
            *(event.occurred_at, heard_at, heard_tick, mark),
        )
    return rows


def _reject_mismatches(
    batch: Batch,
    adjusted: dict[tuple[int, str], tuple[str, int]],
    rows: dict[int, tuple[Any, ...]],
    outcome: Outcome,
) -> None:
    """Take out the adjustments that cannot restate the event they name, stored or in this batch."""
    named = {i: e.adjusts for i, e in batch.events.items() if e.adjusts is not None and i in rows}
    if not named:
        return
    # Of the events with one id, the first is the one that counts.
    types = {(campaign, name): kind for campaign, name, kind, *_ in reversed(rows.values())}
    types |= {key: kind for key, (kind, _) in adjusted.items()}
    for index, adjusts in named.items():
        campaign, *_ = rows[index]
        found = types.get((campaign, adjusts))
        if found is not None and found != restated_type(batch.events[index].value):
            outcome.rejected[index] = mismatch(adjusts, found)
            del rows[index]


def _insert(tx: Transaction, rows: dict[int, tuple[Any, ...]], mark: int) -> dict[int, int | None]:
    """Store and queue the rows. Returns the index and tick of those that a unique index stopped."""
    if not rows:
        return {}
    last = tx.last_serial(events)
    count = tx.insert_new(events, _COLUMNS, list(rows.values()))
    ours = (events.c.seq > last, events.c.batch == mark)
    queued = select(events.c.seq, events.c.campaign_id).where(*ours)
    tx.execute(insert(inbox).from_select(["seq", "campaign_id"], queued))
    if count == len(rows):
        return {}
    query = select(*events.c["campaign_id", "id", "type", "tick"]).where(*ours)
    inserted, left_over = set(map(tuple, tx.execute(query).all())), {}
    for index, row in rows.items():
        if row[:4] in inserted:
            inserted.remove(row[:4])
        else:
            left_over[index] = row[3]
    return left_over


def _find_superseded(
    tx: Transaction,
    batch: Batch,
    adjusted: dict[tuple[int, str], tuple[str, int]],
    stored: set[int],
    rows: dict[int, tuple[Any, ...]],
    outcome: Outcome,
) -> None:
    """A refund without a time may be in its tick's settlement already, so it cannot be counted."""
    undated = {}
    for index in stored:
        event = batch.events[index]
        if event.occurred_at is None and (event.adjusts or (event.value or 0) < 0):
            campaign, _, kind, tick, *_ = rows[index]
            kind, tick = adjusted.get((campaign, event.adjusts or ""), (kind, tick))
            if kind == "conversion":
                undated[index] = tick, campaign
    keys = list(set(undated.values()))
    settled = set(tx.lookup(events, "tick campaign_id", "tick campaign_id", keys, SETTLES.text))
    for index, (tick, campaign) in undated.items():
        if (tick, campaign) in settled:
            outcome.superseded[index] = (
                f"no effect: tick {tick} is settled. If the settlement does not allow for this "
                "refund, send it under a new id, with an occurred_at after the settlement's"
            )


def _find_repeats(
    tx: Transaction,
    batch: Batch,
    listings: dict[str, Listing],
    left_over: dict[int, int | None],
    outcome: Outcome,
) -> None:
    """A known id is a duplicate, even where the event would be too late by now."""
    keys = {
        index: (listings[event.campaign].id, event.id)
        for index in (*left_over, *outcome.rejected)
        if (event := batch.events.get(index)) and event.campaign in listings
    }
    columns = f"campaign_id id type {' '.join(_CONTENTS)}"
    found = tx.lookup(events, "campaign_id id", columns, list(set(keys.values())))
    stored = {row[:2]: row[2:] for row in found}
    for index, key in keys.items():
        event = batch.events[index]
        if key in stored:
            differs = stored[key] != (event.type, *_contents(event))
            if differs and _lacks_value(event, listings[event.campaign]):
                continue
            outcome.duplicates += 1
            outcome.rejected.pop(index, None)
            if differs:
                outcome.conflicts[index] = (
                    f'conflict: id "{event.id}" was already counted, with other contents'
                )
        elif index in left_over:
            outcome.rejected[index] = f"tick {left_over[index]} is already settled"
