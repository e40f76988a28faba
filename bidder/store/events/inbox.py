"""A tick's claim on the events that have come in since the last one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct
from sqlalchemy import func, select

from bidder.messages import AMOUNTS, STATEMENTS
from bidder.messages.adjustments import Restatement, Stated, in_force, restated_type
from bidder.rewards.entries import HISTORY, sales_of
from bidder.rewards.ledger import ALL_SETTLED, OPEN, Account, Ledger, Source
from bidder.rewards.totals import Amounts
from bidder.store.events import statements
from bidder.store.events.books import Books, Channels
from bidder.store.events.restatements import EventKey, Restatements
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import SETTLES, events, inbox, lost_ticks, restatements, spans, ticks

BATCH = 100_000  # events in one claim, and amounts of applied ones, which bounds a tick's memory

_AMOUNTS, _ACCOUNT = " ".join(AMOUNTS), "value cost clicks settled"
_RESTATED = (
    select(restatements.c.type)
    .where(
        restatements.c.campaign_id == events.c.campaign_id, restatements.c.adjusts == events.c.id
    )
    .limit(1)
    .scalar_subquery()
)
_WAITING = (
    select(
        *events.c["seq", "campaign_id", "id", "type", "tick", "heard_tick", "channel"],
        _RESTATED,
        *events.c[AMOUNTS],
    )
    .select_from(inbox)
    # An outer join holds the planner to this order: the inbox is small and events is not.
    .outerjoin(events, events.c.seq == inbox.c.seq)
    .order_by(inbox.c.seq)
)
_SINGLES = ("conversion", "spend")
_VALUE = AMOUNTS.index("value")


class _Waiting(Struct, gc=False):
    """A row of _WAITING. A Struct is several times quicker to make than a NamedTuple."""

    seq: int
    campaign: int
    id: str
    type: str
    tick: int  # An adjustment has none.
    received_tick: int
    channel: str | None
    restated: str | None  # The type that some adjustment of it expects.
    value: float | None
    cost: float | None
    expected_value: float | None
    clicks: float | None


class _Target(NamedTuple):
    """An event that an adjustment names."""

    type: str
    tick: int
    channel: str | None
    amounts: Stated
    account: Account | None  # None if no claim has posted the event yet, or its tick is pruned


def _is_settled(target: _Target | None) -> bool:
    return bool(target and target.account and target.account.settled != OPEN)


def _in_order(keys: set[tuple[int, int]]) -> list[tuple[int, int]]:
    """The order of `ticks`, which saves seeks. NumPy sorts without holding up other threads."""
    listed = list(keys)
    numbers, campaigns = np.array(listed).reshape(-1, 2).T
    return [listed[place] for place in np.lexsort((campaigns, numbers)).tolist()]


def counted(kind: str, stated: Stated, restatement: Restatement | None) -> list[float]:
    """The AMOUNTS that a conversion or a spend event counts for, and then its sales."""
    amounts = in_force(stated, restatement)
    retracted = restatement is not None and not any(restatement.amounts)
    return [*amounts, sales_of(amounts[_VALUE]) if kind == "conversion" and not retracted else 0.0]


class Claim:
    """The waiting events of some campaigns, posted to a ledger. Nothing changes until `saving`.

    `reported` maps each campaign's id to whether its costs come from events. `channels_of`
    gives the names of a campaign's channels, as the engine has them for this tick. It looks at one
    batch of the events after the seq `after`; `more_after` says where the next would start.
    """

    def __init__(
        self,
        tx: Transaction,
        reported: Mapping[int, bool],
        channels_of: Callable[[int], Sequence[str]],
        after: int = 0,
    ) -> None:
        self.ledger = Ledger()
        self._tx, self._reported = tx, reported
        self._channels = Channels(channels_of)
        self._accounts: dict[tuple[int, int], Account] = {}
        self._pruned: dict[tuple[int, int], Account] = {}
        query = _WAITING.where(inbox.c.seq > after).limit(BATCH)
        if reported:
            query = query.where(inbox.c.campaign_id.between(min(reported), max(reported)))
        rows = list(starmap(_Waiting, tx.fetch(query)))
        self.more_after: int | None = rows[-1].seq if len(rows) == BATCH else None
        rows = [row for row in rows if row.campaign in reported]
        rows, amounts = self._read_applied(rows)
        self._seqs = [(row.seq,) for row in rows]
        stating = [row.seq for row in rows if row.type in STATEMENTS]
        present = {row.campaign: reported[row.campaign] for row in rows}
        self._books = Books(tx, self.ledger, present, self._channels, stating, amounts)
        if summed := self._books.summed:
            self._books.read_singles(
                (row.tick, row.campaign, row.channel)
                for row in rows
                if row.campaign in summed and row.type in _SINGLES
            )
        self._open_accounts({(row.tick, row.campaign) for row in rows})
        adjusting = [(row.seq,) for row in rows if row.type == "adjustment"]
        columns = f"seq campaign_id adjusts heard_tick id occurred_at heard_at {_AMOUNTS}"
        adjustments = sorted(tx.lookup(events, "seq", columns, adjusting))
        named = {(campaign, adjusts) for _, campaign, adjusts, *_ in adjustments}
        awaited = ((row.campaign, row.id) for row in rows if row.restated)
        self._restatements = Restatements(tx, named.union(awaited))
        self._post_events(rows)
        if adjustments:
            self._adjust(adjustments, self._targets(list(named)))

    def _read_applied(
        self, rows: list[_Waiting]
    ) -> tuple[list[_Waiting], dict[int, dict[str, float]]]:
        """The rows that fit in the batch, and the amounts of the applied events among them."""
        seqs = [row.seq for row in rows if row.type == "applied"]
        amounts = statements.read_amounts(self._tx, seqs, BATCH)
        if len(amounts) < len(seqs):
            self.more_after = seqs[len(amounts)] - 1
            rows = [row for row in rows if row.seq <= self.more_after]
        return rows, amounts

    def _post_events(self, rows: list[_Waiting]) -> None:
        count = self.ledger.count
        for row in rows:
            campaign, kind, tick = row.campaign, row.type, row.tick
            count(campaign)
            overtaken_by = (
                self._restatements.meet((campaign, row.id), kind) if row.restated else None
            )
            if kind == "adjustment":
                continue
            if tick <= HISTORY:
                self._books.post(Source(campaign, row.seq, HISTORY, 0), None)
                continue
            age = row.received_tick - tick if row.received_tick > tick else 0
            source = Source(campaign, row.seq, tick, age)
            account = self._accounts.get((tick, campaign)) or self._pruned_account(tick, campaign)
            if kind in STATEMENTS:
                self._books.post(source, account)
                continue
            stated = row.value, row.cost, row.expected_value, row.clicks
            amounts: Stated
            if row.restated and kind != "settlement":
                amounts = counted(kind, stated, overtaken_by)
            else:
                sales = sales_of(row.value or 0.0) if kind == "conversion" else 0.0
                amounts = (*stated, sales)
            refund = kind == "conversion" and (amounts[_VALUE] or 0.0) < 0
            self._post(source, kind, row.channel, account, amounts, refund)

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Write the claim. The block may go on meanwhile, as in `Transaction.overlapping`."""
        self._books.save()
        self._restatements.save()
        with self._tx.overlapping():
            self._tx.delete(inbox, "seq", self._seqs)
            kept: list[Any] = []
            lost: list[Any] = []
            for key, at in self._accounts.items():  # in the order that they were read
                (lost if at.lost else kept).append((*key, at.value, at.cost, at.clicks, at.settled))
            self._tx.update(ticks, "tick campaign_id", _ACCOUNT, kept)
            self._tx.upsert(lost_ticks, f"tick campaign_id {_ACCOUNT}", lost)
            yield

    def _open_accounts(self, named: set[tuple[int | None, int]]) -> None:
        """Of these ticks and campaigns, except those that are pruned.

        Each is read once, and not joined to each event: SQLite reads a whole row to find it, and
        the row of a tick with many channels is megabytes long.
        """
        keys = {(tick, campaign) for tick, campaign in named if tick and tick > HISTORY}
        keys -= self._accounts.keys()
        columns = f"tick campaign_id {_ACCOUNT}"
        found = self._tx.lookup(ticks, "tick campaign_id", columns, _in_order(keys))
        for tick, campaign, value, cost, clicks, settled in found:
            self._accounts[tick, campaign] = Account(value, cost, clicks, settled)
        if len(found) < len(keys):
            self._open_lost(keys - self._accounts.keys())

    def _open_lost(self, keys: set[tuple[int, int]]) -> None:
        """Open the accounts of those of these ticks, which have no row, whose bids were lost."""
        numbers = list({(campaign,) for _, campaign in keys})
        starts: dict[int, list[tuple[int, bool]]] = {}
        for campaign, *start in self._tx.lookup(
            spans, "campaign_id", "campaign_id first_tick lost", numbers
        ):
            starts.setdefault(campaign, []).append(tuple(start))
        columns = f"tick campaign_id {_ACCOUNT}"
        found = self._tx.lookup(lost_ticks, "tick campaign_id", columns, list(keys))
        stored = {(tick, campaign): rest for tick, campaign, *rest in found}
        for tick, campaign in keys:
            earlier = [(first, lost) for first, lost in starts.get(campaign, ()) if first <= tick]
            _, is_lost = max(earlier, default=(0, False))
            if is_lost:
                account = Account(*stored.get((tick, campaign), (0.0, 0.0, 0.0, OPEN)))
                account.lost = True
                self._accounts[tick, campaign] = account

    def _is_news_to_settlement(self, source: Source) -> bool:
        """Does this refund or restatement say that it happened after its tick was settled?"""
        settled = select(func.coalesce(events.c.occurred_at, events.c.heard_at)).where(
            events.c.tick == source.tick, events.c.campaign_id == source.campaign, SETTLES
        )
        happened = select(events.c.occurred_at).where(events.c.seq == source.seq)
        before, after = (self._tx.execute(query).scalar() for query in (settled, happened))
        return before is not None and after is not None and after > before

    def _pruned_account(self, tick: int, campaign: int) -> Account:
        """For a tick that was pruned while its event waited. It is not saved."""
        return self._pruned.setdefault((tick, campaign), Account(0.0, 0.0, 0.0, OPEN))

    def _post(
        self,
        source: Source,
        kind: str,
        channel: str | None,
        account: Account,
        amounts: Sequence[Any],
        corrects: bool,
    ) -> None:
        corrects = corrects and account.settled != OPEN and self._is_news_to_settlement(source)
        if source.campaign in self._books.summed and kind in _SINGLES:
            whole = Amounts(*(each or 0.0 for each in amounts))
            amounts = self._books.add_single(source, channel, whole)
            if corrects:  # What the settlement states has replaced the totals too.
                cost = whole.cost if account.settled == ALL_SETTLED else amounts.cost
                amounts = amounts._replace(value=whole.value, sales=whole.sales, cost=cost)
            if amounts != whole and not any(amounts):
                return
        value, cost, expected, clicks, sales = amounts
        # A channel that the campaign no longer has counts for the campaign as a whole.
        number = 0 if channel is None else self._channels.numbers(source.campaign).get(channel, 0)
        if kind == "conversion":
            self.ledger.add_value(source, account, value or 0.0, sales, number, corrects)
        elif kind == "spend":
            cost = cost if self._reported[source.campaign] else 0.0
            bought = expected or 0.0, clicks or 0.0
            self.ledger.add_spend(source, account, cost, *bought, number, corrects)
        else:
            self.ledger.settle(source, account, value, cost, self._reported[source.campaign])

    def _adjust(self, adjustments: list[Any], targets: Mapping[EventKey, _Target]) -> None:
        self._books.read_singles(
            (target.tick, campaign, target.channel)
            for (campaign, _), target in targets.items()
            if campaign in self._books.summed and target.account
        )
        for (
            seq,
            campaign,
            adjusts,
            received_tick,
            name,
            occurred_at,
            received_at,
            *amounts,
        ) in adjustments:
            key, kind = (campaign, adjusts), restated_type(amounts[_VALUE])
            new, old = (
                Restatement(name, occurred_at, received_at, amounts),
                self._restatements.get(key, kind),
            )
            target = targets.get(key)
            if target and target.type != kind:  # Two instances took them in at the same moment.
                self._restatements.refuse(key, target.type, new)
            elif kind == "conversion" and occurred_at is None and _is_settled(target):
                continue  # It has no effect, and must not stand in the way of one with a time.
            elif new.overrides(old):
                self._restatements.put(key, kind, new)
                if target and target.account:  # Otherwise it will be met when the event is claimed.
                    after, before = (counted(kind, target.amounts, each) for each in (new, old))
                    change = [now - was for now, was in zip(after, before, strict=True)]
                    source = Source(campaign, seq, target.tick, max(received_tick - target.tick, 0))
                    self._post(source, kind, target.channel, target.account, change, True)

    def _targets(self, keys: list[EventKey]) -> dict[EventKey, _Target]:
        """Those of these events that have been stored."""
        columns = f"seq campaign_id id type tick channel {_AMOUNTS}"
        found = self._tx.lookup(events, "campaign_id id", columns, keys)
        unposted = set(self._tx.lookup(inbox, "seq", "seq", [(seq,) for seq, *_ in found]))
        unposted.difference_update(self._seqs)
        self._open_accounts({(tick, campaign) for _, campaign, _, _, tick, *_ in found})
        return {
            (campaign, name): _Target(
                kind,
                tick,
                channel,
                amounts,
                None if (seq,) in unposted else self._accounts.get((tick, campaign)),
            )
            for seq, campaign, name, kind, tick, channel, *amounts in found
        }
