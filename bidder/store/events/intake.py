"""Taking in events. Any instance may do it for any campaign, whose next tick claims them."""

import secrets
import threading
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

from sqlalchemy import insert, select

from bidder.config.bounds import UNLISTED
from bidder.config.campaign import currency_code
from bidder.config.values import show
from bidder.messages import AMOUNTS, STATEMENTS, Event, InvalidEvent, decode_event
from bidder.messages.adjustments import mismatch, restated_type
from bidder.rewards import attribution
from bidder.rewards.entries import HISTORY
from bidder.store.events import clicks, rejected, sources, statement_intake
from bidder.store.events.channel_intake import ChannelIntake
from bidder.store.events.directory import Directory, Listing
from bidder.store.events.restatements import EventKey
from bidder.store.events.statement_intake import StatementIntake
from bidder.store.recovery import Recovering
from bidder.store.sql.transaction import Rows, Transaction, collector_paused
from bidder.store.tables import SETTLES, currencies, events, inbox

# A repeat that differs in these, or in type, is a conflict.
_CONTENTS = ("channel", "adjusts", "click_id", *AMOUNTS)
_OPTIONAL = (*_CONTENTS, "occurred_at")
_COLUMNS = ("campaign_id", "id", "type", "tick", "heard_at", "heard_tick")  # of a _Row


@dataclass
class Outcome:
    """What became of a batch. Events are named by their index in it."""

    accepted: int = 0
    duplicates: int = 0
    conflicts: dict[int, str] = field(default_factory=dict)  # duplicates with other contents
    rejected: dict[int, str] = field(default_factory=dict)
    superseded: dict[int, str] = field(default_factory=dict)  # accepted, and without effect
    unpriced: set[str] = field(default_factory=set)  # campaigns whose reported costs are ignored
    selling: set[int] = field(default_factory=set)  # totals that report sales for a tick
    mixed: set[str] = field(default_factory=set)  # campaigns that have just met a second currency


class Batch:
    """Payloads and when each was received, decoded before any transaction is open.

    With `owners`, the events that share one are all stored or all rejected. They are not kept for
    a retry then, since whoever made them must know what counts.
    """

    @collector_paused()
    def __init__(
        self,
        payloads: Sequence[bytes | None],
        received_at: Sequence[int],
        owners: Sequence[Hashable] = (),
    ) -> None:
        self.payloads, self.received_at, self.owners = payloads, received_at, owners
        self.events: dict[int, Event] = {}
        self.unreadable: dict[int, str] = {}
        for index, payload in enumerate(payloads):
            try:
                self.events[index] = decode_event(payload, False)
            except InvalidEvent as reason:
                self.unreadable[index] = str(reason)


class _Row(NamedTuple):
    """The columns that every stored event has."""

    campaign_id: int
    id: str
    type: str
    tick: int | None
    received_at: int
    received_tick: int

    @property
    def key(self) -> EventKey:
        return self.campaign_id, self.id


class _Named(NamedTuple):
    """A stored event that an adjustment or a sale names."""

    type: str
    tick: int | None
    channel: str | None


class Intake:
    def __init__(self) -> None:
        self._directory = Directory()
        self._turn = threading.Lock()
        self._expects_repeats = False  # A sender that has just repeated itself is likely to again.

    def find(self, tx: Transaction, names: Iterable[str]) -> dict[str, Listing]:
        with self._turn:
            return self._find(tx, names)

    def _find(self, tx: Transaction, names: Iterable[str]) -> dict[str, Listing]:
        listings = self._directory.find(tx, names)
        if any(each.recovering and not each.damaged for each in listings.values()):
            raise Recovering
        return listings

    @collector_paused()
    def take(self, tx: Transaction, batch: Batch) -> Outcome:
        """Store the good events once each, and keep the others with their reasons."""
        with self._turn:
            listings = self._find(tx, {e.campaign for e in batch.events.values()})
            sources.tell_apart(tx, batch.events, listings, max(batch.received_at, default=0))
            work = _Admission(tx, batch, listings)
            work.judge()
        work.store(self._expects_repeats)
        self._expects_repeats = work.outcome.duplicates > 0
        return work.outcome


class _Admission:
    """One batch on its way in. `rows` has those events that are still to be, or were, stored."""

    def __init__(self, tx: Transaction, batch: Batch, listings: dict[str, Listing]) -> None:
        self._tx, self._batch, self._events, self._listings = tx, batch, batch.events, listings
        self._mark = secrets.randbits(31)
        self._rows: dict[int, _Row] = {}
        self._channels = ChannelIntake(tx, batch.events, listings)
        # Most events are plain sales, and pass by every step that is for these.
        self._naming = {
            i: name for i, e in batch.events.items() if (name := e.adjusts or e.click_id)
        }
        self._named: dict[EventKey, _Named] = {}
        self._statements = StatementIntake(tx, batch.events, listings)
        self.outcome = Outcome(rejected=dict(batch.unreadable))

    def judge(self) -> None:
        self._read_named()
        for index, event in self._events.items():
            try:
                self._rows[index] = self._row(index, event)
            except InvalidEvent as reason:
                self.outcome.rejected[index] = str(reason)
        if self._naming:
            self._refuse_mismatches()
            self._refuse_overflow()
        if owners := self._batch.owners:
            spoiled = {owners[index]: why for index, why in self.outcome.rejected.items()}
            for index in [index for index in self._rows if owners[index] in spoiled]:
                self._refuse(index, spoiled[owners[index]])

    def store(self, expects_repeats: bool) -> None:
        outcome, batch = self.outcome, self._batch
        left_over = self._insert(expects_repeats)
        self._statements.save(self._rows)
        outcome.accepted = len(self._rows)
        self._match_clicks()
        self._find_repeats(left_over)
        self._find_superseded()
        self._note_currencies()
        refused = [] if batch.owners else sorted((outcome.rejected | outcome.conflicts).items())
        refusals = [
            rejected.Refusal(batch.payloads[i], batch.received_at[i], why) for i, why in refused
        ]
        rejected.keep(self._tx, refusals)

    def _read_named(self) -> None:
        keys = {
            (listing.id, name)
            for index, name in self._naming.items()
            if (listing := self._listings.get(self._events[index].campaign))
        }
        columns = f"campaign_id id {' '.join(_Named._fields)}"
        found = self._tx.lookup(events, "campaign_id id", columns, list(keys))
        self._named = {(number, name): _Named(*rest) for number, name, *rest in found}

    def _row(self, index: int, event: Event) -> _Row:
        """Raises InvalidEvent unless the event suits its campaign, has a tick and is in time."""
        listing, received_at = self._listings.get(event.campaign), self._batch.received_at[index]
        if event.value is None and self._lacks_value(event):
            decode_event(self._batch.payloads[index])  # It has the reason, and any misspelling.
        if listing is None or not listing.takes_events:
            raise InvalidEvent(f'unknown campaign "{event.campaign}": it is not in the config')
        if listing.recovering:
            raise InvalidEvent("its campaign is damaged; reset that, and then retry this event")
        if event.currency is not None:
            attribution.check_currency(event.currency, listing.settings)
        if event.occurred_at is not None:
            attribution.check_occurred(event.occurred_at, received_at)
        timeline, tick, click = listing.timeline, None, None
        aged = received_tick = timeline.tick_at(received_at)
        if index in self._statements.events:
            tick = self._statement_tick(index, event, listing)
            aged = tick if tick > HISTORY else received_tick
        elif index not in self._naming:
            tick = aged = attribution.tick_of(event, received_at, timeline)
        elif named := self._named.get((listing.id, self._naming[index])):
            aged = max(named.tick or HISTORY, HISTORY) or received_tick
            if event.click_id:
                tick, click = named.tick, named
        if click and click.channel:
            event.channel = click.channel
        elif event.channel is not None:
            event.channel = self._channels.channel_of(event.channel, tick, listing)
        attribution.check_in_time(aged, received_at, received_tick, timeline, listing.settings)
        if 0 < aged <= listing.cleared:  # Its window has grown since, but its ids are gone.
            raise InvalidEvent(f"too late: tick {aged} has been pruned")
        if event.type == "spend" and listing.settings.pricing == "bid":
            self.outcome.unpriced.add(event.campaign)
        return _Row(listing.id, event.id, event.type, tick, received_at, received_tick)

    def _statement_tick(self, index: int, event: Event, listing: Listing) -> int:
        tick = self._statements.periods.tick_of(event, self._batch.received_at[index], listing)
        if event.amounts:
            self._statements.name_amounts(event, tick, listing, self._channels)
        if event.cost and listing.settings.pricing == "bid":
            self.outcome.unpriced.add(event.campaign)
        if tick > HISTORY and (event.sales or event.value):
            self.outcome.selling.add(index)
        return tick

    def _lacks_value(self, event: Event) -> bool:
        listing = self._listings.get(event.campaign)
        counts_sales = listing is not None and listing.settings.goal == "conversions"
        return event.type == "conversion" and event.value is None and not counts_sales

    def _refuse(self, index: int, reason: str) -> None:
        self.outcome.rejected[index] = reason
        del self._rows[index]

    def _refuse_mismatches(self) -> None:
        """Those that name an event of the wrong type, whether that is stored or in this batch."""
        # Of the events with one id, the first is the one that counts.
        types = {row.key: row.type for row in reversed(self._rows.values())}
        types |= {key: named.type for key, named in self._named.items()}
        for index, name in self._naming.items():
            event = self._events[index]
            found = (
                types.get((self._rows[index].campaign_id, name)) if index in self._rows else None
            )
            if event.click_id and found not in (None, "spend"):
                kind = f"an event of type {found}" if found in STATEMENTS else f"a {found}"
                self._refuse(index, f"click_id {show(name)} names {kind}; expected a spend event")
            elif event.adjusts and found and found != restated_type(event.value):
                self._refuse(index, mismatch(name, found))

    def _clickless(self) -> list[int]:
        """The sales whose click was not stored before this batch."""
        sales = (i for i in self._naming if i in self._rows and self._events[i].click_id)
        return [index for index in sales if self._rows[index].tick is None]

    def _clicks(self) -> list[EventKey]:
        return [row.key for row in self._rows.values() if row.type == "spend"]

    def _refuse_overflow(self) -> None:
        if not (sales := self._clickless()):
            return
        counts = clicks.count_waiting(self._tx, (self._rows[index].campaign_id for index in sales))
        if max(counts.values(), default=0) + len(sales) <= clicks.MAX_WAITING:
            return
        keys = [self._rows[index].key for index in sales]
        repeated = set(self._tx.lookup(events, "campaign_id id", "campaign_id id", keys))
        beside = set(self._clicks())
        for index in sales:
            campaign = self._rows[index].campaign_id
            if (campaign, self._naming[index]) not in beside and self._rows[
                index
            ].key not in repeated:
                counts[campaign] += 1
                if counts[campaign] > clicks.MAX_WAITING:
                    self._refuse(
                        index,
                        f"{clicks.MAX_WAITING:,} sales await their clicks already, which is the "
                        "limit. Send the spend events that click_id names, and then this again",
                    )

    def _insert(self, expects_repeats: bool) -> dict[int, int | None]:
        """Store and queue the rows. Takes out, with their ticks, those that are not unique."""
        tx, rows = self._tx, self._rows
        if not rows:
            return {}
        last = tx.last_serial(events)
        insert_new = tx.insert_new if expects_repeats else tx.insert_likely_new
        count = insert_new(events, *self._table())
        ours = (events.c.seq > last, events.c.batch == self._mark)
        has_tick = events.c.click_id.is_(None) | events.c.tick.is_not(None)
        queued = select(events.c.seq, events.c.campaign_id).where(*ours, has_tick)
        tx.execute(insert(inbox).from_select(["seq", "campaign_id"], queued))
        if count == len(rows):
            return {}
        query = select(*events.c["campaign_id", "id", "type", "tick"]).where(*ours)
        inserted, left_over = set(map(tuple, tx.execute(query).all())), {}
        for index, row in list(rows.items()):
            if (found := (*row.key, row.type, row.tick)) in inserted:
                inserted.remove(found)
            else:
                left_over[index] = rows.pop(index).tick
        return left_over

    def _table(self) -> tuple[str, Rows]:
        """The names of the columns, and the rows. A field that no event has is left out.

        They are in the order of their campaigns, like the index of ids, and then as they came.
        """
        rows, names = self._rows, [*_COLUMNS, "batch"]
        order = sorted(rows, key=lambda index: rows[index].campaign_id)
        stored = [self._events[index] for index in order]
        columns = [*zip(*(rows[index] for index in order), strict=True), [self._mark] * len(stored)]
        fields = dict(
            zip(_OPTIONAL, zip(*map(attrgetter(*_OPTIONAL), stored), strict=True), strict=True)
        )
        for name, values in (fields | self._statements.columns(stored)).items():
            if values.count(None) < len(values):
                names.append(name)
                columns.append(values)
        return " ".join(names), list(zip(*columns, strict=True))

    def _match_clicks(self) -> None:
        waiting = []
        for index in self._clickless():
            event, payload = self._events[index], self._batch.payloads[index] or b""
            listing = self._listings[event.campaign]
            expires_at = self._batch.received_at[index] + listing.settings.window_span
            waiting.append(
                clicks.Waiting(listing.id, self._naming[index], event.id, expires_at, payload)
            )
        if (spends := self._clicks()) or waiting:
            ticks = {each.id: each.timeline.tick for each in self._listings.values()}
            clicks.match(self._tx, waiting, spends, ticks)

    def _find_repeats(self, left_over: dict[int, int | None]) -> None:
        """A known id is a duplicate, even where the event would be too late by now."""
        outcome = self.outcome
        keys = {
            index: (self._listings[event.campaign].id, event.id)
            for index in (*left_over, *outcome.rejected)
            if (event := self._events.get(index)) and event.campaign in self._listings
        }
        compared = statement_intake.COMPARED if self._statements.events else ()
        names = ("type", *_CONTENTS, *compared)
        columns = f"campaign_id id {' '.join(names)}"
        found = self._tx.lookup(events, "campaign_id id", columns, list(set(keys.values())))
        stored = {
            (number, name): dict(zip(names, rest, strict=True)) for number, name, *rest in found
        }
        for index, key in keys.items():
            event = self._events[index]
            if key in stored:
                differences = self._differences(event, stored[key])
                if differences and self._lacks_value(event):
                    continue
                outcome.duplicates += 1
                outcome.rejected.pop(index, None)
                if differences:
                    outcome.conflicts[index] = (
                        f'conflict: id "{event.id}" was already counted, with other contents '
                        f"({', '.join(differences)})"
                    )
            elif index in left_over:
                outcome.rejected[index] = f"tick {left_over[index]} is already settled"

    def _differences(self, event: Event, stored: Mapping[str, Any]) -> list[str]:
        names = [name for name in ("type", *_CONTENTS) if stored[name] != getattr(event, name)]
        if event.type in STATEMENTS and "type" not in names:
            names += statement_intake.differences(event, stored)
        sole = self._listings[event.campaign].sole_channel
        has_own_channel = UNLISTED[0] not in sole.names or bool(stored["channel"] and event.channel)
        ignored = "channel" if event.click_id or not has_own_channel else None
        return [name for name in names if name != ignored]

    def _find_superseded(self) -> None:
        """A refund without a time may be in its tick's settlement already, so it cannot count."""
        undated = {}
        for index, row in self._rows.items():
            event = self._events[index]
            if (event.adjusts or (event.value or 0) < 0) and event.occurred_at is None:
                sale = self._named.get((row.campaign_id, event.adjusts or ""), row)
                if sale.type == "conversion":
                    undated[index] = sale.tick, row.campaign_id
        key, keys = "tick campaign_id", list(set(undated.values()))
        settled = set(self._tx.lookup(events, key, key, keys, SETTLES.text))
        for index, (tick, campaign) in undated.items():
            if (tick, campaign) in settled:
                self.outcome.superseded[index] = (
                    f"no effect: tick {tick} is settled. If the settlement does not allow for this "
                    "refund, send it under a new id, with an occurred_at after the settlement's"
                )

    def _note_currencies(self) -> None:
        stated = {(e.campaign, e.currency) for i in self._rows if (e := self._events[i]).currency}
        names = {self._listings[name].id: name for name, _ in stated}
        rows = {(self._listings[name].id, currency_code(text or "")) for name, text in stated}
        known = sorted((number, code) for number, code in rows if code)
        if self._tx.insert_new(currencies, "campaign_id code", known):
            keys = [(number,) for number in names]
            found = self._tx.lookup(currencies, "campaign_id", "campaign_id", keys)
            counts = Counter(number for (number,) in found)
            self.outcome.mixed = {names[number] for number, count in counts.items() if count > 1}
