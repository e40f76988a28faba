"""Sales that name their click, and wait for it if they have overtaken it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import func, select

from bidder.messages.fields import show
from bidder.store.events import rejected
from bidder.store.events.restatements import EventKey
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import events, inbox, progress, waiting_sales

MAX_WAITING = 100_000  # sales of one campaign
_KEY = "campaign_id click_id id"


class Waiting(NamedTuple):
    campaign_id: int
    click_id: str
    id: str
    expires_at: int
    payload: bytes


def count_waiting(tx: Transaction, campaigns: Iterable[int]) -> Counter[int]:
    found: Counter[int] = Counter()
    numbers, column = sorted(set(campaigns)), waiting_sales.c.campaign_id
    for start in range(0, len(numbers), 1000):
        query = select(column, func.count()).where(column.in_(numbers[start : start + 1000]))
        found.update(dict(tx.execute(query.group_by(column)).all()))
    return found


def match(
    tx: Transaction, new: Sequence[Waiting], clicks: Sequence[EventKey], ticks: Mapping[int, int]
) -> None:
    """Add sales to those that wait, and queue all whose click is now stored.

    `clicks` are the spend events that this transaction has stored, and `ticks` has the latest tick
    of each campaign concerned.
    """
    if not (new or clicks):
        return
    # A sale and its click may be stored at once by two instances. The later must see the earlier.
    tx.lock_clicks(exclusive=bool(new))
    tx.insert(waiting_sales, " ".join(Waiting._fields), new)
    if not new and tx.execute(select(waiting_sales.c.id).limit(1)).first() is None:
        return
    keys = list({*clicks, *((sale.campaign_id, sale.click_id) for sale in new)})
    _release(tx, tx.lookup(waiting_sales, "campaign_id click_id", _KEY, keys), ticks)


def _release(tx: Transaction, sales: list[tuple[int, str, str]], ticks: Mapping[int, int]) -> None:
    """Queue those of these waiting sales whose click is stored, with its tick and channel."""
    named = list({(campaign, click_id) for campaign, click_id, _ in sales})
    columns = "campaign_id id tick channel"
    found = tx.lookup(events, "campaign_id id", columns, named, "events.type = 'spend'")
    spends = {(campaign, name): (tick, channel) for campaign, name, tick, channel in found}
    matched = {
        (campaign, name): click_id
        for campaign, click_id, name in sales
        if (campaign, click_id) in spends
    }
    placed, queued = [], []
    for seq, campaign, name, own_channel in tx.lookup(
        events, "campaign_id id", "seq campaign_id id channel", list(matched)
    ):
        tick, channel = spends[campaign, matched[campaign, name]]
        placed.append((seq, tick, channel or own_channel, ticks[campaign]))
        queued.append((seq, campaign))
    tx.update(events, "seq", "tick channel heard_tick", placed)
    tx.insert(inbox, "seq campaign_id", queued)
    released = [(campaign, click_id, name) for (campaign, name), click_id in matched.items()]
    tx.delete(waiting_sales, _KEY, released)


def expire(tx: Transaction, now: int, limit: int) -> int:
    """Reject some sales whose window has passed without their click. Returns how many."""
    # While the feed is behind, the click may be in it.
    behind = select(progress.c.campaign_id).where(progress.c.state == "waiting for its feed")
    due = (waiting_sales.c.expires_at < now, waiting_sales.c.campaign_id.not_in(behind))
    overdue = select(waiting_sales).where(*due).limit(limit)
    if tx.execute(overdue.limit(1)).first() is None:
        return 0
    tx.lock_clicks(exclusive=True)
    sales = [Waiting(*row) for row in tx.execute(overdue)]
    keys = [(sale.campaign_id, sale.id) for sale in sales]
    found = tx.lookup(events, "campaign_id id", "campaign_id id heard_at", keys)
    received = {(campaign, name): received_at for campaign, name, received_at in found}
    refusals = [
        rejected.Refusal(
            sale.payload,
            received.get(key, now),
            f"click_id {show(sale.click_id)}: no spend event with that id came within the window",
        )
        for key, sale in zip(keys, sales, strict=True)
    ]
    rejected.keep(tx, refusals)
    tx.delete(events, "campaign_id id", keys)
    expired = [(sale.campaign_id, sale.click_id, sale.id) for sale in sales]
    return tx.delete(waiting_sales, _KEY, expired)
