"""`gold-bidder run` in a process of its own: start-up, memory, and bids served while it ticks."""

import json
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from bidder.errors import RunError
from replay.bench.results import Section, at_most
from replay.bench.speed.scratch import Scratch, scratch
from replay.bench.speed.workload import Template, Workload, name_of
from replay.demo.child import Child, free_port, running_bidder

RATE, _CONNECTIONS = 200, 8  # requests a second, in all
_BATCH = 5000
_TIMEOUT_SECONDS = 300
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
        _running(workload, database) as (child, port, started),
    ):
        quiet, _ = _stretch(workload, port, sales[ticks:], connections=0)
        loaded, latencies = _stretch(workload, port, sales[:ticks], _CONNECTIONS)
        child.check()
        peak = _peak_bytes(child.process.pid)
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
    with (
        scratch(template.server) as database,
        _running(daily, database) as (_, port, _),
        _asking(port, daily.campaigns, seconds, _CONNECTIONS) as latencies,
    ):
        pass
    return float(np.median(latencies))


@contextmanager
def _running(workload: Workload, database: Scratch) -> Iterator[tuple[Child, int, float]]:
    """A bidder that is ready, its port, and the seconds that it took to start."""
    with tempfile.TemporaryDirectory(prefix="gold-bench-") as folder:
        port, config = free_port(), Path(folder) / "gold.toml"
        head = f'listen = "127.0.0.1:{port}"\ndatabase = {json.dumps(database.url)}'
        config.write_text(workload.toml(head), "utf-8")
        start = time.perf_counter()
        with running_bidder(config) as child:
            _wait_until_ready(child, port)
            yield child, port, time.perf_counter() - start


@contextmanager
def _asking(port: int, campaigns: int, seconds: float, connections: int) -> Iterator[list[float]]:
    """Ask for bids in the background. Leaving waits for the last, and fills in the latencies."""
    dues = time.perf_counter() + np.arange(round(RATE * seconds)) / RATE
    latencies: list[float] = []
    with ThreadPoolExecutor(_CONNECTIONS) as threads:
        askers = [
            threads.submit(_ask, port, campaigns, dues[n::connections].tolist(), n)
            for n in range(connections)
        ]
        yield latencies
        latencies += [latency for asker in askers for latency in asker.result()]


def _stretch(
    workload: Workload, port: int, sales: list[list[bytes]], connections: int
) -> tuple[float, list[float]]:
    """The mean seconds of a tick, and the latency of each request, while these sales are sent."""
    before = _tick_totals(port)
    pace, start = workload.tick_ms / 1000, time.perf_counter()
    with _asking(port, workload.campaigns, pace * len(sales), connections) as latencies:
        for number, batch in enumerate(sales, 1):
            for at in range(0, len(batch), _BATCH):
                _once(port, "/v1/events", b"[%b]" % b",".join(batch[at : at + _BATCH]))
            _sleep_until(start + number * pace)
    while (totals := _tick_totals(port) - before)[1] == 0:
        if time.perf_counter() - start > _TIMEOUT_SECONDS:
            raise RunError("the bidder has stopped ticking")
        time.sleep(pace)
    return float(totals[0] / totals[1]), latencies


def _ask(port: int, campaigns: int, dues: list[float], seed: int) -> list[float]:
    numbers, latencies = np.random.default_rng(seed).integers(campaigns, size=len(dues)), []
    with _connection(port) as connection:
        for due, number in zip(dues, numbers.tolist(), strict=True):
            _sleep_until(due)
            _request(connection, f"/v1/bids/{name_of(number)}")
            latencies.append(time.perf_counter() - due)
    return latencies


def _sleep_until(due: float) -> None:
    time.sleep(max(due - time.perf_counter(), 0))


def _connection(port: int) -> closing[HTTPConnection]:
    return closing(HTTPConnection("127.0.0.1", port, timeout=60))


def _request(connection: HTTPConnection, path: str, body: bytes | None = None) -> bytes:
    connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"})
    response = connection.getresponse()
    content = response.read()
    if response.status != 200 or (body and json.loads(content)["rejected"]):
        raise RunError(f"{path} answered {response.status}: {content[:200]!r}")
    return content


def _once(port: int, path: str, body: bytes | None = None) -> bytes:
    with _connection(port) as connection:
        return _request(connection, path, body)


def _wait_until_ready(child: Child, port: int) -> None:
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while time.monotonic() < deadline:
        child.check()
        with suppress(OSError, RunError):
            _once(port, "/readyz")
            return
        time.sleep(0.1)
    raise RunError(f"the bidder was not ready after {_TIMEOUT_SECONDS} s")


def _tick_totals(port: int) -> np.ndarray:
    """The seconds spent in ticks, and their number."""
    families = text_string_to_metric_families(_once(port, "/metrics").decode())
    values = {sample.name: sample.value for family in families for sample in family.samples}
    return np.array([values[f"gold_tick_duration_seconds_{part}"] for part in ("sum", "count")])


def _peak_bytes(pid: int) -> int:
    """Not from rusage, where a child starts with its parent's peak. Off Linux, the size now."""
    status = Path(f"/proc/{pid}/status")
    if status.exists():
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return 1024 * int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)]))
