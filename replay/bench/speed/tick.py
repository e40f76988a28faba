"""The time of a durable tick: beside its floor, on an old database, and with more campaigns."""

import time
from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import Any

from bidder.store import tables
from replay.bench.results import Section, at_most
from replay.bench.speed.floor import Floor, missing_rows
from replay.bench.speed.scratch import SQLITE, Scratch
from replay.bench.speed.workload import ID_RANGE, Deployment, Template, Workload, warmed_up

NOISE = 1.25  # What "the same" and "about" allow.
_SIDES = (
    "The bidder decodes, matches and commits a sale for each campaign, then ticks in a second "
    "transaction. The floor is given the resulting rows of events, ticks, progress, pool and "
    "checkpoints, and writes them to a copy of the database in one. Seconds are medians."
)


def over_floor(templates: Sequence[Template], rounds: int) -> Section:
    rows = [_beside_floor(template, rounds) for template in templates]
    count = templates[0].workload.campaigns
    worst = at_most("tick_time_over_floor", max(row["ratio"] for row in rows), 2.0)
    title = f"A durable tick of {count:,} campaigns with {count:,} new events: seconds"
    return Section(title, rows, [worst], [_SIDES])


def _beside_floor(template: Template, rounds: int) -> dict[str, Any]:
    with (
        template.copy() as deployment,
        template.copy() as twin,
        deployment.database.bare() as ahead,
        twin.database.bare() as behind,
    ):
        start = time.perf_counter()
        deployment.bidder.ticker.step()  # Nothing is due: this claims the campaigns and loads them.
        takeover = time.perf_counter() - start
        floor, times = Floor(twin.database.kind, behind), []
        for _ in range(rounds + 1):
            intake, tick = deployment.tick()
            writes = missing_rows(ahead, behind, deployment.ticks)
            times.append((intake, tick, intake + tick, floor.seconds(writes)))
    intake, tick, both, least = map(median, zip(*times[1:], strict=True))  # The first fills caches.
    return {
        "database": template.database.kind,
        "rows": sum(len(write.rows) for write in writes),
        "intake": intake,
        "tick": tick,
        "both": both,
        "floor": least,
        "ratio": both / least,
        "takeover": takeover,
    }


def with_history(templates: Sequence[Template], ticks: int, rounds: int) -> Section:
    rows = []
    for template in templates:
        with template.copy() as young, template.copy() as old:
            held = add_history(old.database, -(-ticks // template.workload.campaigns))
            rows.append({"ticks_held": held} | _in_turns({"young": young, "old": old}, rounds))
    worst = at_most("tick_time_old_over_young", max(row["ratio"] for row in rows), NOISE)
    note = "Each old tick has its row in the pool, and a sale. The times include taking sales in."
    return Section(f"The same tick after {ticks:,} earlier ones: seconds", rows, [worst], [note])


def with_more_campaigns(workload: Workload, servers: Sequence[str | None], rounds: int) -> Section:
    few = replace(workload, learn_after=2)
    many, rows = replace(few, campaigns=10 * few.campaigns), []
    for server in servers:
        with warmed_up(few, server) as small, warmed_up(many, server) as large:
            rows.append(_in_turns({"small": small, "large": large}, rounds))
    worst = at_most("tick_time_at_ten_times", max(row["ratio"] for row in rows), 10 * NOISE)
    title = f"A tick of {few.campaigns:,} campaigns, and of {many.campaigns:,}: seconds"
    note = "At both sizes ticks mature after 2, not 60, so that the warm-up is short."
    return Section(title, rows, [worst], [note])


def _in_turns(pair: dict[str, Deployment], rounds: int) -> dict[str, Any]:
    """They alternate, so that other load slows both alike. The ratio is the second's time."""
    times: dict[str, list[tuple[float, float]]] = {name: [] for name in pair}
    for _ in range(rounds + 1):
        for name, deployment in pair.items():
            times[name].append(deployment.tick())
    both = {name: median(map(sum, each[1:])) for name, each in times.items()}
    alone = [median(tick for _, tick in each[1:]) for each in times.values()]
    first, second = both.values()
    return {
        "database": deployment.database.kind,
        **both,
        "ratio": second / first,
        "ratio_without_intake": alone[1] / alone[0],
    }


def add_history(database: Scratch, ticks: int) -> int:
    """Give each campaign this many more ticks, each with a sale. Returns the ticks now held.

    For speed they are copies of one tick's rows, numbered below the first tick.
    """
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
