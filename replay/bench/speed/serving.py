"""`gold-bidder run` in a process of its own: start-up, memory, and bids served while it ticks."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from bidder.errors import RunError
from replay.bench.results import Section, at_most
from replay.bench.speed.process import TIMEOUT_SECONDS, Instance, request, running
from replay.bench.speed.scratch import scratch
from replay.bench.speed.workload import Template, Workload, name_of

RATE, _CONNECTIONS = 200, 8  # requests a second, in all
_BATCH = 5000
_NOTE = (
    f"A sale for each campaign is posted every tick. Bids are asked for {RATE} times a second "
    f"over {_CONNECTIONS} loopback connections, and latency counts from when a request was due. "
    "Idle is the same requests to as many campaigns while no tick runs and no sale comes. "
    "Start is the time until /readyz passes. Ticks are means, and include waiting for the database."
)


def serving(templates: Sequence[Template], ticks: int) -> Section:
    rows = [_serve(template, ticks) for template in templates]
    peak = at_most("peak_memory_gb", max(row["peak_MB"] for row in rows) / 1000, 1)
    slowdown = at_most("bid_p99_over_idle_median", max(row["p99_over_idle"] for row in rows), 15)
    workload = templates[0].workload
    title = f"Serving bids while {workload.campaigns:,} campaigns tick every {workload.tick_ms} ms"
    return Section(title, rows, [peak, slowdown], [_NOTE])


def _serve(template: Template, ticks: int) -> dict[str, Any]:
    workload = template.workload
    idle = _idle_median(template, seconds=2 * workload.tick_ms / 1000)
    sales = [template.sales(batch) for batch in range(ticks + ticks // 2)]
    with (
        scratch(template.server, template.database) as database,
        running(workload, database) as instance,
    ):
        started = instance.wait_until_ready()
        quiet, _ = _stretch(workload, instance, sales[ticks:], connections=0)
        loaded, latencies = _stretch(workload, instance, sales[:ticks], _CONNECTIONS)
        peak = instance.peak_bytes()
    middle, high = np.percentile(latencies, [50, 99]).tolist()
    return {
        "database": database.kind,
        "start_s": started,
        "peak_MB": round(peak / 1e6),
        "requests": len(latencies),
        "idle_median_ms": round(1000 * idle, 2),
        "median_ms": round(1000 * middle, 1),
        "p99_ms": round(1000 * high),
        "p99_over_idle": high / idle,
        "tick_s": quiet,
        "loaded_tick_s": loaded,
    }


def _idle_median(template: Template, seconds: float) -> float:
    """The median latency of a bidder with as many campaigns, which tick only once a day.

    It has a new, small database, so that it starts quickly.
    """
    daily = replace(template.workload, tick_ms=86_400_000, learn_after=2)
    with scratch(template.server) as database, running(daily, database) as instance:
        instance.wait_until_ready()
        with _asking(instance, daily.campaigns, seconds, _CONNECTIONS) as latencies:
            pass
    return float(np.median(latencies))


@contextmanager
def _asking(
    instance: Instance, campaigns: int, seconds: float, connections: int
) -> Iterator[list[float]]:
    """Ask for bids in the background. Leaving waits for the last, and fills in the latencies."""
    dues = time.perf_counter() + np.arange(round(RATE * seconds)) / RATE
    latencies: list[float] = []
    with ThreadPoolExecutor(_CONNECTIONS) as threads:
        askers = [
            threads.submit(_ask, instance, campaigns, dues[n::connections].tolist(), n)
            for n in range(connections)
        ]
        yield latencies
        latencies += [latency for asker in askers for latency in asker.result()]


def _stretch(
    workload: Workload, instance: Instance, sales: list[list[bytes]], connections: int
) -> tuple[float, list[float]]:
    """The mean seconds of a tick, and the latency of each request, while these sales are sent."""
    before = instance.tick_totals()
    pace, start = workload.tick_ms / 1000, time.perf_counter()
    with _asking(instance, workload.campaigns, pace * len(sales), connections) as latencies:
        for number, batch in enumerate(sales, 1):
            for at in range(0, len(batch), _BATCH):
                instance.request("/v1/events", b"[%b]" % b",".join(batch[at : at + _BATCH]))
            _sleep_until(start + number * pace)
    while (totals := instance.tick_totals() - before)[1] == 0:
        if time.perf_counter() - start > TIMEOUT_SECONDS:
            raise RunError("the bidder has stopped ticking")
        time.sleep(pace)
    return float(totals[0] / totals[1]), latencies


def _ask(instance: Instance, campaigns: int, dues: list[float], seed: int) -> list[float]:
    numbers, latencies = np.random.default_rng(seed).integers(campaigns, size=len(dues)), []
    with instance.connect() as connection:
        for due, number in zip(dues, numbers.tolist(), strict=True):
            _sleep_until(due)
            request(connection, f"/v1/bids/{name_of(number)}")
            latencies.append(time.perf_counter() - due)
    return latencies


def _sleep_until(due: float) -> None:
    time.sleep(max(due - time.perf_counter(), 0))
