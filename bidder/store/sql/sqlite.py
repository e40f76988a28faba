"""What is particular to SQLite: connections, and the files beside the database."""

from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock
from sqlalchemy import URL, Connection, Engine, create_engine, event

BUSY_SECONDS = 5
CHECKPOINT_PAGES = 32_768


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
    """A file that notes the latest tick. A backup leaves it out, so it tells of a restore."""
    return Path(f"{path_of(url)}.tick")


def run_lock(url: URL) -> BaseFileLock:
    """A lock beside the file, which the system releases when its holder dies."""
    return FileLock(f"{path_of(url)}.lock", blocking=False, thread_local=False)
