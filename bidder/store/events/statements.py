"""Totals and applied events, as the `events` table holds them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec

from bidder.messages import TOTALS
from bidder.messages.adjustments import Restatement
from bidder.rewards.entries import HISTORY
from bidder.rewards.ledger import Period
from bidder.rewards.totals import Totals
from bidder.store.events.periods import Periods
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import events

SUBJECT = "tick campaign_id starts ends channel"
_COLUMNS = f"seq campaign_id tick served_at date channel occurred_at heard_at {' '.join(TOTALS)}"
_MOST_AT_ONCE = 256  # applied events, each of which may be a megabyte

decode_amounts = msgspec.json.Decoder(dict[str, float]).decode


class Subject(NamedTuple):
    """One channel in one period. A statement replaces those with the same subject."""

    tick: int
    campaign: int
    starts: int
    ends: int
    channel: str


class Statement(NamedTuple):
    seq: int
    campaign: int
    period: Period
    date: str  # "" unless it names a tick by its date
    channel: str | None
    occurred_at: int | None
    received_at: int
    totals: Totals

    def subject(self, channel: str) -> Subject:
        tick, starts, ends = self.period
        return Subject(tick, self.campaign, starts, ends, channel)

    def word(self, amounts: Sequence[float | None]) -> Restatement:
        return Restatement(None, self.occurred_at, self.received_at, amounts)


def read(tx: Transaction, seqs: Sequence[int]) -> dict[int, Statement]:
    """By seq. History that cannot be placed until its campaign's first bid is left out."""
    rows: list[Any] = tx.lookup(events, "seq", _COLUMNS, [(seq,) for seq in seqs])
    history = {(campaign, day) for _, campaign, tick, _, day, *_ in rows if tick <= HISTORY}
    dated = ((campaign, day) for campaign, day in history if day)
    periods = Periods(tx, (campaign for campaign, _ in history), dated)
    found = {}
    for seq, campaign, tick, served_at, day, channel, occurred_at, received_at, *totals in rows:
        if period := periods.of_stored(campaign, tick, served_at, day):
            day = day if day and tick > HISTORY else ""
            found[seq] = Statement(
                seq, campaign, period, day, channel, occurred_at, received_at, Totals(*totals)
            )
    return found


def read_amounts(tx: Transaction, seqs: Sequence[int], enough: int) -> dict[int, dict[str, float]]:
    """Those of the first of these applied events, by rising seq, until `enough` have been read."""
    found: dict[int, dict[str, float]] = {}
    count = 0
    while len(found) < len(seqs):
        some = seqs[len(found) : len(found) + min(len(found) + 1, _MOST_AT_ONCE)]
        for seq, text in sorted(tx.lookup(events, "seq", "seq amounts", [(s,) for s in some])):
            if count >= enough:
                return found
            found[seq] = decode_amounts(text)
            count += len(found[seq])
    return found
