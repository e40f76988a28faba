"""Connections and transactions. A transaction rolls back unless its block ends normally."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from typing import Any

import filelock
import psycopg
from sqlalchemy import Engine, exc, make_url

from bidder.outage import Failure
from bidder.store.sql import postgres, sqlite
from bidder.store.sql.transaction import Transaction

_FAILURES = (
    exc.DBAPIError,
    exc.TimeoutError,
    exc.PendingRollbackError,
    sqlite3.Error,
    psycopg.Error,
)


class StoreError(Failure):
    """The database cannot be used. The text names it, without its password."""

    part = "database"


class Unavailable(StoreError):
    """It may work later: the server is down, the file is locked, the disk is full.

    If this comes from a commit, the transaction may or may not have taken effect.
    """


class Busy(Unavailable):
    """Another transaction holds a lock that this one needs."""


class Damaged(StoreError):
    """Rows that one campaign depends on are missing, or cannot be read."""


class Database:
    def __init__(self, url: str) -> None:
        self._url = make_url(url)
        self.shared = self._url.get_backend_name() != "sqlite"  # between instances
        dialect = postgres if self.shared else sqlite
        self._reader = dialect.connect(self._url, writing=False)
        self._writer = dialect.connect(self._url, writing=True)
        self._quick = postgres.connect_plainly(self._url) if self.shared else self._reader
        self._kind = postgres.PostgresTransaction if self.shared else Transaction
        self.witness_path = None if self.shared else sqlite.witness_path(self._url)
        self.write_count = None if self.shared else sqlite.WriteCount(self._url)
        self._turn = threading.Lock()
        self._write_failure: Unavailable | None = None

    @property
    def write_problem(self) -> str | None:
        """Why the last write failed. A locked file or a full disk can still be read."""
        failure = self._write_failure
        return None if failure is None else str(failure)

    def __str__(self) -> str:
        if not self.shared:
            return str(sqlite.path_of(self._url))
        return self._url.set(drivername="postgresql", query={}).render_as_string()

    def exists(self) -> bool:
        """False for a SQLite file that is not there yet, which connecting would create."""
        return self.shared or sqlite.path_of(self._url).exists()

    def check_path(self) -> None:
        """Raise StoreError unless a SQLite file can be kept where the URL says."""
        if self.shared:
            return
        path = sqlite.path_of(self._url)
        if path.is_dir():
            raise StoreError(f"{self}: found a folder; name a file in it, such as gold.db")
        if not os.access(path.parent, os.W_OK):
            raise StoreError(f"{self}: its folder does not exist, or is not writable")
        if path.exists() and not os.access(path, os.W_OK):
            raise StoreError(f"{self}: the file is not writable by this user")

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """One consistent view. It never waits for a writer."""
        with self._transaction(self._reader) as transaction:
            yield transaction

    def read_row(self, sql: str, *values: object) -> Any:
        """One row or None, by a single call of the driver; `sql` has a ? for each value.

        Each call waits its turn for Python's lock while a tick runs, and `read` makes a dozen.
        """
        sql = sql.replace("?", "%s") if self.shared else sql
        for last_try in (False, True):
            with self._explained(), closing(self._quick.raw_connection()) as pooled:
                try:
                    cursor: Any = pooled.cursor()
                    return next(iter(cursor.execute(sql, values).fetchall()), None)
                except psycopg.OperationalError:  # The connections may be from before a restart.
                    pooled.invalidate()
                    self._quick.dispose()
                    if last_try:
                        raise

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        with nullcontext() if self.shared else self._turn_to_write():
            try:
                with self._counted_write() as transaction:
                    yield transaction
            except Unavailable as error:
                self._write_failure = Unavailable(str(error))  # Its traceback would hold the batch.
                raise
            self._write_failure = None

    @contextmanager
    def sole_bidder(self) -> Iterator[None]:
        """Keep other bidders off a SQLite file. PostgreSQL is meant to be shared."""
        self.check_path()  # The lock would create a misspelt folder, and the bids start afresh.
        with ExitStack() as stack:
            try:
                if not self.shared:
                    stack.enter_context(sqlite.run_lock(self._url))
            except filelock.Timeout:
                raise StoreError(
                    f"{self}: another `gold-bidder run` is already using this file. "
                    "Stop it, or use PostgreSQL to run several instances."
                ) from None
            except OSError as error:
                raise StoreError(f"{self}: cannot write there: {error.strerror}") from None
            yield

    def close(self) -> None:
        self._reader.dispose()
        self._writer.dispose()
        self._quick.dispose()

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        """Threads queue here, because SQLite's own waiting is by sleeps, and unfair."""
        known = self._write_failure
        if not self._turn.acquire(timeout=6 * sqlite.BUSY_SECONDS):
            raise Unavailable(f"{self}: timed out waiting for a turn to write")
        try:
            # The queue fails with its head. Otherwise each would wait for a locked file in turn,
            # and senders would tie up the threads that serve bids.
            if self._write_failure not in (None, known):
                raise Unavailable(self.write_problem)
            yield
        finally:
            self._turn.release()

    @contextmanager
    def _counted_write(self) -> Iterator[Transaction]:
        counter, count = self.write_count, None
        with self._transaction(self._writer) as tx:
            before = sqlite.rows_changed(tx.connection) if counter else 0
            yield tx
            if counter and sqlite.rows_changed(tx.connection) != before:
                count = counter.advance(tx.connection)
        if counter and count is not None:
            counter.note(count)

    @contextmanager
    def _transaction(self, engine: Engine) -> Iterator[Transaction]:
        with self._explained(), engine.begin() as connection:
            yield self._kind(connection)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            cause = getattr(error, "orig", None) or error
            if isinstance(cause, psycopg.errors.LockNotAvailable):
                with suppress(*_FAILURES):
                    postgres.evict_stalled_writers(self._reader)
            if isinstance(cause, psycopg.errors.ReadOnlySqlTransaction):
                # A connection stays with the server, and the default, that it began with.
                self.close()
            raise _kind_of(cause)(f"{self}: {' '.join(str(cause).split())}") from None


def _kind_of(cause: BaseException) -> type[StoreError]:
    """A plain StoreError is a fault of the set-up, which waiting will not mend."""
    if isinstance(cause, sqlite3.Error):
        code = getattr(cause, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
        lasting = code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR)
        busy = code == sqlite3.SQLITE_BUSY
    else:
        lasting = any(words in str(cause) for words in ("authentication failed", "does not exist"))
        lasting |= isinstance(cause, psycopg.ProgrammingError | psycopg.DataError)
        busy = isinstance(cause, psycopg.errors.LockNotAvailable)
    return StoreError if lasting else Busy if busy else Unavailable
