"""What must hold after any faults. Each check yields a line for each mismatch."""

import json
import math
from collections import defaultdict

from sqlalchemy import text

from bidder.audit.recompute import audit
from bidder.store.views import status

_TICKS = """SELECT name, tick, amounts, value, cost, clicks
    FROM ticks JOIN campaigns ON campaigns.id = ticks.campaign_id"""
_LOST = """SELECT name, tick, '[]' AS amounts, value, cost, clicks
    FROM lost_ticks JOIN campaigns ON campaigns.id = lost_ticks.campaign_id"""
_SKIPS = """SELECT name, tick, skipped
    FROM ticks JOIN campaigns ON campaigns.id = ticks.campaign_id WHERE skipped > 0"""
_LATEST = "SELECT name, tick FROM progress JOIN campaigns ON campaigns.id = progress.campaign_id"


def latest_ticks(database):
    with database.read() as tx:
        return dict(tx.execute(text(_LATEST)).all())


def compare(database, books, published, due):
    """The mismatches, and a summary. Bids up to the ticks in `due` must be among `published`."""
    with database.read() as tx:
        ticks = {(row.name, row.tick): row for row in tx.execute(text(_TICKS))}
        totals = {name: status.campaign_status(tx, name) for name in books.reported}
        audited = audit(tx)
        lost = {(row.name, row.tick): row for row in tx.execute(text(_LOST))}
        skips = {(name, tick): count for name, tick, count in tx.execute(text(_SKIPS))}
    skipped = {(name, tick - k - 1) for (name, tick), n in skips.items() for k in range(n)}
    expected = events, value, cost = _expected(books, ticks | lost)
    problems = [
        *_totals(totals, *expected),
        *_accounts(ticks | lost, value, cost, books.clicks()),
        *_one_bid_each(ticks, books.seen, published, skipped),
        *_order(published, due, skips),
    ]
    if not audited.ok or audited.ticks != len(ticks):
        problems.append(f"the audit of {len(ticks)} bids gave {audited}")
    updates = sum(each.updates for each in totals.values())
    if not updates:
        problems.append("the learner made no update, so the audit shows little")
    summary = [
        f"{what:<7}expected {sum(ours.values()):,.{digits}f}, "
        f"counted {sum(getattr(each, what) for each in totals.values()):,.{digits}f}"
        for what, ours, digits in [("events", events, 0), ("value", value, 2), ("cost", cost, 2)]
    ]
    distinct = len({record.value for record in published})
    summary += [
        f"bids   {len(ticks):,} committed, {distinct:,} published, "
        f"{len(published) - distinct:,} repeats, {len(books.seen):,} also seen over HTTP",
        f"audit  {audited.ticks:,} bids recomputed, with {updates:,} updates",
    ]
    if skips:
        summary.append(f"lost   {len(skipped):,} numbers skipped, {len(lost):,} with events")
    return problems, summary


def _expected(books, ticks):
    events, value, cost = books.expected()
    for key, row in ticks.items():
        if not books.reported[row.name]:
            cost[key] = math.fsum(json.loads(row.amounts))
    return events, value, cost


def _totals(totals, events, value, cost):
    for name, found in totals.items():
        sums = [math.fsum(v for key, v in part.items() if key[0] == name) for part in (value, cost)]
        if [found.events, found.value] != [events[name], sums[0]] or _differ(found.cost, sums[1]):
            yield (
                f"{name}: events, value and cost are {found.events, found.value, found.cost}; "
                f"expected {events[name], *sums}"
            )


def _accounts(ticks, value, cost, clicks):
    for key, row in ticks.items():
        if row.value != value[key] or _differ(row.cost, cost[key]):
            yield f"{key}: value and cost are {row[3:5]}; expected {value[key], cost[key]}"
        if row.clicks != clicks[key]:
            yield f"{key}: clicks are {row.clicks}; expected {clicks[key]}"


def _one_bid_each(ticks, served, published, skipped):
    forms = defaultdict(set, {key: set(messages) for key, messages in served.items()})
    for record in published:
        forms[record.key.decode(), json.loads(record.value)["tick"]].add(record.value)
    for key, messages in forms.items():
        if len(messages) > 1:
            yield f"{key}: different bids went out: {sorted(messages)}"
        elif key in skipped:
            continue
        elif key not in ticks:
            yield f"{key}: a bid went out that was never committed"
        elif json.loads(min(messages))["amounts"] != json.loads(ticks[key].amounts):
            yield f"{key}: {min(messages)} went out, but {ticks[key].amounts} was committed"


def _order(published, due, skips):
    """A bid may be repeated, but never comes before all of its elders have, unless it skipped."""
    reached = defaultdict(int)
    for record in published:
        name, tick = record.key.decode(), json.loads(record.value)["tick"]
        if tick > reached[name] + 1 and (name, tick) not in skips:
            yield f"{name}: tick {tick} was published straight after tick {reached[name]}"
        reached[name] = max(reached[name], tick)
    for name, tick in due.items():
        if reached[name] < tick:
            yield f"{name}: tick {tick} was committed, but publishing ended at {reached[name]}"


def _differ(found, expected):
    return not math.isclose(found, expected, rel_tol=1e-10)
