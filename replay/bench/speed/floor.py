"""A floor under the bidder's time: the rows that it leaves, written by the bare database driver."""

import time
from typing import Any, NamedTuple

from bidder.store import tables
from bidder.store.sql.sqlite import CHECKPOINT_PAGES
from replay.bench.speed.scratch import SQLITE

_NOT_TICKED = ("owner", "epoch", "claimed_at")
_POOL_TICKS = 2  # With a feed that is caught up, no tick waits in the pool for longer.


class Write(NamedTuple):
    verb: str  # insert, update or delete
    table: str
    key: list[str]  # the columns to match, which come last in each row
    columns: list[str]
    rows: list[tuple[Any, ...]]


def missing_rows(ahead: Any, behind: Any, tick: int) -> list[Write]:
    """What `behind` lacks of `ahead`, which has taken in sales and then made this tick."""

    def read(side: Any, table: str, columns: list[str], where: str = "true") -> list[Any]:
        query = f"SELECT {', '.join(columns)} FROM {table} WHERE {where}"
        return list(side.execute(query).fetchall())

    def added(table: str, where: str) -> Write:
        columns = _columns(table)
        return Write("insert", table, [], columns, sorted(read(ahead, table, columns, where)))

    def changed(table: str, key: list[str], columns: list[str], where: str) -> list[Write]:
        """Updates of the rows that both have, and inserts of the others."""
        old = {row[-len(key) :]: row for row in read(behind, table, columns + key, where)}
        rows = sorted(read(ahead, table, columns + key, where), key=lambda row: row[-len(key) :])
        edited = [row for row in rows if old.get(row[-len(key) :], row) != row]
        new = [row for row in rows if row[-len(key) :] not in old]
        return [
            Write("update", table, key, columns, edited),
            Write("insert", table, [], columns + key, new),
        ]

    (last,) = behind.execute("SELECT coalesce(max(seq), 0) FROM events").fetchone()
    sold = sorted(set(read(ahead, "events", ["tick", "campaign_id"], f"seq > {last}")))
    given = f"(VALUES {', '.join(map(str, sold))}) AS given CROSS JOIN ticks"
    money, match = ["value", "cost", "settled"], "tick = column1 AND campaign_id = column2"
    key = ["campaign_id", "tick"]
    credited = read(ahead, given, money + key[::-1], match)
    stale = set(read(behind, "checkpoints", key)) - set(read(ahead, "checkpoints", key))
    progress = _columns("progress", "campaign_id", *_NOT_TICKED)
    recent = f"tick >= {read(behind, 'pool', ['max(tick)'])[0][0] - _POOL_TICKS}"
    writes = [
        added("events", f"seq > {last}"),
        *changed("progress", ["campaign_id"], progress, "true"),
        added("ticks", f"tick = {tick}"),
        Write("update", "ticks", key[::-1], money, sorted(credited, key=lambda row: row[-2:])),
        *changed("pool", ["tick", "campaign"], _columns("pool", "tick", "campaign"), recent),
        Write("delete", "checkpoints", key, [], sorted(stale)),
        added("checkpoints", f"tick = {tick}"),
    ]
    return [write for write in writes if write.rows]


def _columns(table: str, *without: str) -> list[str]:
    return [c.name for c in tables.metadata.tables[table].columns if c.name not in without]


class Floor:
    """Writes rows that are ready in memory, as durably as the bidder and with the same cache."""

    def __init__(self, kind: str, connection: Any) -> None:
        self._connection = connection
        self._write = self._execute_many if kind == SQLITE else self._copy
        if kind == SQLITE:
            for pragma in ("journal_mode = WAL", "synchronous = FULL", "cache_size = -131072"):
                connection.execute(f"PRAGMA {pragma}")
            connection.execute(f"PRAGMA wal_autocheckpoint = {CHECKPOINT_PAGES}")
        else:
            connection.execute("SET enable_hashjoin = off; SET enable_mergejoin = off")
            connection.execute("SET enable_seqscan = off; SET jit = off")

    def seconds(self, writes: list[Write]) -> float:
        start = time.perf_counter()
        self.commit(writes)
        return time.perf_counter() - start

    def commit(self, writes: list[Write]) -> None:
        self._connection.execute("BEGIN")
        for write in writes:
            self._write(write)
        self._connection.execute("COMMIT")

    def _execute_many(self, write: Write) -> None:
        verb, table, key, columns, rows = write
        match = " AND ".join(f"{c} = ?" for c in key)
        marks, changes = ", ".join("?" * len(columns)), ", ".join(f"{c} = ?" for c in columns)
        statements = {
            "insert": f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({marks})",
            "update": f"UPDATE {table} SET {changes} WHERE {match}",
            "delete": f"DELETE FROM {table} WHERE {match}",
        }
        self._connection.executemany(statements[verb], rows)

    def _copy(self, write: Write) -> None:
        """Binary COPY, psycopg's fastest way. Changes go through a temporary table."""
        verb, table, key, columns, rows = write
        cursor, names = self._connection.cursor(), ", ".join(columns + key)
        shape = f"SELECT {names} FROM {table} LIMIT 0"
        types = [column.type_code for column in cursor.execute(shape).description]
        target = table if verb == "insert" else f"given_{table}"
        if verb != "insert":
            cursor.execute(
                f"CREATE TEMP TABLE IF NOT EXISTS {target} ON COMMIT DELETE ROWS AS {shape}"
            )
        with cursor.copy(f"COPY {target} ({names}) FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(types)
            for row in rows:
                copy.write_row(row)
        match = " AND ".join(f"{table}.{c} = {target}.{c}" for c in key)
        if verb == "update":
            changes = ", ".join(f"{c} = {target}.{c}" for c in columns)
            cursor.execute(f"UPDATE {table} SET {changes} FROM {target} WHERE {match}")
        elif verb == "delete":
            cursor.execute(f"DELETE FROM {table} USING {target} WHERE {match}")
