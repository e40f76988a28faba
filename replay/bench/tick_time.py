"""The time of a durable tick: beside its floor, on an old database, and with more campaigns."""

import time
from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import Any

from replay.bench.floor import Floor, missing_rows
from replay.bench.history import add_history
from replay.bench.results import Section, at_most
from replay.bench.workload import Driven, Template, Workload, warmed_up

NOISE = 1.25  # What "the same" and "about" allow.
_SIDES = (
    "The bidder decodes, matches and commits a sale for each campaign, then ticks in a second "
    "transaction. The floor is given the resulting rows of events, ticks, progress, pool and "
    "checkpoints, and writes them to a copy of the database in one. Seconds are medians."
)


def over_floor(templates: Sequence[Template], rounds: int) -> Section:
    rows = [_beside_floor(template, rounds) for template in templates]
    count = templates[0].workload.campaigns
    worst = at_most("tick_time_over_floor", max(row["ratio"] for row in rows), 3)
    title = f"A durable tick of {count:,} campaigns with {count:,} new events: seconds"
    return Section(title, rows, [worst], [_SIDES])


def _beside_floor(template: Template, rounds: int) -> dict[str, Any]:
    with (
        template.copy() as driven,
        template.copy() as twin,
        driven.database.bare() as ahead,
        twin.database.bare() as behind,
    ):
        start = time.perf_counter()
        driven.bidder.ticker.step()  # Nothing is due: this claims the campaigns and loads them.
        takeover = time.perf_counter() - start
        floor, times = Floor(twin.database.kind, behind), []
        for _ in range(rounds + 1):
            intake, tick = driven.tick()
            writes = missing_rows(ahead, behind, driven.ticks)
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


def _in_turns(pair: dict[str, Driven], rounds: int) -> dict[str, Any]:
    """They take turns, so that a busy moment falls on both. The ratio is the second's time."""
    times: dict[str, list[tuple[float, float]]] = {name: [] for name in pair}
    for _ in range(rounds + 1):
        for name, driven in pair.items():
            times[name].append(driven.tick())
    both = {name: median(map(sum, each[1:])) for name, each in times.items()}
    alone = [median(tick for _, tick in each[1:]) for each in times.values()]
    first, second = both.values()
    return {
        "database": driven.database.kind,
        **both,
        "ratio": second / first,
        "ratio_without_intake": alone[1] / alone[0],
    }
