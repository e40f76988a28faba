"""PostgreSQL's plans, where its statistics are wrong."""

from contextlib import closing

import pytest
from sqlalchemy import func, select, text

from bidder.store.sql.database import Database
from bidder.store.tables import QUEUES


def rows_for(table):
    return [
        [{str: f"{n:04}", bytes: b"", int: n}[column.type.python_type] for column in table.c]
        for n in range(2000)
    ]


@pytest.fixture(params=QUEUES, ids=str)
def queue(request, postgres, migrated_postgres):
    """It was analysed while it had pages and no rows, as between two ticks."""
    table, columns = request.param, " ".join(request.param.c.keys())
    with postgres.database(migrated_postgres) as url, closing(Database(url)) as database:
        with database.write() as tx:
            tx.execute(text(f"ALTER TABLE {table} SET (autovacuum_enabled = off)"))
            tx.insert(table, columns, rows_for(table))
            tx.execute(table.delete())
        postgres.execute(f"VACUUM (ANALYZE, TRUNCATE false, INDEX_CLEANUP on) {table}", url)
        with database.write() as tx:
            tx.insert(table, columns, rows_for(table))
        with database.write() as tx:
            yield tx, table


@pytest.mark.parametrize("verb", ["delete", "lookup"])
def test_a_queue_that_seems_empty_is_still_read_by_its_keys(queue, verb):
    tx, table = queue
    key = table.primary_key.columns.keys()
    where, keys = " ".join(key), [row[: len(key)] for row in rows_for(table)[:500]]
    index = text(f"'{table}_pkey'::regclass")
    read = select(func.pg_stat_get_xact_tuples_returned(index))
    before = tx.execute(read).scalar_one()
    if verb == "delete":
        assert tx.delete(table, where, keys) == 500
    else:
        assert len(tx.lookup(table, where, where, keys)) == 500
    assert tx.execute(read).scalar_one() - before == 500
