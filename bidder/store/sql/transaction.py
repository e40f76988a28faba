"""A transaction that can also move many rows at once, with no object or round trip for each."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime, timedelta
from itertools import chain
from typing import Any

from sqlalchemy import Connection, CursorResult, Executable, Select, Table, func, select

Rows = Sequence[Sequence[Any]]
_SKIP_CONFLICTS = "ON CONFLICT DO NOTHING"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def as_datetime(time: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time)


def from_datetime(moment: datetime) -> int:
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1)


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes many short-lived rows, none of them in a cycle.

    They would set the garbage collector walking every campaign's objects, again and again. Of
    threads that overlap here, the one that paused it resumes it, so it is never off for long.
    """
    running = gc.isenabled()
    if running:
        gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


class Transaction:
    """`execute` takes any SQLAlchemy statement. The bulk methods are for thousands of rows.

    They write their own SQL because SQLAlchemy Core makes a dict of each row, and the driver then
    runs a statement for each. For 10,000 rows that takes about 4 times as long on SQLite and 10
    times or more on PostgreSQL, as `gold-replay bench speed --only rows` shows. `fetch` gains only
    on PostgreSQL, whose rows it reads in binary.

    In the bulk methods, `columns` is a list of names with spaces between. This class holds SQLite's
    way of doing things; PostgresTransaction changes what differs.
    """

    _CHUNK = 200  # rows to a statement; the driver gives up Python's lock at every statement
    # A failure rolls the transaction back, so SQLite need not copy pages to undo one statement.
    _INSERT = "INSERT OR FAIL"

    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def execute(self, statement: Executable) -> "CursorResult[*tuple[Any, ...]]":
        return self.connection.execute(statement)

    def fetch(self, query: "Select[*tuple[Any, ...]]") -> list[Any]:
        """Many rows, as the driver's plain tuples. The query's parameters must be numbers."""
        sql = query.compile(self.connection, compile_kwargs={"literal_binds": True})
        return list(self._cursor().execute(str(sql)).fetchall())

    def lock_registry(self, *, exclusive: bool) -> None:
        """Order this transaction against changes to campaigns and owners. Ticks share the lock."""
        # SQLite has one writer at a time already.

    def lock_clicks(self, *, exclusive: bool) -> None:
        """Order this transaction against sales that begin to wait. Clicks share the lock."""

    def lock_imports(self) -> None:
        """Order this transaction against others that take in a file, or take one back."""

    def overlapping(self) -> AbstractContextManager[object]:
        """A block whose bulk changes the server may work on while Python goes on.

        Use only `update`, `upsert` and `delete` in it, and ignore their counts.
        """
        return nullcontext()

    def lineage(self) -> str:
        """Text that changes when the tables are moved to another server, as in a failover."""
        return "sqlite"

    def last_serial(self, table: Table) -> int:
        """The highest key of a table that numbers its own rows. New rows get higher ones."""
        (column,) = table.primary_key
        return self.execute(select(func.max(column))).scalar() or 0

    def timestamp(self, time: int) -> Any:
        """A time as the bulk methods must be given it for a DateTime column."""
        return as_datetime(time).strftime("%Y-%m-%d %H:%M:%S.%f")

    def insert(self, table: Table, columns: str, rows: Rows) -> None:
        self._change(table, columns, rows, self._insert(table, columns, ""))

    def insert_new(self, table: Table, columns: str, rows: Rows) -> int:
        """Insert the rows that break no unique index, in order, and count them."""
        return self._change(table, columns, rows, self._insert(table, columns, _SKIP_CONFLICTS))

    def insert_likely_new(self, table: Table, columns: str, rows: Rows) -> int:
        """As `insert_new`. It may be quicker if no row breaks an index, and slower if one does."""
        return self.insert_new(table, columns, rows)

    def upsert(self, table: Table, columns: str, rows: Rows) -> None:
        """Insert or replace by primary key. No key may be given twice."""
        key = [column.name for column in table.primary_key]
        changes = ", ".join(f"{c} = excluded.{c}" for c in columns.split() if c not in key)
        conflict = f"ON CONFLICT ({', '.join(key)}) DO UPDATE SET {changes}"
        self._change(table, columns, rows, self._insert(table, columns, conflict))

    def update(self, table: Table, where: str, columns: str, rows: Rows) -> int:
        """Each row gives the `where` columns to match, then the `columns` to set. Counts hits."""
        first = len(where.split()) + 1
        changes = ", ".join(f"{c} = given.column{i}" for i, c in enumerate(columns.split(), first))
        condition = matching(table, where)
        sql = f"UPDATE {table.name} SET {changes} FROM {{}} AS given WHERE {condition}"
        return self._change(table, f"{where} {columns}", rows, sql)

    def delete(self, table: Table, where: str, keys: Rows) -> int:
        names = ", ".join(where.split())
        sql = f"DELETE FROM {table.name} WHERE ({names}) IN (SELECT * FROM {{}} AS given)"
        return self._change(table, where, keys, sql)

    def lookup(
        self, table: Table, where: str, columns: str, keys: Rows, also: str = "true"
    ) -> list[Any]:
        """The `columns` of the rows that match any of the keys, and `also`, in no order."""
        wanted = ", ".join(f"{table.name}.{column}" for column in columns.split())
        sql = self._lookup(table, wanted, f"{also} AND {matching(table, where)}")
        found: list[Any] = []
        for cursor in self._run(table, where, keys, sql):
            found += cursor.fetchall()
        return found

    def _lookup(self, table: Table, wanted: str, condition: str) -> str:
        return f"SELECT {wanted} FROM {{}} AS given CROSS JOIN {table.name} WHERE {condition}"

    def _insert(self, table: Table, columns: str, conflict: str) -> str:
        target = f"{table.name} ({', '.join(columns.split())})"
        return f"{self._INSERT} INTO {target} SELECT * FROM {{}} AS given WHERE true {conflict}"

    def _change(self, table: Table, columns: str, rows: Rows, sql: str) -> int:
        return sum(cursor.rowcount for cursor in self._run(table, columns, rows, sql))

    def _cursor(self) -> Any:
        return self.connection.connection.cursor()

    def _run(self, table: Table, columns: str, rows: Rows, sql: str) -> Iterator[Any]:
        """Run `sql`, whose {} stands for the rows as a table of column1, column2 and so on."""
        cursor, marks = self._cursor(), f"({','.join('?' * len(columns.split()))})"
        for start in range(0, len(rows), self._CHUNK):
            chunk = rows[start : start + self._CHUNK]
            given = f"(VALUES {','.join([marks] * len(chunk))})"
            yield cursor.execute(sql.format(given), list(chain.from_iterable(chunk)))


def matching(table: Table, where: str) -> str:
    pairs = enumerate(where.split(), 1)
    return " AND ".join(f"{table.name}.{column} = given.column{i}" for i, column in pairs)
