import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text

from bidder.config import ConfigError
from bidder.store import schema
from bidder.store.sql.database import StoreError
from bidder.store.tables import metadata


def test_the_migrations_yield_exactly_the_declared_tables(deploy):
    options = {"version_table": schema.VERSION_TABLE, "compare_server_default": True}
    with deploy().bidder.database.read() as tx:
        context = MigrationContext.configure(tx.connection, opts=options)
        assert compare_metadata(context, metadata) == []


def test_a_database_from_a_newer_release_is_refused(deploy):
    shop = deploy()
    with shop.bidder.database.write() as tx:
        tx.execute(text(f"UPDATE {schema.VERSION_TABLE} SET version_num = '9999'"))
    with pytest.raises(StoreError, match="newer release"):
        shop.restart()


def test_a_refused_change_of_settings_stores_none_of_the_others(deploy):
    shop = deploy()
    shop.tick()
    with pytest.raises(ConfigError, match="pricing"):
        shop.restart([{"name": "hats"}, {"pricing": "reported"}])
    assert shop.rows("SELECT name FROM campaigns") == [("shoes",)]
