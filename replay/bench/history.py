"""Ageing a database quickly: copies of one tick's rows, numbered below the first tick."""

from typing import Any

from bidder.store import tables
from replay.bench.scratch import SQLITE, Scratch
from replay.bench.workload import ID_RANGE


def add_history(database: Scratch, ticks: int) -> int:
    """Give each campaign this many more ticks, each with a sale. Returns the ticks now held."""
    low, high = ID_RANGE
    # The ids are spread over the range of the new ones, which so land all over the index.
    sale = {
        "seq": f"campaign_id * CAST({ticks} AS BIGINT) + n - {2**40}",
        "id": f"CAST({low} + n * CAST({(high - low) // (ticks + 1)} AS BIGINT) AS TEXT)",
        "tick": f"n - {ticks}",
    }
    with database.bare() as connection:
        if database.kind == SQLITE:
            connection.execute("PRAGMA journal_mode = OFF")  # Or the disk would hold it twice.
        connection.execute("CREATE TEMP TABLE numbers (n INTEGER PRIMARY KEY)")
        connection.execute(f"INSERT INTO numbers VALUES ({'), ('.join(map(str, range(ticks)))})")
        for table, tick in (("ticks", 2), ("pool", 1)):
            _multiply(connection, table, f"tick = {tick}", {"tick": f"n - {ticks}"})
        _multiply(connection, "events", "heard_tick = 1 ORDER BY campaign_id", sale)
        if database.kind != SQLITE:
            connection.execute("VACUUM ANALYZE ticks, pool, events")
        return int(connection.execute("SELECT count(*) FROM ticks").fetchone()[0])


def _multiply(connection: Any, table: str, which: str, changed: dict[str, str]) -> None:
    names = [column.name for column in tables.metadata.tables[table].columns]
    values = ", ".join(changed.get(name, name) for name in names)
    connection.execute(f"CREATE TEMP TABLE model AS SELECT * FROM {table} WHERE {which}")
    # In the order of the table's index, which is many times faster.
    source = "model CROSS JOIN numbers" if table == "events" else "numbers CROSS JOIN model"
    connection.execute(f"INSERT INTO {table} ({', '.join(names)}) SELECT {values} FROM {source}")
    connection.execute("DROP TABLE model")
