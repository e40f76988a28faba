"""The speed benchmarks, by name. Each result is a ratio to something measured in the same run."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from rich.console import Console

from bidder.errors import RunError
from bidder.store.sql.database import StoreError
from bidder.streams import StreamError
from replay.bench.log_scale import measure_log_scale
from replay.bench.results import Section, at_most, check_names, hardware
from replay.bench.speed import instances, tick
from replay.bench.speed.disk import disk_use
from replay.bench.speed.engine import many_channels, simulation_rate
from replay.bench.speed.ingest import ingest_rate, no_broker
from replay.bench.speed.plan import plan_scale
from replay.bench.speed.rows import bulk_rows
from replay.bench.speed.scratch import scratch
from replay.bench.speed.serving import serving
from replay.bench.speed.workload import Template, Workload, make_templates

# Always in the JSON: null if they were not measured.
HEADLINES = (
    "tick_time_over_floor",
    "ingest_rate_over_bare",
    "ingest_time_over_floor",
    "bid_p99_over_idle_median",
    "simulation_rate_over_vw",
)


@dataclass(repr=False)
class Bench:
    """What there is to measure with, and how much to run."""

    vowpal: bool
    kafka: str | None = None
    postgres: str | None = None
    workload: Workload = field(default_factory=Workload)
    rounds: int = 5
    old_ticks: int = 10_000_000
    disk_ticks: int = 64
    log_rows: int = 1_000_000
    plan_targets: int = 50_000
    instances: Sequence[int] = (1, 2, 3)
    cleanup: ExitStack = field(default_factory=ExitStack)

    @property
    def servers(self) -> list[str | None]:
        """None stands for SQLite."""
        return [None, self.postgres] if self.postgres else [None]

    @property
    def few_rounds(self) -> int:
        return -(-self.rounds // 2)

    @cached_property
    def templates(self) -> list[Template]:
        return make_templates(self.workload, self.servers, self.cleanup)


def _no_broker(bench: Bench) -> str | None:
    return no_broker(bench.kafka) if bench.kafka else "no Kafka broker was named"


def _instances(bench: Bench) -> Section:
    reason = _no_broker(bench) if bench.postgres else "no PostgreSQL server was named"
    if reason or not bench.kafka:
        return Section(instances.TITLE, skipped=reason)
    template = bench.templates[-1]
    return instances.shared_out(template, bench.kafka, bench.instances, 2 * bench.rounds)


def _ingest(bench: Bench) -> Section:
    reason = _no_broker(bench)
    if reason or not bench.kafka:
        return Section("Kafka to committed SQL", skipped=reason)
    return ingest_rate(bench.templates, bench.kafka, 4 * bench.rounds, 2)


def _log(bench: Bench) -> Section:
    scale = measure_log_scale(bench.log_rows, 10 * bench.log_rows)
    rows = [
        {"rows": run.rows, "cpu_seconds": run.cpu_seconds, "peak_MB": round(run.peak_bytes / 1e6)}
        for run in (scale.start_up, scale.small, scale.large)
    ]
    target = at_most("log_time_at_ten_times", scale.time_ratio, 10 * tick.NOISE)
    return Section("Replaying a log, and one ten times as long", rows, [target])


BENCHMARKS: dict[str, Callable[[Bench], Section]] = {
    "simulation": lambda bench: simulation_rate(bench.vowpal),
    "tick": lambda bench: tick.over_floor(bench.templates, bench.rounds),
    "ingest": _ingest,
    "serving": lambda bench: serving(bench.templates, 2 * bench.few_rounds),
    "history": lambda bench: tick.with_history(bench.templates, bench.old_ticks, bench.rounds),
    "campaigns": lambda b: tick.with_more_campaigns(b.workload, b.servers, b.few_rounds),
    "instances": _instances,
    "channels": lambda bench: many_channels(bench.rounds),
    "disk": lambda bench: disk_use(bench.workload, bench.servers, bench.disk_ticks),
    "log": _log,
    "plan": lambda bench: plan_scale(bench.plan_targets),
    "rows": lambda bench: bulk_rows(bench.servers, bench.workload.campaigns, bench.rounds),
}
USUAL = ("simulation", "tick", "ingest", "serving", "channels")


def run_speed(names: Sequence[str], bench: Bench, log: Console) -> dict[str, Any]:
    """Run the named benchmarks, or the usual ones. Each target's figure also has its own key."""
    check_names(names, BENCHMARKS)
    with scratch(bench.postgres):
        pass  # A server that will not do should fail now, not minutes in.
    start, sections = time.monotonic(), {}
    with bench.cleanup:
        # Without a handler, warnings about the made-up campaigns would be printed.
        logging.getLogger("bidder").addHandler(quiet := logging.NullHandler())
        bench.cleanup.callback(logging.getLogger("bidder").removeHandler, quiet)
        for name in dict.fromkeys(names or USUAL):
            log.print(f"Running {name} ({time.monotonic() - start:.0f} s so far)")
            try:
                sections[name] = BENCHMARKS[name](bench)
            except (StoreError, StreamError, OSError) as error:
                raise RunError(f"{name}: {error}") from None
    figures = {target.name: target.value for each in sections.values() for target in each.targets}
    return dict.fromkeys(HEADLINES) | figures | {"benchmarks": sections, "hardware": hardware()}
