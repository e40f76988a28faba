"""What is particular to SQLite: connections, and the files beside the database."""

import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from filelock import BaseFileLock, FileLock
from sqlalchemy import URL, Connection, Engine, create_engine, event

BUSY_SECONDS = 5
CHECKPOINT_PAGES = 32_768
NOTE_BYTES = 48  # of each of the two notes in the witness file: a tick, and the count of writes
_WRAP = 2**31


def path_of(url: URL) -> Path:
    return Path(url.database or "").resolve()


def connect(url: URL, *, writing: bool) -> Engine:
    engine = create_engine(
        url,
        connect_args={"timeout": BUSY_SECONDS, "isolation_level": None, "cached_statements": 256},
        hide_parameters=True,
        pool_size=1 if writing else 8,
        pool_timeout=10,
    )

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: Any) -> None:
        if writing:
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA cache_size = -131072")
            # A page that several commits change is then copied to the file once.
            connection.execute(f"PRAGMA wal_autocheckpoint = {CHECKPOINT_PAGES}")
            connection.execute("PRAGMA journal_size_limit = 268435456")
        connection.execute("PRAGMA temp_store = MEMORY")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A transaction that reads first cannot wait for the write lock later: it would fail.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")

    return engine


def witness_path(url: URL) -> Path:
    """A file that notes the latest writes. A backup leaves it out, so it tells of a restore."""
    return Path(f"{path_of(url)}.tick")


class WriteCount:
    """Counts commits in the database's header, and notes the count in the witness file.

    A database with a lower count has gone back. It is not counted on until `catch_up`, so no write
    by any process can hide that.
    """

    def __init__(self, url: URL) -> None:
        self._path = witness_path(url)
        self._noted: int | None = None

    def is_behind(self, connection: Connection) -> bool:
        """Call this before the transaction reads anything, unless it is one that writes."""
        notes = self._notes()
        return _is_behind(_count(connection), notes)

    def catch_up(self, connection: Connection) -> None:
        for note in self._notes():
            if _is_behind(_count(connection), [note]):
                _driver(connection).execute(f"PRAGMA user_version = {note}")

    def advance(self, connection: Connection) -> int | None:
        """Returns the new count, to be noted once the transaction has committed."""
        count = _count(connection)
        if _is_behind(count, self._notes()):
            return None
        count = (count + 1) % _WRAP
        _driver(connection).execute(f"PRAGMA user_version = {count}")
        return count

    def note(self, count: int) -> None:
        """A missing file stays missing, since that tells of a move."""
        self._noted = count
        with suppress(OSError), self._path.open("r+b", buffering=0) as file:
            file.seek(NOTE_BYTES)
            file.write(str(count).ljust(NOTE_BYTES).encode())

    def _notes(self) -> list[int]:
        notes = [] if self._noted is None else [self._noted]
        with suppress(OSError, ValueError):
            notes.append(int(self._path.read_bytes()[NOTE_BYTES:]) % _WRAP)
        return notes


def rows_changed(connection: Connection) -> int:
    return _driver(connection).total_changes


def _is_behind(count: int, notes: list[int]) -> bool:
    return any(0 < (note - count) % _WRAP < _WRAP // 2 for note in notes)


def _count(connection: Connection) -> int:
    return int(_driver(connection).execute("PRAGMA user_version").fetchone()[0])


def _driver(connection: Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def run_lock(url: URL) -> BaseFileLock:
    """A lock beside the file, which the system releases when its holder dies."""
    return FileLock(f"{path_of(url)}.lock", blocking=False, thread_local=False)
