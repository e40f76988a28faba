"""Databases that a benchmark makes for itself, and removes. It never opens any other's tables."""

import secrets
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg
from sqlalchemy import make_url

from bidder.errors import RunError

SQLITE, POSTGRESQL = "SQLite", "PostgreSQL"


@dataclass(frozen=True, repr=False)
class Scratch:
    kind: str
    url: str

    @property
    def name(self) -> str:
        """The SQLite file's path, or the PostgreSQL database's name."""
        return make_url(self.url).database or ""

    def bare(self) -> closing[Any]:
        """The driver's own connection, in autocommit."""
        if self.kind == SQLITE:
            return closing(sqlite3.connect(self.name, isolation_level=None))
        return closing(_connect(self.url))


@contextmanager
def scratch(server: str | None, like: Scratch | None = None) -> Iterator[Scratch]:
    """An empty database, or a copy of a closed one: on that PostgreSQL server, or else SQLite."""
    if server is None:
        with tempfile.TemporaryDirectory(prefix="gold-bench-") as folder:
            path = Path(folder) / "gold.db"
            if like:
                shutil.copyfile(like.name, path)
            yield Scratch(SQLITE, f"sqlite:///{path}")
        return
    # Not a schema: the bidder's advisory locks would be shared with a deployment beside it.
    name = f"gold_bench_{secrets.token_hex(6)}"
    url = make_url(server).set(database=name).difference_update_query(["dbname"])
    _administer(server, f"CREATE DATABASE {name}" + (f" TEMPLATE {like.name}" if like else ""))
    try:
        yield Scratch(POSTGRESQL, url.render_as_string(hide_password=False))
    finally:
        _administer(server, f"DROP DATABASE {name} WITH (FORCE)")


def _connect(url: str) -> Any:
    plain = make_url(url).set(drivername="postgresql").render_as_string(hide_password=False)
    return psycopg.connect(plain, autocommit=True, connect_timeout=5)


def _administer(server: str, statement: str) -> None:
    try:
        with _connect(server) as connection:
            connection.execute(statement)
    except psycopg.Error as error:
        raise RunError(
            f"--postgres: {statement} failed: {' '.join(str(error).split())}. "
            "The benchmark needs a running server, and a user with the CREATEDB right."
        ) from None
