"""Deleting what is past the retention, in transactions short enough to run beside a bidder.

What stays: every total; each tick that can still gain value, with its events, so that repeats are
known; all history; bids that are not yet published; and a checkpoint to audit the rest from.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from sqlalchemy import delete, exists, func, select, update

from bidder.rewards.entries import HISTORY
from bidder.rewards.timeline import Timeline
from bidder.store import recovery, tables
from bidder.store.campaigns import definitions, registry
from bidder.store.events import clicks, sources
from bidder.store.events.directory import Directory, Listing
from bidder.store.sql.database import Database
from bidder.store.sql.transaction import Transaction, as_datetime
from bidder.store.tables import events, inbox, outbox, progress, pruned, restatements
from bidder.store.ticks import checkpoints

BATCH = 5000  # rows of a table in one transaction


class _Plan(NamedTuple):
    listing: Listing
    cleared: int  # Ticks up to this one are gone already,
    target: int  # and up to this one may go.


def prune(database: Database, now: int, retention_us: int) -> Iterator[Counter[str]]:
    """Delete rows from before the retention, and yield each transaction's counts by table.

    It can be stopped at any yield, and run by several instances at once.
    """
    with database.write() as tx:
        definitions.count_late_events(tx)  # Nothing that waits in the inbox can be deleted.
    expired = BATCH
    while expired == BATCH:
        with database.write() as tx:
            # By the last tick, so that a sale does not expire while its click cannot be taken in.
            expired = clicks.expire(tx, min(now, recovery.last_moment(tx)), BATCH)
    with database.read() as tx:
        listings = Directory().find(tx, [member.name for member in registry.members(tx)]).values()
        cutoff = _cutoff([listing.timeline for listing in listings], now, retention_us)
        plans = _plans(tx, listings, cutoff)
    targets = {plan.listing.id: plan.target for plan in plans}
    while plans := [plan for plan in plans if plan.cleared < plan.target]:
        # Many campaigns and few ticks at a time: rows lie in the order of their ticks.
        some, step = plans[:BATCH], max(BATCH // len(plans), 1)
        with database.write() as tx:
            counts = _clear_ticks(tx, some, step)
        yield counts
        plans[:BATCH] = [plan._replace(cleared=plan.cleared + step) for plan in some]
    after: int | None = 0
    while after is not None:
        with database.write() as tx:
            count, after = _clear_events(tx, after, cutoff, targets)
        yield Counter(events=count)
    count = BATCH
    while count == BATCH:
        with database.write() as tx:
            count = _clear_imports(tx, cutoff)
        if count:
            yield Counter(import_subjects=count)
    with database.write() as tx:
        counts = _clear_leftovers(tx, cutoff)
    yield counts


def _cutoff(timelines: list[Timeline], now: int, retention_us: int) -> int:
    """The time since which bids have been made for as long as the retention.

    Time without bids does not count, so a clock that is far ahead ages nothing.
    """
    bidding = {
        (span.started_at + (end - span.first_tick) * span.tick_us, span.started_at)
        for timeline in timelines
        for span, end in zip(
            timeline.spans,
            [*(later.first_tick for later in timeline.spans[1:]), timeline.tick + 1],
            strict=False,
        )
        if not span.lost
    }
    reached, left = now, retention_us
    for end, start in sorted(bidding, reverse=True):
        end = min(end, reached)
        if end - start >= left:
            return end - left
        reached, left = min(start, reached), left - max(end - start, 0)
    return 0


def _plans(tx: Transaction, listings: Iterable[Listing], cutoff: int) -> list[_Plan]:
    saved = dict(tx.execute(select(*progress.c["campaign_id", "checkpoint_tick"])).all())
    published = dict(tx.execute(select(outbox)).all())
    plans = []
    for listing in listings:
        settings, timeline, number = listing.settings, listing.timeline, listing.id
        closed = (
            min(timeline.tick_at(cutoff - settings.tick_us), timeline.tick - settings.window) - 1
        )
        # Those are past the retention and the window. An audit needs a checkpoint before the rest.
        target = closed - checkpoints.keep_every(settings.window)
        target = min(target, saved[number], published.get(number, target))
        plans.append(_Plan(listing, listing.cleared, target))
    return plans


def _clear_ticks(tx: Transaction, plans: list[_Plan], step: int) -> Counter[str]:
    ends = [(plan, min(plan.cleared + step, plan.target)) for plan in plans]
    gone = sorted(
        (tick, plan.listing.id, plan.listing.settings.name)
        for plan, end in ends
        for tick in range(plan.cleared + 1, end + 1)
    )
    spans = [
        (plan.listing.id, span.first_tick)
        for plan, end in ends
        for span, later in pairwise(plan.listing.timeline.spans)
        if plan.cleared < later.first_tick - 1 <= end
    ]
    tx.upsert(pruned, "campaign_id cleared", [(plan.listing.id, end) for plan, end in ends])
    keys = [(tick, number) for tick, number, _ in gone]
    for table in (tables.totals, tables.applied, tables.single_sums):
        tx.delete(table, "tick campaign_id", keys)
    before = [(number, tick - 1) for tick, number, _ in gone]
    return Counter(
        ticks=tx.delete(tables.ticks, "tick campaign_id", keys),
        pool=tx.delete(tables.pool, "tick campaign", [(tick, name) for tick, _, name in gone]),
        checkpoints=tx.delete(tables.checkpoints, "campaign_id tick", before),
        spans=tx.delete(tables.spans, "campaign_id first_tick", spans),
    )


def _clear_events(
    tx: Transaction, after: int, cutoff: int, targets: dict[int, int]
) -> tuple[int, int | None]:
    """Look at the next events by seq. Returns how many went, and where to go on from, if at all."""
    # The newest stays, or SQLite would use its seq again for an event that ticks already name.
    newest = select(func.max(events.c.seq)).scalar_subquery()
    tick = func.coalesce(events.c.tick, events.c.heard_tick)
    waits = events.c.click_id.is_not(None) & events.c.tick.is_(None)
    unclaimed = exists().where(inbox.c.seq == events.c.seq) | waits
    is_history = func.coalesce(events.c.tick, 1) <= HISTORY
    rows = tx.execute(
        select(*events.c["seq", "campaign_id", "heard_at"], tick.label("tick"))
        .add_columns(unclaimed.label("unclaimed"))
        .where(events.c.seq > after, events.c.seq < newest, ~is_history)
        .order_by(events.c.seq)
        .limit(BATCH)
    ).all()
    old = [row for row in rows if row.heard_at < cutoff]
    gone = [(r.seq,) for r in old if r.tick <= targets.get(r.campaign_id, 0) and not r.unclaimed]
    return tx.delete(events, "seq", gone), rows[-1].seq if old else None


def _clear_imports(tx: Transaction, cutoff: int) -> int:
    """An import stays in the list, but can no longer be taken back."""
    imports, subjects = tables.imports, tables.import_subjects
    old = imports.c.sent_at < cutoff, imports.c.state == "counted"
    tx.execute(update(imports).where(*old).values(state="pruned"))
    stale = select(*subjects.c["campaign_id", "key"]).where(subjects.c.touched_at < cutoff)
    return tx.delete(subjects, "campaign_id key", tx.execute(stale.limit(BATCH)).all())


def _clear_leftovers(tx: Transaction, cutoff: int) -> Counter[str]:
    sources.prune(tx, cutoff)
    adjusted = exists().where(
        events.c.campaign_id == restatements.c.campaign_id, events.c.id == restatements.c.adjusts
    )
    spent = delete(restatements).where(restatements.c.heard_at < cutoff, ~adjusted)
    refused = delete(tables.rejected).where(tables.rejected.c.heard_at < as_datetime(cutoff))
    for table in (tables.tick_parts, tables.lost_ticks):
        cleared = select(pruned.c.cleared).where(pruned.c.campaign_id == table.c.campaign_id)
        tx.execute(delete(table).where(table.c.tick <= cleared.scalar_subquery()))
    return Counter(restatements=tx.execute(spent).rowcount, rejected=tx.execute(refused).rowcount)
