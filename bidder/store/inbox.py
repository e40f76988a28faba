"""A tick's claim on the events that have come in since the last one."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import and_, select

from bidder.rewards.ledger import Account, Ledger, Restatement, Source
from bidder.store.tables import events, inbox, restatements, ticks
from bidder.store.transaction import Transaction

_TICK = and_(ticks.c.tick == events.c.tick, ticks.c.campaign_id == events.c.campaign_id)
_ACCOUNT = (ticks.c.value, ticks.c.cost, ticks.c.settled)
_WAITING = (
    select(
        *events.c["seq", "campaign_id", "id", "type", "tick", "heard_tick"],
        *events.c["value", "cost", "expected_value"],
        restatements.c.value,
        *_ACCOUNT,
    )
    .select_from(inbox)
    # An outer join holds the planner to this order: the inbox is small and events is not.
    .outerjoin(events, events.c.seq == inbox.c.seq)
    .outerjoin(ticks, _TICK)
    .outerjoin(
        restatements,
        and_(
            restatements.c.campaign_id == events.c.campaign_id, restatements.c.sale == events.c.id
        ),
    )
    .order_by(inbox.c.seq)
)


class Claim:
    """The waiting events of some campaigns, posted to a ledger. Nothing changes until `save`.

    `reported` maps each campaign's id to whether its costs come from events.
    """

    def __init__(self, tx: Transaction, reported: Mapping[int, bool]) -> None:
        self.ledger = Ledger()
        self._tx = tx
        self._seqs: list[tuple[int]] = []
        self._accounts: dict[tuple[int, int], Account] = {}
        self._restated: dict[tuple[int, str], Restatement] = {}
        query = _WAITING
        if reported:
            query = query.where(inbox.c.campaign_id.between(min(reported), max(reported)))
        adjustments = []
        for row in tx.execute(query).all():
            if row[1] in reported:
                self._seqs.append((row[0],))
                self.ledger.count(row[1])
                if row[3] == "adjustment":
                    adjustments.append((row[0],))
                else:
                    self._post(row, reported[row[1]])
        if adjustments:
            self._adjust(adjustments)

    def save(self) -> None:
        self._tx.delete(inbox, "seq", self._seqs)
        accounts = [(*key, a.value, a.cost, a.settled) for key, a in self._accounts.items()]
        accounts.sort()
        self._tx.update(ticks, "tick campaign_id", "value cost settled", accounts)
        restated = [(*key, *restatement) for key, restatement in self._restated.items()]
        self._tx.upsert(restatements, "campaign_id sale value occurred_at heard_at", restated)

    def _account(self, tick: int, campaign: int, stored: Any) -> Account:
        account = self._accounts.get((tick, campaign))
        if account is None:
            value, cost, settled = stored  # All null if the tick was pruned while the event waited.
            account = Account(value or 0.0, cost or 0.0, settled or 0)
            self._accounts[tick, campaign] = account
        return account

    def _post(self, row: Any, reported: bool) -> None:
        seq, campaign, _, kind, tick, heard_tick, value, cost, expected, restated, *stored = row
        source = Source(campaign, seq, tick, max(heard_tick - tick, 0))
        account = self._account(tick, campaign, stored)
        if kind == "conversion":
            self.ledger.add_value(source, account, value if restated is None else restated)
        elif kind == "spend":
            self.ledger.add_spend(source, account, cost if reported else 0.0, expected or 0.0)
        else:
            self.ledger.settle(source, account, value, cost, reported)

    def _adjust(self, seqs: list[tuple[int]]) -> None:
        columns = "seq campaign_id adjusts heard_tick value occurred_at heard_at"
        adjustments = sorted(self._tx.lookup(events, "seq", columns, seqs))
        keys = list({(campaign, sale) for _, campaign, sale, *_ in adjustments})
        columns = "campaign_id sale value occurred_at heard_at"
        found = self._tx.lookup(restatements, "campaign_id sale", columns, keys)
        in_force = {(campaign, sale): Restatement(*rest) for campaign, sale, *rest in found}
        sales = self._counted_sales(keys)
        for seq, campaign, sale, heard_tick, *rest in adjustments:
            key, new = (campaign, sale), Restatement(*rest)
            old = in_force.get(key)
            if not new.overrides(old):
                continue
            in_force[key] = self._restated[key] = new
            if key in sales:  # Otherwise the sale will find the restatement when it is claimed.
                tick, value, account = sales[key]
                source = Source(campaign, seq, tick, max(heard_tick - tick, 0))
                self.ledger.add_value(source, account, new.value - (old.value if old else value))

    def _counted_sales(
        self, keys: list[tuple[int, str]]
    ) -> dict[tuple[int, str], tuple[int, float, Account]]:
        """Of these sales, the ones that this claim or an earlier one has posted."""
        found = self._tx.lookup(
            events, "campaign_id id", "seq campaign_id id type tick value", keys
        )
        found = [row for row in found if row[3] == "conversion"]
        waiting = set(self._tx.lookup(inbox, "seq", "seq", [(row[0],) for row in found]))
        waiting.difference_update(self._seqs)
        found = [row for row in found if (row[0],) not in waiting]
        columns, where = "tick campaign_id value cost settled", "tick campaign_id"
        accounts = self._tx.lookup(ticks, where, columns, list({(r[4], r[1]) for r in found}))
        stored = {(tick, campaign): rest for tick, campaign, *rest in accounts}
        return {
            (campaign, sale): (tick, value, self._account(tick, campaign, stored[tick, campaign]))
            for _, campaign, sale, _, tick, value in found
            if (tick, campaign) in stored
        }
