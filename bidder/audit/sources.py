"""Check the entries that ticks received against the events that they came from."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from bidder.config import Settings
from bidder.messages import AMOUNTS, STATEMENTS, TOTALS
from bidder.messages.adjustments import Stated
from bidder.rewards.entries import APPLIED, CHANGE, HISTORY, LOST, SETTLEMENT, UNAPPLIED
from bidder.rewards.ledger import ALL_SETTLED, OPEN, VALUE_SETTLED
from bidder.rewards.totals import Amounts
from bidder.store.campaigns import registry
from bidder.store.campaigns.channels import SoleChannels
from bidder.store.events import statements
from bidder.store.events.books import number_for_totals
from bidder.store.events.inbox import counted
from bidder.store.events.restatements import Restatements
from bidder.store.events.statements import Statement, Subject
from bidder.store.events.totals import TotalsInForce
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import events, lost_ticks, pruned, ticks
from bidder.store.ticks import entry_formats

Key = tuple[int, int]  # a tick and its campaign's id
_AT_ONCE = 100_000  # entries, give or take one tick's
_SETTLED = {OPEN: (), VALUE_SETTLED: ("value", "sales"), ALL_SETTLED: ("value", "sales", "cost")}


class _Entry(NamedTuple):
    """In the order of entry_formats.FIELDS."""

    event: int
    tick: int
    age: int
    kind: int
    value: float
    cost: float
    expected: float
    clicks: float
    sales: float
    channel: int
    amount: float
    starts: int
    ends: int

    @property
    def amounts(self) -> Amounts:
        return Amounts(self.value, self.cost, self.expected, self.clicks, self.sales)


class _Event(NamedTuple):
    campaign: int
    id: str
    type: str
    tick: int | None
    channel: str | None
    stated: Stated


def altered_ticks(
    tx: Transaction, packed: Mapping[Key, bytes | None], settings_ids: Mapping[Key, int]
) -> dict[Key, str]:
    """For each tick that received something other than its events say, the first such case.

    An event that has been pruned cannot be compared, nor can amounts that have been restated or
    replaced.
    """
    problems: dict[Key, str] = {}
    for received in _batches(packed, problems):
        sources = _Sources(tx, received, settings_ids)
        for key, entry in received:
            event = sources.events.get(entry.event)
            if event and key not in problems and not sources.agrees(key, entry, event):
                problems[key] = (
                    f"it received something other than what the stored event {event.id!r} says"
                )
    return problems


def _batches(
    packed: Mapping[Key, bytes | None], problems: dict[Key, str]
) -> Iterator[list[tuple[Key, _Entry]]]:
    received: list[tuple[Key, _Entry]] = []
    for key, data in packed.items():
        try:
            entries = entry_formats.decode([data])[0].tolist() if data else []
        except entry_formats.DamagedEntries:
            problems[key] = "its stored inputs are damaged"
            continue
        received += [(key, _Entry(*entry)) for entry in entries]
        if len(received) >= _AT_ONCE:
            yield received
            received = []
    yield received


class _Sources:
    """What is stored of the events behind some entries."""

    def __init__(
        self,
        tx: Transaction,
        received: Sequence[tuple[Key, _Entry]],
        settings_ids: Mapping[Key, int],
    ) -> None:
        self._tx, self._settings_ids = tx, settings_ids
        self._settings = registry.settings_by_id(tx, {settings_ids[key] for key, _ in received})
        self._numbers = {
            settings_id: {name: at for at, name in enumerate(each.channels, 1)}
            for settings_id, each in self._settings.items()
        }
        columns = f"seq campaign_id id type tick channel {' '.join(AMOUNTS)}"
        found = tx.lookup(events, "seq", columns, list({(entry.event,) for _, entry in received}))
        self.events = {
            seq: _Event(campaign, name, kind, tick, channel, stated)
            for seq, campaign, name, kind, tick, channel, *stated in found
        }
        stating = [seq for seq, event in self.events.items() if event.type in STATEMENTS]
        self._statements = statements.read(tx, stating)
        applied = [(seq,) for seq in stating if self.events[seq].type == "applied"]
        found = tx.lookup(events, "seq", "seq amounts", applied)
        self._applied = {seq: statements.decode_amounts(text) for seq, text in found}
        self._sole = SoleChannels(tx, (campaign for (_, campaign), _ in received))
        self._totals = TotalsInForce(tx)
        self._totals.read(
            self._subject(key, entry, event)
            for key, entry in received
            if (event := self.events.get(entry.event)) and event.type != "applied"
        )
        keys = list({(each.period.tick, each.campaign) for each in self._statements.values()})
        campaigns = list({(campaign,) for (_, campaign), _ in received})
        self._cleared = dict(tx.lookup(pruned, "campaign_id", "campaign_id cleared", campaigns))
        self._settled = {
            (tick, campaign): _SETTLED.get(settled, ())
            for table in (ticks, lost_ticks)
            for tick, campaign, settled in tx.lookup(
                table, "tick campaign_id", "tick campaign_id settled", keys
            )
        }

    def agrees(self, key: Key, entry: _Entry, event: _Event) -> bool:
        _, campaign = key
        if event.campaign != campaign:
            return False
        if event.type in STATEMENTS:
            statement = self._statements.get(entry.event)
            if not statement or statement.period != (entry.tick, entry.starts, entry.ends):
                return False
            if event.type == "applied":
                return self._applied_agrees(key, entry)
            return self._totals_agree(key, entry, event, statement)
        if event.tick not in (entry.tick, None):
            return False
        number = self._numbers[self._settings_ids[key]].get(event.channel or "", 0)
        # An adjustment has the channel of the event that it restates.
        if event.type != "adjustment" and entry.channel != number:
            return False
        return self._single_agrees(key, entry, event) or self._is_restated(event)

    def _settings_of(self, key: Key) -> Settings:
        return self._settings[self._settings_ids[key]]

    def _subject(self, key: Key, entry: _Entry, event: _Event) -> Subject:
        sole = self._sole.of(event.campaign, self._settings_of(key).channels)
        channel = event.channel or sole.unnamed(entry.tick)
        return Subject(entry.tick, event.campaign, entry.starts, entry.ends, channel)

    def _is_pruned(self, entry: _Entry, event: _Event) -> bool:
        """Is the entry's tick gone, and with it any totals?"""
        return HISTORY < entry.tick <= self._cleared.get(event.campaign, 0)

    def _single_agrees(self, key: Key, entry: _Entry, event: _Event) -> bool:
        stated = Amounts(*counted(event.type, event.stated, None))
        if event.type not in ("conversion", "spend"):
            return entry.kind != SETTLEMENT or entry.value == stated.value
        # A spend costs nothing where the bid is the price, or a settlement states one.
        if entry.amounts in (stated, stated._replace(cost=0.0)):
            return True
        pairs = zip(Amounts._fields, entry.amounts, stated, strict=True)
        has_totals = bool(self._totals.by_date(self._subject(key, entry, event)))
        has_totals = has_totals or self._is_pruned(entry, event)
        return has_totals and all(
            got == x or (name in TOTALS and not got) for name, got, x in pairs
        )

    def _is_restated(self, event: _Event) -> bool:
        key = event.campaign, event.id
        return Restatements(self._tx, [key]).get(key, event.type) is not None

    def _applied_agrees(self, key: Key, entry: _Entry) -> bool:
        channels = self._settings_of(key).channels
        return (
            entry.kind in (APPLIED, UNAPPLIED)
            and 1 <= entry.channel <= len(channels)
            and self._applied[entry.event].get(channels[entry.channel - 1]) == entry.amount
        )

    def _totals_agree(self, key: Key, entry: _Entry, event: _Event, statement: Statement) -> bool:
        subject = self._subject(key, entry, event)
        number = number_for_totals(subject.channel, self._numbers[self._settings_ids[key]])
        stored = self._totals.by_date(subject).get(statement.date)
        if entry.kind not in (CHANGE, LOST) or entry.channel != number:
            return False
        if stored is None:
            return self._is_pruned(entry, event)
        if stored.seq != statement.seq:  # They have been replaced.
            return True
        ignored = self._settled.get((entry.tick, event.campaign), ())
        ignored += ("cost",) if self._settings_of(key).pricing == "bid" else ()
        for name, stated, replaced in zip(TOTALS, statement.totals, stored.replaced, strict=True):
            got, stated = getattr(entry, name), stated or 0.0
            rounding = 1e-9 * max(abs(stated), abs(replaced))
            agrees = math.isclose(got, stated - replaced, abs_tol=rounding)
            if not (agrees or (name in ignored and got == 0)):
                return False
        return True
