"""The bulk methods of `Transaction`, beside the same work done with SQLAlchemy Core."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from statistics import median
from typing import Any

from sqlalchemy import bindparam, delete, insert, select, tuple_, update
from sqlalchemy.dialects import postgresql, sqlite

from bidder.errors import RunError
from bidder.store.sql.database import Database
from bidder.store.sql.transaction import Rows, Transaction, collector_paused
from bidder.store.tables import lost_ticks as table
from replay.bench.results import Section
from replay.bench.speed.scratch import scratch

_KEY, _AMOUNTS = "tick campaign_id", "value cost settled clicks"
_COLUMNS = f"{_KEY} {_AMOUNTS}"
_KEYS_AT_ONCE = 1000  # in one IN, since a statement's parameters are limited
_SIDES = (
    "Each takes tuples, for a table with a key of two columns and four amounts. SQLAlchemy writes "
    f"by executemany, and looks up by IN, {_KEYS_AT_ONCE:,} keys at a time. Commits are not timed."
)
Steps = dict[str, Callable[[], Any]]


def bulk_rows(servers: Sequence[str | None], count: int, rounds: int) -> Section:
    rows = []
    for server in servers:
        with scratch(server) as place, closing(Database(place.url)) as database:
            rows += [{"database": place.kind} | row for row in _compare(database, count, rounds)]
    return Section(f"Moving {count:,} rows: milliseconds", rows, notes=[_SIDES])


def _compare(database: Database, count: int, rounds: int) -> list[dict[str, Any]]:
    ours: dict[str, list[float]] = defaultdict(list)
    theirs: dict[str, list[float]] = defaultdict(list)
    for _ in range(rounds):
        if _run(database, _bulk, count, ours) != _run(database, _core, count, theirs):
            raise RunError("the bulk methods and SQLAlchemy left or found different rows")
    return [
        {"method": name, "bulk": bulk, "sqlalchemy": core, "speed_up": core / bulk}
        for name in ours
        for bulk, core in [(median(ours[name]), median(theirs[name]))]
    ]


@collector_paused()
def _run(
    database: Database,
    side: Callable[[Transaction, int], Steps],
    count: int,
    times: dict[str, list[float]],
) -> list[Any]:
    """Time each step, on a new table. Returns what the steps read, and what they left."""
    found = []
    with database.write() as tx:
        table.create(tx.connection)
        for name, step in side(tx, count).items():
            start = time.perf_counter()
            result = step()
            times[name].append(1000 * (time.perf_counter() - start))
            if isinstance(result, list):
                found.append(sorted(map(tuple, result)))
        found.append(sorted(tx.fetch(select(table))))
        table.drop(tx.connection)
    return found


def _rows(tick: int, count: int, value: float) -> Rows:
    return [(tick, campaign, value, campaign / 7, 0, 2.0) for campaign in range(count)]


def _keys(rows: Rows) -> Rows:
    return [(tick, campaign) for tick, campaign, *_ in rows]


def _bulk(tx: Transaction, count: int) -> Steps:
    first, second, third = (_rows(tick, count, 1.0) for tick in (1, 2, 3))
    changed, keys = _rows(1, count, 5.0), _keys(first)
    return {
        "insert": lambda: tx.insert(table, _COLUMNS, first),
        "insert_new": lambda: tx.insert_new(table, _COLUMNS, second),
        "upsert": lambda: tx.upsert(table, _COLUMNS, third),
        "update": lambda: tx.update(table, _KEY, _AMOUNTS, changed),
        "lookup": lambda: tx.lookup(table, _KEY, _COLUMNS, keys),
        "fetch": lambda: tx.fetch(select(table).where(table.c.tick == 2)),
        "delete": lambda: tx.delete(table, _KEY, keys),
    }


def _core(tx: Transaction, count: int) -> Steps:
    first, second, third = (_rows(tick, count, 1.0) for tick in (1, 2, 3))
    changed, keys = _rows(1, count, 5.0), _keys(first)
    adding = (sqlite if tx.connection.dialect.name == "sqlite" else postgresql).insert(table)
    replacing = adding.on_conflict_do_update(
        index_elements=_KEY.split(), set_={name: adding.excluded[name] for name in _AMOUNTS.split()}
    )
    match = table.c.tick == bindparam("number"), table.c.campaign_id == bindparam("campaign")

    def many(statement: Any, columns: str, rows: Rows) -> None:
        names = columns.split()
        tx.connection.execute(statement, [dict(zip(names, row, strict=True)) for row in rows])

    def lookup() -> list[Any]:
        found: list[Any] = []
        for start in range(0, count, _KEYS_AT_ONCE):
            among = tuple_(*table.primary_key).in_(keys[start : start + _KEYS_AT_ONCE])
            found += tx.execute(select(table).where(among)).all()
        return found

    return {
        "insert": lambda: many(insert(table), _COLUMNS, first),
        "insert_new": lambda: many(adding.on_conflict_do_nothing(), _COLUMNS, second),
        "upsert": lambda: many(replacing, _COLUMNS, third),
        "update": lambda: many(update(table).where(*match), f"number campaign {_AMOUNTS}", changed),
        "lookup": lookup,
        "fetch": lambda: tx.execute(select(table).where(table.c.tick == 2)).all(),
        "delete": lambda: many(delete(table).where(*match), "number campaign", keys),
    }
