"""A tick's claim on the events that have come in since the last one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import and_, func, select

from bidder.messages import AMOUNTS
from bidder.messages.adjustments import Restatement, Stated, in_force, restated_type
from bidder.rewards.entries import sales_of
from bidder.rewards.ledger import OPEN, Account, Ledger, Source
from bidder.store.events.restatements import EventKey, Restatements
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import SETTLES, events, inbox, lost_ticks, restatements, spans, ticks

BATCH = 100_000  # events in one claim, which bounds a tick's memory

_AMOUNTS, _ACCOUNT = " ".join(AMOUNTS), "value cost clicks settled"
_TICK = and_(ticks.c.tick == events.c.tick, ticks.c.campaign_id == events.c.campaign_id)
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
        *ticks.c[tuple(_ACCOUNT.split())],
    )
    .select_from(inbox)
    # An outer join holds the planner to this order: the inbox is small and events is not.
    .outerjoin(events, events.c.seq == inbox.c.seq)
    .outerjoin(ticks, _TICK)
    .order_by(inbox.c.seq)
)
# Places in its rows, which stay plain tuples for speed.
_CAMPAIGN, _ID, _TYPE, _TICK_OF, _IS_RESTATED, _STATED = 1, 2, 3, 4, 7, 8
_STORED = _STATED + len(AMOUNTS)


class _Target(NamedTuple):
    """An event that an adjustment names."""

    type: str
    tick: int
    channel: str | None
    amounts: Stated
    account: Account | None  # None if no claim has posted the event yet, or its tick is pruned


def _is_settled(target: _Target | None) -> bool:
    return bool(target and target.account and target.account.settled != OPEN)


def counted(kind: str, stated: Stated, restatement: Restatement | None) -> list[float]:
    """The AMOUNTS that a conversion or a spend event counts for, and then its sales."""
    amounts = in_force(stated, restatement)
    retracted = restatement is not None and not any(restatement.amounts)
    return [*amounts, sales_of(amounts[0]) if kind == "conversion" and not retracted else 0.0]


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
        self._channels_of = channels_of
        self._channels: dict[int, dict[str, int]] = {}
        self._accounts: dict[tuple[int, int], Account] = {}
        query = _WAITING.where(inbox.c.seq > after).limit(BATCH)
        if reported:
            query = query.where(inbox.c.campaign_id.between(min(reported), max(reported)))
        rows = tx.fetch(query)
        self.more_after: int | None = rows[-1][0] if len(rows) == BATCH else None
        rows = [row for row in rows if row[_CAMPAIGN] in reported]
        self._seqs = [row[:1] for row in rows]
        rowless = (row for row in rows if row[-1] is None and row[_TICK_OF])
        self._read_lost({(row[_TICK_OF], row[_CAMPAIGN]) for row in rowless})
        adjusting = [row[:1] for row in rows if row[_TYPE] == "adjustment"]
        columns = f"seq campaign_id adjusts heard_tick id occurred_at heard_at {_AMOUNTS}"
        adjustments = sorted(tx.lookup(events, "seq", columns, adjusting))
        named = {(campaign, adjusts) for _, campaign, adjusts, *_ in adjustments}
        awaited = ((row[_CAMPAIGN], row[_ID]) for row in rows if row[_IS_RESTATED])
        self._restatements = Restatements(tx, named.union(awaited))
        self._post_events(rows)
        if adjustments:
            self._adjust(adjustments, self._targets(list(named)))

    def _post_events(self, rows: list[Any]) -> None:
        count = self.ledger.count
        for row in rows:
            seq, campaign, name, kind, tick, heard_tick, channel, restated = row[:_STATED]
            count(campaign)
            overtaken_by = self._restatements.meet((campaign, name), kind) if restated else None
            if kind == "adjustment":
                continue
            amounts = row[_STATED:_STORED]
            if restated and kind != "settlement":
                amounts = counted(kind, amounts, overtaken_by)
            else:
                amounts += (sales_of(amounts[0] or 0.0) if kind == "conversion" else 0.0,)
            source = Source(campaign, seq, tick, heard_tick - tick if heard_tick > tick else 0)
            account = self._account(tick, campaign, row[_STORED:])
            refund = kind == "conversion" and (amounts[0] or 0.0) < 0
            self._post(source, kind, channel, account, amounts, refund)

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Write the claim. The block may go on meanwhile, as in `Transaction.overlapping`."""
        self._restatements.save()
        with self._tx.overlapping():
            self._tx.delete(inbox, "seq", self._seqs)
            kept: list[Any] = []
            lost: list[Any] = []
            # In the order of the table. NumPy sorts them without holding up other threads.
            keys = list(self._accounts)
            for place in np.lexsort(np.array(keys).reshape(-1, 2).T[::-1]).tolist():
                at = self._accounts[key := keys[place]]
                (lost if at.lost else kept).append((*key, at.value, at.cost, at.clicks, at.settled))
            self._tx.update(ticks, "tick campaign_id", _ACCOUNT, kept)
            self._tx.upsert(lost_ticks, f"tick campaign_id {_ACCOUNT}", lost)
            yield

    def _read_lost(self, keys: set[tuple[int, int]]) -> None:
        """Open the accounts of those of these ticks, which have no row, whose bids were lost."""
        keys = keys - self._accounts.keys()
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
            earlier = [start for start in starts.get(campaign, ()) if start[0] <= tick]
            if earlier and max(earlier)[1]:
                self._account(tick, campaign, stored.get((tick, campaign), [None])).lost = True

    def _is_news_to_settlement(self, source: Source) -> bool:
        """Does this refund or restatement say that it happened after its tick was settled?"""
        settled = select(func.coalesce(events.c.occurred_at, events.c.heard_at)).where(
            events.c.tick == source.tick, events.c.campaign_id == source.campaign, SETTLES
        )
        happened = select(events.c.occurred_at).where(events.c.seq == source.seq)
        before, after = (self._tx.execute(query).scalar() for query in (settled, happened))
        return before is not None and after is not None and after > before

    def _account(self, tick: int, campaign: int, stored: Sequence[Any]) -> Account:
        account = self._accounts.get((tick, campaign))
        if account is None:
            # All null if the tick was pruned while the event waited.
            account = Account(0.0, 0.0, 0.0, 0) if stored[0] is None else Account(*stored)
            self._accounts[tick, campaign] = account
        return account

    def _number(self, campaign: int, channel: str) -> int:
        """A channel's place, from 1, or 0 if the campaign no longer has it."""
        if campaign not in self._channels:
            names = self._channels_of(campaign)
            self._channels[campaign] = {name: at for at, name in enumerate(names, 1)}
        return self._channels[campaign].get(channel, 0)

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
        value, cost, expected, clicks, sales = amounts
        number = 0 if channel is None else self._number(source.campaign, channel)
        if kind == "conversion":
            self.ledger.add_value(source, account, value or 0.0, sales, number, corrects)
        elif kind == "spend":
            cost = cost if self._reported[source.campaign] else 0.0
            bought = expected or 0.0, clicks or 0.0
            self.ledger.add_spend(source, account, cost, *bought, number, corrects)
        else:
            self.ledger.settle(source, account, value, cost, self._reported[source.campaign])

    def _adjust(self, adjustments: list[Any], targets: Mapping[EventKey, _Target]) -> None:
        for (
            seq,
            campaign,
            adjusts,
            heard_tick,
            name,
            occurred_at,
            heard_at,
            *amounts,
        ) in adjustments:
            key, kind = (campaign, adjusts), restated_type(amounts[AMOUNTS.index("value")])
            new, old = (
                Restatement(name, occurred_at, heard_at, amounts),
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
                    source = Source(campaign, seq, target.tick, max(heard_tick - target.tick, 0))
                    self._post(source, kind, target.channel, target.account, change, True)

    def _targets(self, keys: list[EventKey]) -> dict[EventKey, _Target]:
        """Those of these events that have been stored."""
        columns = f"seq campaign_id id type tick channel {_AMOUNTS}"
        found = self._tx.lookup(events, "campaign_id id", columns, keys)
        unposted = set(self._tx.lookup(inbox, "seq", "seq", [(seq,) for seq, *_ in found]))
        unposted.difference_update(self._seqs)
        places = {(tick, campaign) for _, campaign, _, _, tick, *_ in found if tick is not None}
        rows = self._tx.lookup(
            ticks, "tick campaign_id", f"tick campaign_id {_ACCOUNT}", list(places)
        )
        accounts = {
            (tick, number): self._account(tick, number, rest) for tick, number, *rest in rows
        }
        self._read_lost(places - accounts.keys())
        accounts |= {key: at for key, at in self._accounts.items() if at.lost}
        return {
            (campaign, name): _Target(
                kind,
                tick,
                channel,
                amounts,
                None if (seq,) in unposted else accounts.get((tick, campaign)),
            )
            for seq, campaign, name, kind, tick, channel, *amounts in found
        }
