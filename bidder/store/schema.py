"""Bringing a database up to this release's tables, and refusing one that is past them."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from bidder.store.sql.database import Database, StoreError
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import metadata

VERSION_TABLE = "gold_version"


def _alembic() -> Config:
    config = Config()
    folder = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))
    return config


@cache
def _versions() -> list[str]:
    """Newest first."""
    return [each.revision for each in ScriptDirectory.from_config(_alembic()).walk_revisions()]


def current() -> str:
    """The format that this release writes."""
    return _versions()[0]


def _stored_version(tx: Transaction) -> str | None:
    options = {"version_table": VERSION_TABLE}
    return MigrationContext.configure(tx.connection, opts=options).get_current_revision()


def version(database: Database) -> str | None:
    """The format of the database, or None if it is empty. Raises if a newer release wrote it."""
    if not database.exists():
        return None
    with database.read() as tx:
        found = _stored_version(tx)
    if found is not None and found not in _versions():
        raise StoreError(
            f"{database} has format {found}, from a newer release; this one reads up to "
            f"{current()}. It was left untouched. Upgrade gold-bidder."
        )
    return found


def check_names_are_free(database: Database) -> None:
    """For a database that holds no bidder's data: raise if it has tables with our names."""
    if not database.exists():
        return
    with database.read() as tx:
        taken = metadata.tables.keys() & inspect(tx.connection).get_table_names()
    if taken:
        raise StoreError(
            f"{database} has a table of its own named {min(taken)}. "
            "Give the bidder a database, or a schema, to itself."
        )


def migrate(database: Database) -> None:
    """Create or upgrade the tables, in one transaction."""
    if version(database) == current():
        return
    with database.write() as tx:
        tx.lock_registry(exclusive=True)  # Instances may start together.
        config = _alembic()
        config.attributes["connection"] = tx.connection
        command.upgrade(config, "head")


def require_current(database: Database) -> None:
    """For commands that work beside a bidder, and so must not change its tables."""
    found = version(database)
    if found is None:
        raise StoreError(f"{database} holds no bidder's data yet. Start `gold-bidder run` first.")
    if found != current():
        raise StoreError(f"{database} has the older format {found}. `gold-bidder run` upgrades it.")
