"""What the events that named a channel add up to, tick by tick."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import msgspec
from sqlalchemy import and_, select

from bidder.messages import AMOUNTS
from bidder.messages.adjustments import Restatement
from bidder.store.events.inbox import counted
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, events, inbox, restatements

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
    .order_by(events.c.tick, events.c.campaign_id, events.c.seq)
)


class ChannelTotals:
    """Reads the events once, so ask for ticks in rising order, and within one by campaign id."""

    def __init__(self, tx: Transaction, names: Sequence[str]) -> None:
        chosen = select(campaigns.c.id).where(campaigns.c.name.in_(names))
        query = _CLAIMED.where(events.c.campaign_id.in_(chosen)) if names else _CLAIMED
        rows = tx.execute(query.execution_options(yield_per=_BATCH))
        self._ticks = groupby(rows, lambda row: (row.tick, row.campaign_id))
        self._next = next(self._ticks, None)

    def of(self, tick: int, campaign: int) -> str | None:
        """A JSON object of each named channel's totals, or None if no event named one."""
        while self._next and self._next[0] < (tick, campaign):
            self._next = next(self._ticks, None)
        if self._next and self._next[0] == (tick, campaign):
            return msgspec.json.encode(_add_up(self._next[1])).decode()
        return None


def _add_up(rows: Iterable[Any]) -> dict[str, dict[str, float]]:
    totals: dict[str, dict[str, float]] = {}
    for _, _, channel, kind, *amounts in rows:
        stated, restated = amounts[: len(AMOUNTS)], amounts[len(AMOUNTS) :]
        adjusted = any(amount is not None for amount in restated)
        restatement = Restatement(None, None, 0, restated) if adjusted else None
        sums = totals.setdefault(channel, dict.fromkeys(_TOTALS, 0.0))
        for name, amount in zip(_TOTALS, counted(kind, stated, restatement), strict=True):
            sums[name] += amount
    return totals
