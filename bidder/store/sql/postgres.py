"""What is particular to PostgreSQL: connections, bulk rows, locks and rights.

Nothing outlives a transaction: no session setting, prepared statement or temporary table. So a
pooler may give each transaction another connection.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any

import msgspec
import psycopg
from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, func, select, text

from bidder.store.sql.transaction import Rows, Transaction, as_datetime, matching
from bidder.store.tables import QUEUES

_REGISTRY_LOCK, _SEQUENCE_LOCK, _CLICKS_LOCK, _IMPORTS_LOCK = range(0x676F6C64, 0x676F6C68)
_WRITER = "gold-bidder"
_WORTH_COPYING = 1000  # rows, for a savepoint and the risk of writing them twice
_TYPES = {
    "BIGINT": "int8",
    "INTEGER": "int4",
    "BOOLEAN": "bool",
    "BYTEA": "bytea",
    "DOUBLE PRECISION": "float8",
    "TIMESTAMP WITH TIME ZONE": "timestamptz",
}
# Every join here is a few keys against a large table's index. The planner cannot know that: the
# rows come from arrays, or from the inbox, which is empty whenever it is analysed.
_READING = "SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off; SET LOCAL jit = off"
_WRITING = f"{_READING}; SET LOCAL enable_seqscan = off; SET LOCAL lock_timeout = '4s'"
# A frozen process keeps its connection, and with it its locks. No server timeout covers one that
# froze halfway through sending or reading a statement.
_EVICT = text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
    "WHERE datname = current_database() AND usename = current_user "
    "AND application_name = :writer AND xact_start IS NOT NULL AND wait_event_type = 'Client' "
    "AND state_change < clock_timestamp() - interval '10 seconds'"
).bindparams(writer=_WRITER)
# A dump that is loaded gets new table ids, or a new cluster. A promotion or a point-in-time
# recovery starts a new timeline. Hosted services may hide the last two.
_TABLE_ID = "to_regclass('progress')::oid"
_SERVER_IDS = (
    "(pg_control_system()).system_identifier",
    "left(pg_walfile_name(pg_current_wal_lsn()), 8)",
)
_NOT_READY = psycopg.errors.ObjectNotInPrerequisiteState
_MISSING_RIGHTS = text("""
    SELECT 'the database is read-only, or is a replica'
    WHERE current_setting('transaction_read_only')::bool
    UNION ALL SELECT 'its encoding is ' || current_setting('server_encoding') || '; it must be UTF8'
    WHERE current_setting('server_encoding') <> 'UTF8'
    UNION ALL SELECT current_user || ' may not create tables in ' ||
        coalesce('the schema ' || current_schema(), 'any schema of its search_path')
    WHERE :migrating AND NOT coalesce(has_schema_privilege(current_schema(), 'CREATE'), false)
    UNION ALL SELECT current_user || ' must own ' || name || ' to upgrade it'
    FROM unnest(CAST(:tables AS text[])) AS name JOIN pg_class ON pg_class.oid = to_regclass(name)
    WHERE :migrating AND NOT pg_has_role(relowner, 'USAGE')
    UNION ALL SELECT current_user || ' lacks ' || action || ' on ' || name
    FROM unnest(CAST(:tables AS text[])) AS name,
        unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS action
    WHERE NOT has_table_privilege(to_regclass(name), action)
    UNION ALL SELECT current_user || ' lacks USAGE on the sequence ' || name
    FROM unnest(ARRAY['events_seq_seq', 'rejected_id_seq']) AS name
    WHERE NOT has_sequence_privilege(to_regclass(name), 'USAGE')
""")


def _engine(url: URL, name: str, **options: Any) -> Engine:
    defaults = {"connect_timeout": 5, "tcp_user_timeout": 15_000, "keepalives_idle": 15}
    chosen: dict[str, Any] = {key: each for key, each in defaults.items() if key not in url.query}
    if "target_session_attrs" not in url.query and _has_several_hosts(url):
        chosen["target_session_attrs"] = "read-write"
    chosen |= {"application_name": name, "prepare_threshold": None}
    return create_engine(url, connect_args=chosen, pool_timeout=10, hide_parameters=True, **options)


def connect_plainly(url: URL) -> Engine:
    """For single statements, with no round trip but their own."""
    return _engine(url, f"{_WRITER} reader", isolation_level="AUTOCOMMIT")


def connect(url: URL, *, writing: bool) -> Engine:
    name = _WRITER if writing else f"{_WRITER} reader"
    isolation = "READ COMMITTED" if writing else "REPEATABLE READ"
    engine = _engine(url, name, isolation_level=isolation, pool_pre_ping=True)

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        connection.exec_driver_sql(_WRITING if writing else _READING)

    return engine


def _has_several_hosts(url: URL) -> bool:
    hosts = url.normalized_query.get("host", ())
    return len(hosts) > 1 or "," in "".join([*hosts, url.host or ""])


def evict_stalled_writers(engine: Engine) -> None:
    """End the transactions of other instances that have stood still for ten seconds."""
    with engine.connect() as connection:
        connection.execute(_EVICT)


def missing_rights(tx: Transaction, tables: Sequence[str], migrating: bool) -> list[str]:
    """Why a bidder could not work here."""
    query = _MISSING_RIGHTS.bindparams(tables=list(tables), migrating=migrating)
    return list(tx.execute(query).scalars())


class PostgresTransaction(Transaction):
    _INSERT = "INSERT"

    def lock_registry(self, *, exclusive: bool) -> None:
        self._lock(_REGISTRY_LOCK, exclusive)

    def lock_clicks(self, *, exclusive: bool) -> None:
        self._lock(_CLICKS_LOCK, exclusive)

    def lock_imports(self) -> None:
        self._lock(_IMPORTS_LOCK, True)

    def _cursor(self) -> Any:
        return self.connection.connection.cursor(binary=True)

    def _lock(self, key: int, exclusive: bool) -> None:
        function = "pg_advisory_xact_lock" if exclusive else "pg_advisory_xact_lock_shared"
        self.connection.exec_driver_sql(f"SELECT {function}({key})")

    def overlapping(self) -> AbstractContextManager[object]:
        driver: Any = self.connection.connection.driver_connection
        pipeline: AbstractContextManager[object] = driver.pipeline()
        return pipeline

    def lineage(self) -> str:
        known = self.connection.info
        if "lineage" not in known:
            # A standby hides its timeline until it is promoted, and the connection outlives that.
            if self.connection.exec_driver_sql("SELECT pg_is_in_recovery()").scalar_one():
                raise psycopg.errors.ReadOnlySqlTransaction("the server is a read-only standby")
            known["lineage"] = ", ".join([_TABLE_ID, *filter(self._allows, _SERVER_IDS)])
        query = f"SELECT concat_ws(' ', {known['lineage']})"
        return str(self.connection.exec_driver_sql(query).scalar_one())

    def _allows(self, expression: str) -> bool:
        cursor = super()._cursor()
        try:
            cursor.execute(f"SAVEPOINT attempt; SELECT {expression}; RELEASE attempt")
        except (psycopg.ProgrammingError, psycopg.NotSupportedError, _NOT_READY):
            cursor.execute("ROLLBACK TO attempt; RELEASE attempt")
            return False
        return True

    def last_serial(self, table: Table) -> int:
        """Logical replication copies rows but not their sequence, so that is moved past them."""
        (column,) = table.primary_key
        sequence = func.pg_get_serial_sequence(table.name, column.name)
        used = func.coalesce(func.pg_sequence_last_value(sequence), 0)
        query = select(func.coalesce(func.max(column), 0), used)
        last, issued = self.execute(query).one()
        if issued < last:
            self._lock(_SEQUENCE_LOCK, exclusive=True)
            self.execute(select(func.setval(sequence, last)).where(used < last))
        return int(last)

    def timestamp(self, time: int) -> Any:
        return as_datetime(time)

    def insert(self, table: Table, columns: str, rows: Rows) -> None:
        if not rows:
            return
        target = f"{table.name} ({', '.join(columns.split())})"
        with self._cursor().copy(f"COPY {target} FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(self._types(table, columns))
            for row in rows:
                copy.write_row(row)

    def insert_likely_new(self, table: Table, columns: str, rows: Rows) -> int:
        """COPY takes the server half the time of ON CONFLICT, but cannot skip a row."""
        if len(rows) >= _WORTH_COPYING:
            with suppress(psycopg.errors.UniqueViolation), self.connection.begin_nested():
                self.insert(table, columns, rows)
                return len(rows)
        return self.insert_new(table, columns, rows)

    def delete(self, table: Table, where: str, keys: Rows) -> int:
        """By a row's address, which an update would change, so only for queues. See `_lookup`."""
        if table not in QUEUES:
            return super().delete(table, where, keys)
        found = self._lookup(table, "ctid", matching(table, where))
        sql = f"DELETE FROM {table.name} WHERE ctid = ANY(ARRAY({found}))"
        return self._change(table, where, keys, sql)

    def _lookup(self, table: Table, wanted: str, condition: str) -> str:
        """A subquery for each key, which the offset keeps from being turned into a join.

        A table that was analysed while empty seems to hold one row. A join would then compare
        each of its rows with each key.
        """
        each = f"SELECT {wanted} FROM {table.name} WHERE {condition} OFFSET 0"
        return f"SELECT found.* FROM {{}} AS given CROSS JOIN LATERAL ({each}) AS found"

    def _run(self, table: Table, columns: str, rows: Rows, sql: str) -> Iterator[Any]:
        """Each column travels as one array, which msgspec writes many times faster than psycopg."""
        if not rows:
            return
        types = self._types(table, columns)
        arrays = list(map(_as_array, types, zip(*rows, strict=True)))
        readers = ", ".join(
            "json_array_elements_text(%s::json)" if kind == "text" else f"unnest(%s::{kind}[])"
            for kind in types
        )
        names = ", ".join(f"column{i}" for i in range(1, len(types) + 1))
        given = f"(SELECT * FROM ROWS FROM ({readers}) AS arrays ({names}))"
        yield self._cursor().execute(sql.format(given), arrays)

    def _types(self, table: Table, columns: str) -> list[str]:
        dialect = self.connection.dialect
        return [_TYPES.get(table.c[c].type.compile(dialect), "text") for c in columns.split()]


def _as_array(kind: str, values: Sequence[Any]) -> str:
    """As JSON for text. For the other types, PostgreSQL's arrays differ only in their brackets."""
    if kind == "bytea":
        values = [None if each is None else f"\\x{each.hex()}" for each in values]
    encoded = msgspec.json.encode(values).decode()
    return encoded if kind == "text" else f"{{{encoded[1:-1]}}}"
