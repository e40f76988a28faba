"""How much disk a campaign takes for each day of one-minute ticks."""

from collections.abc import Sequence
from dataclasses import replace

from replay.bench.results import Section
from replay.bench.speed.scratch import SQLITE, Scratch
from replay.bench.speed.workload import Workload, warmed_up

_TICKS_A_DAY = 1440
_MOST_CAMPAIGNS = 500


def disk_use(workload: Workload, servers: Sequence[str | None], ticks: int) -> Section:
    workload, rows = replace(workload, campaigns=min(workload.campaigns, _MOST_CAMPAIGNS)), []
    for server in servers:
        (kind, quiet), (_, busy) = (_growth(workload, server, ticks, s) for s in (False, True))
        rows.append(
            {
                "database": kind,
                "bytes_a_tick": round(quiet),
                "bytes_an_event": round(busy - quiet),
                "kB_a_day": round(quiet * _TICKS_A_DAY / 1000),
                "kB_a_day_with_a_sale_each_tick": round(busy * _TICKS_A_DAY / 1000),
            }
        )
    note = "Tables and indexes, without the write-ahead log. Event ids have 16 characters."
    return Section("Disk for one campaign, at a tick a minute", rows, notes=[note])


def _growth(workload: Workload, server: str | None, ticks: int, sales: bool) -> tuple[str, float]:
    """Bytes for each tick of a campaign."""
    with warmed_up(workload, server, sales=sales) as deployment:
        sizes = []
        for _ in range(2):  # Checkpoints reach their full size during the first stretch.
            for _ in range(ticks):
                deployment.tick(sales=sales)
            sizes.append(_size(deployment.database))
    return deployment.database.kind, (sizes[1] - sizes[0]) / ticks / workload.campaigns


def _size(database: Scratch) -> int:
    if database.kind == SQLITE:
        query = (
            "SELECT (page_count - freelist_count) * page_size "
            "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        )
    else:  # The other tables reuse their space, once autovacuum has come by.
        sizes = (f"pg_total_relation_size('{table}')" for table in ("ticks", "pool", "events"))
        query = f"SELECT {' + '.join(sizes)}"
    with database.bare() as connection:
        return int(connection.execute(query).fetchone()[0])
