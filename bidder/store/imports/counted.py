"""What the bidder counts for some events and ticks, with all that still waits in the inbox."""

import statistics
from collections.abc import Collection, Iterable
from typing import NamedTuple

from sqlalchemy import Select, delete, func, or_, select

from bidder.messages import AMOUNTS
from bidder.messages.adjustments import Restatement, Stated, in_force, restated_type
from bidder.messages.imports import Record
from bidder.messages.records import BY_CONTENTS, Figures, Place
from bidder.rewards.totals import Amounts, Totals
from bidder.store.campaigns.channels import SoleChannel
from bidder.store.events import statements, totals
from bidder.store.events.restatements import EventKey, Restatements
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import events, inbox, restatements

_RECENT_SALES, _RECENT_EVENTS, _FEWEST_SALES = 200, 200_000, 3


class Stored(NamedTuple):
    """An event, and the adjustment in force."""

    type: str
    place: Place
    received_at: int
    stated: Stated
    restatement: Restatement | None

    @property
    def original(self) -> Figures:
        return _figures(self.type, in_force(self.stated, None))

    @property
    def figures(self) -> Figures | None:
        if self.restatement and not any(self.restatement.amounts):
            return None
        return _figures(self.type, in_force(self.stated, self.restatement))


def _figures(kind: str, amounts: list[float]) -> Figures:
    value, cost, expected_value, clicks = amounts
    return Figures(value) if kind == "conversion" else Figures(cost, clicks, expected_value)


def _unclaimed(kind: str, campaigns: Collection[int]) -> Select[int]:
    # An outer join holds the planner to this order: the inbox is small and events is not.
    waiting = select(inbox.c.seq).outerjoin(events, events.c.seq == inbox.c.seq)
    among = inbox.c.campaign_id.between(min(campaigns), max(campaigns))
    return waiting.where(among, func.coalesce(events.c.type, "") == kind).order_by(inbox.c.seq)


def read_events(tx: Transaction, keys: Collection[EventKey]) -> dict[EventKey, Stored]:
    columns = f"campaign_id id type click_id tick channel heard_at {' '.join(AMOUNTS)}"
    found = tx.lookup(events, "campaign_id id", columns, list(keys))
    rows = {(campaign, name): rest for campaign, name, *rest in found}
    if not rows:
        return {}
    names = ("campaign_id", "adjusts", "id", "occurred_at", "heard_at", *AMOUNTS)
    query = _unclaimed("adjustment", {campaign for campaign, _ in rows})
    waiting = tx.execute(query.with_only_columns(*events.c[names])).all()
    words = Restatements(tx, rows)
    for campaign, adjusts, name, occurred_at, received_at, *amounts in waiting:
        key, kind = (campaign, adjusts), restated_type(amounts[AMOUNTS.index("value")])
        word = Restatement(name, occurred_at, received_at, amounts)
        if key in rows and word.overrides(words.get(key, kind)):
            words.put(key, kind, word)
    return {
        key: Stored(
            kind,
            Place(click_id) if click_id else Place(tick=tick, channel=channel),
            received_at,
            stated,
            words.get(key, kind),
        )
        for key, (kind, click_id, tick, channel, received_at, *stated) in rows.items()
    }


def read_totals(
    tx: Transaction, subjects: Collection[statements.Subject], sole: dict[int, SoleChannel]
) -> dict[statements.Subject, tuple[Totals, int]]:
    """The totals in force, and when the last came. `sole` is by the id of each campaign."""
    if not subjects:
        return {}
    seqs = tx.execute(_unclaimed("totals", sole)).scalars().all()
    books = totals.TotalsInForce(tx)
    books.read(subjects)
    for _, statement in sorted(statements.read(tx, seqs).items()):
        unnamed = sole[statement.campaign].unnamed(statement.period.tick)
        subject = statement.subject(statement.channel or unnamed)
        if subject in subjects:
            books.put(subject, statement, Amounts())
    found = {subject: books.by_date(subject) for subject in subjects}
    return {
        subject: (
            totals.in_force(by_date),
            max((stated.word.received_at for stated in by_date.values()), default=0),
        )
        for subject, by_date in found.items()
    }


def look_alikes(tx: Transaction, campaign: int, sales: Collection[Record]) -> dict[str, list[str]]:
    """By key, the stored sales with its click and time whose ids came from their contents.

    Such an id holds the amount, so a row that has been restated since does not lead to it.
    """
    ids = (events.c.id > BY_CONTENTS) & (events.c.id < f"{BY_CONTENTS}g")  # Hex digits follow.
    query = select(*events.c["click_id", "occurred_at", "id"]).where(
        events.c.campaign_id == campaign, ids, events.c.type == "conversion", events.c.value >= 0
    )
    found: dict[tuple[str | None, int | None], list[str]] = {}
    if sales and tx.execute(query.limit(1)).first():
        clicks = {sale.click_id for sale in sales if sale.click_id}
        times = {sale.occurred_at for sale in sales if sale.occurred_at and not sale.click_id}
        near = or_(events.c.click_id.in_(clicks), events.c.occurred_at.in_(times))
        for click_id, occurred_at, name in tx.execute(query.where(near).order_by(events.c.id)):
            found.setdefault((click_id, occurred_at), []).append(name)
    return {sale.key: found.get((sale.click_id, sale.occurred_at), []) for sale in sales}


def withdraw(tx: Transaction, adjustments: Iterable[tuple[int, str, str]]) -> None:
    """Forget adjustments that await their sales. Each has its campaign, its sale and its own id."""
    for campaign, adjusts, name in adjustments:
        seq = select(events.c.seq).where(events.c.campaign_id == campaign, events.c.id == name)
        tx.execute(delete(inbox).where(inbox.c.seq == seq.scalar_subquery()))
        held = restatements.c.campaign_id == campaign, restatements.c.adjusts == adjusts
        tx.execute(delete(restatements).where(*held, restatements.c.id == name))


def usual_value(tx: Transaction, campaign: int) -> float | None:
    """The median of the campaign's recent sales, as adjusted. None if they are too few."""
    recent = events.c.seq > tx.last_serial(events) - _RECENT_EVENTS
    # The sum keeps the planner from sorting all of the campaign's events.
    own = events.c.campaign_id + 0 == campaign, events.c.type == "conversion"
    query = select(*events.c["campaign_id", "id"]).where(recent, *own)
    found = tx.execute(query.order_by(events.c.seq.desc()).limit(_RECENT_SALES))
    keys = [(number, name) for number, name in found]
    figures = (each.figures for each in read_events(tx, keys).values())
    values = [each.amount for each in figures if each and each.amount > 0]
    return statistics.median(values) if len(values) >= _FEWEST_SALES else None
