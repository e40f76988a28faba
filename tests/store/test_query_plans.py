"""PostgreSQL's plans, where its statistics are wrong."""

from contextlib import closing

import pytest
from sqlalchemy import text

from bidder.store.sql.database import Database
from bidder.store.tables import inbox

READ = text("SELECT pg_stat_get_xact_tuples_returned('inbox_pkey'::regclass)")


@pytest.fixture
def database(postgres, migrated_postgres):
    """Its inbox was analysed while it had pages and no rows, as between two ticks."""
    with postgres.database(migrated_postgres) as url, closing(Database(url)) as database:
        with database.write() as tx:
            tx.execute(text("ALTER TABLE inbox SET (autovacuum_enabled = off)"))
            tx.insert(inbox, "seq campaign_id", [(-seq, 1) for seq in range(2000)])
            tx.execute(inbox.delete())
        postgres.execute("VACUUM (ANALYZE, TRUNCATE false) inbox", url)
        with database.write() as tx:
            tx.insert(inbox, "seq campaign_id", [(seq, 1) for seq in range(2000)])
        yield database


@pytest.mark.parametrize(
    "find",
    [
        lambda tx, keys: tx.delete(inbox, "seq", keys),
        lambda tx, keys: len(tx.lookup(inbox, "seq", "campaign_id", keys)),
    ],
    ids=["delete", "lookup"],
)
def test_a_table_that_seems_empty_is_still_read_by_its_keys(database, find):
    with database.write() as tx:
        before = tx.execute(READ).scalar_one()
        assert find(tx, [(seq,) for seq in range(500)]) == 500
        assert tx.execute(READ).scalar_one() - before == 500
