"""What is particular to PostgreSQL: connections, COPY and locks."""

import zlib
from collections.abc import Iterator
from typing import Any

from sqlalchemy import URL, Engine, Table, create_engine, event, text

from bidder.store.transaction import SKIP_CONFLICTS, Rows, Transaction, as_datetime

_ROSTER_LOCK = 0x676F6C64
_WRITER = "gold-bidder"
_TYPES = {
    "BIGINT": "int8",
    "INTEGER": "int4",
    "BOOLEAN": "bool",
    "BYTEA": "bytea",
    "DOUBLE PRECISION": "float8",
    "TIMESTAMP WITH TIME ZONE": "timestamptz",
}
# Every join here is a few keys against a large table's index. The planner cannot know that: the
# rows come from temporary tables, or from the inbox, which is empty whenever it is analysed.
_SESSION = "SET enable_hashjoin = off; SET enable_mergejoin = off; SET jit = off"
_WRITING = "SET enable_seqscan = off; SET lock_timeout = '4s'"
# A frozen process keeps its connection, and with it its locks. No server timeout covers one that
# froze halfway through sending or reading a statement.
_EVICT = text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
    "WHERE datname = current_database() AND usename = current_user "
    "AND application_name = :writer AND xact_start IS NOT NULL AND wait_event_type = 'Client' "
    "AND state_change < clock_timestamp() - interval '10 seconds'"
).bindparams(writer=_WRITER)


def connect(url: URL, *, writing: bool) -> Engine:
    defaults = {"connect_timeout": 5, "tcp_user_timeout": 15_000, "keepalives_idle": 15}
    options: dict[str, Any] = {key: each for key, each in defaults.items() if key not in url.query}
    engine = create_engine(
        url,
        connect_args=options | {"application_name": _WRITER if writing else f"{_WRITER} reader"},
        isolation_level="READ COMMITTED" if writing else "REPEATABLE READ",
        pool_pre_ping=True,
        pool_timeout=10,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: Any) -> None:
        connection.execute(f"{_SESSION}; {_WRITING}" if writing else _SESSION)
        connection.commit()

    return engine


def evict_stalled_writers(engine: Engine) -> None:
    """End the transactions of other instances that have stood still for ten seconds."""
    with engine.connect() as connection:
        connection.execute(_EVICT)


class PostgresTransaction(Transaction):
    _FEW = 32  # rows, below which COPY and a temporary table cost more than they save

    def lock_roster(self, *, exclusive: bool) -> None:
        function = "pg_advisory_xact_lock" if exclusive else "pg_advisory_xact_lock_shared"
        self.connection.exec_driver_sql(f"SELECT {function}({_ROSTER_LOCK})")

    def timestamp(self, time: int) -> Any:
        return as_datetime(time)

    def insert(self, table: Table, columns: str, rows: Rows) -> None:
        if rows:
            self._copy(f"{table.name} ({', '.join(columns.split())})", table, columns, rows)

    def _run(self, table: Table, columns: str, rows: Rows, sql: str) -> Iterator[Any]:
        if not rows:
            return
        cursor, types = self._cursor(), self._types(table, columns)
        if len(rows) <= self._FEW:
            marks = f"({', '.join(f'%s::{kind}' for kind in types)})"
            given = f"(VALUES {', '.join([marks] * len(rows))})"
            yield cursor.execute(sql.format(given), [each for row in rows for each in row])
            return
        shape = ", ".join(f"column{i} {kind}" for i, kind in enumerate(types, 1))
        # COPY may put a short row in a gap on an earlier page, so the order has to be recorded.
        ordered = sql.endswith(SKIP_CONFLICTS)
        if ordered:
            shape += ", place int8 GENERATED ALWAYS AS IDENTITY (CACHE 10000)"
        staged = f"staged_{zlib.crc32(shape.encode())}"
        cursor.execute(f"CREATE TEMP TABLE IF NOT EXISTS {staged} ({shape}) ON COMMIT DELETE ROWS")
        cursor.execute(f"DELETE FROM {staged}")
        names = ", ".join(f"column{i}" for i in range(1, len(types) + 1))
        self._copy(f"{staged} ({names})", table, columns, rows)
        given = f"(SELECT {names} FROM {staged} ORDER BY place)" if ordered else staged
        yield cursor.execute(sql.format(given), binary=True, prepare=False)

    def _types(self, table: Table, columns: str) -> list[str]:
        dialect = self.connection.dialect
        return [_TYPES.get(table.c[c].type.compile(dialect), "text") for c in columns.split()]

    def _copy(self, target: str, table: Table, columns: str, rows: Rows) -> None:
        with self._cursor().copy(f"COPY {target} FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(self._types(table, columns))
            for row in rows:
                copy.write_row(row)
