"""What the events that named a channel come to, tick by tick."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

import msgspec
from sqlalchemy import Select, and_, select

from bidder.messages import AMOUNTS
from bidder.messages.adjustments import Restatement
from bidder.rewards.entries import HISTORY
from bidder.store.campaigns.channels import NO_CHANNEL
from bidder.store.events.inbox import counted
from bidder.store.events.totals import COLUMNS, from_rows, in_force
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, events, inbox, restatements, totals

_BATCH = 10_000
_TOTALS = (*AMOUNTS, "sales")
_RESTATES = and_(
    restatements.c.campaign_id == events.c.campaign_id,
    restatements.c.adjusts == events.c.id,
    restatements.c.type == events.c.type,
)
_CLAIMED = (
    select(
        *events.c["tick", "campaign_id", "channel", "type"],
        *events.c[AMOUNTS],
        *restatements.c[AMOUNTS],
    )
    .outerjoin_from(events, restatements, _RESTATES)
    .where(events.c.channel.is_not(None), events.c.seq.not_in(select(inbox.c.seq)))
    .where(events.c.type.in_(["conversion", "spend"]))
    .order_by(events.c.tick, events.c.campaign_id, events.c.seq)
)
_STATED = (
    select(*totals.c[tuple(COLUMNS.split())])
    .where(totals.c.tick > HISTORY, totals.c.channel != NO_CHANNEL)
    .order_by(*totals.primary_key)
)


class ChannelTotals:
    """Reads the events once, so ask for ticks in rising order, and within one by campaign id."""

    def __init__(self, tx: Transaction, names: Sequence[str]) -> None:
        self._singles, self._stated = _ByTick(tx, _CLAIMED, names), _ByTick(tx, _STATED, names)

    def of(self, tick: int, campaign: int) -> str | None:
        """A JSON object of each named channel's totals, or None if no event named one."""
        found = _add_up(self._singles.of(tick, campaign))
        for subject, by_date in from_rows(self._stated.of(tick, campaign)).items():
            sums = found.setdefault(subject.channel, dict.fromkeys(_TOTALS, 0.0))
            sums |= {name: x for name, x in in_force(by_date)._asdict().items() if x is not None}
        return msgspec.json.encode(found).decode() if found else None


class _ByTick:
    """The rows of a query that is ordered by tick and campaign, for these campaigns or for all."""

    def __init__(
        self, tx: Transaction, query: Select[*tuple[Any, ...]], names: Sequence[str]
    ) -> None:
        chosen = select(campaigns.c.id).where(campaigns.c.name.in_(names))
        query = query.where(query.selected_columns.campaign_id.in_(chosen)) if names else query
        rows = tx.execute(query.execution_options(yield_per=_BATCH))
        self._ticks = groupby(rows, lambda row: (row.tick, row.campaign_id))
        self._key: tuple[int, int] | None
        self._rows: Iterator[Any]
        self._advance()

    def of(self, tick: int, campaign: int) -> Iterator[Any]:
        while self._key and self._key < (tick, campaign):
            self._advance()
        return self._rows if self._key == (tick, campaign) else iter(())

    def _advance(self) -> None:
        self._key, self._rows = next(self._ticks, (None, iter(())))


def _add_up(rows: Iterable[Any]) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = {}
    for _, _, channel, kind, *amounts in rows:
        stated, restated = amounts[: len(AMOUNTS)], amounts[len(AMOUNTS) :]
        adjusted = any(amount is not None for amount in restated)
        restatement = Restatement(None, None, 0, restated) if adjusted else None
        sums = found.setdefault(channel, dict.fromkeys(_TOTALS, 0.0))
        for name, amount in zip(_TOTALS, counted(kind, stated, restatement), strict=True):
            sums[name] += amount
    return found
