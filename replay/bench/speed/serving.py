"""`gold-bidder run` in a process of its own: start-up, memory, and bids served while it ticks."""

import json
import subprocess
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from replay.bench.results import Section, at_most
from replay.bench.speed.workload import Deployment, Template, name_of
from replay.demo.child import Child, free_port, running_bidder
from replay.errors import RunError

RATE, _CONNECTIONS = 200, 8  # requests a second, in all
_BATCH = 5000
_TIMEOUT_SECONDS = 300
_NOTE = (
    f"A sale for each campaign is posted every tick. Bids are asked for {RATE} times a second "
    f"over {_CONNECTIONS} loopback connections, and latency counts from when a request was due. "
    "Start is the time until /readyz passes. Ticks are means, and include waiting for the database."
)


def serving(templates: Sequence[Template], ticks: int) -> Section:
    rows = [_serve(template, ticks) for template in templates]
    peak = at_most("peak_memory_gb", max(row["peak_MB"] for row in rows) / 1000, 1)
    workload = templates[0].workload
    title = f"Serving bids while {workload.campaigns:,} campaigns tick every {workload.tick_ms} ms"
    return Section(title, rows, [peak], [_NOTE])


def _serve(template: Template, ticks: int) -> dict[str, Any]:
    with template.copy() as deployment, tempfile.TemporaryDirectory(prefix="gold-bench-") as folder:
        port, config = free_port(), Path(folder) / "gold.toml"
        head = f'listen = "127.0.0.1:{port}"\ndatabase = {json.dumps(deployment.database.url)}'
        config.write_text(template.workload.toml(head), "utf-8")
        sales = [deployment.sales(seed=deployment.ticks + number) for number in range(2 * ticks)]
        start = time.perf_counter()
        with running_bidder(config) as child:
            _wait_until_ready(child, port)
            started = time.perf_counter() - start
            quiet, _ = _stretch(deployment, port, sales[:ticks], connections=0)
            loaded, latencies = _stretch(deployment, port, sales[ticks:], _CONNECTIONS)
            child.check()
            peak = _peak_bytes(child.process.pid)
    middle, high = np.percentile(latencies, [50, 99]) * 1000
    return {
        "database": deployment.database.kind,
        "start_s": started,
        "peak_MB": round(peak / 1e6),
        "requests": len(latencies),
        "median_ms": round(float(middle), 1),
        "p99_ms": round(high),
        "tick_s": quiet,
        "loaded_tick_s": loaded,
    }


def _stretch(
    deployment: Deployment, port: int, sales: list[list[bytes]], connections: int
) -> tuple[float, list[float]]:
    """The mean seconds of a tick, and the latency of each request, while these sales are sent."""
    workload, before = deployment.workload, _tick_totals(port)
    pace, start = workload.tick_ms / 1000, time.perf_counter()
    dues = start + np.arange(round(RATE * pace * len(sales))) / RATE
    with ThreadPoolExecutor(_CONNECTIONS) as threads:
        askers = [
            threads.submit(_ask, port, workload.campaigns, dues[n::connections].tolist(), n)
            for n in range(connections)
        ]
        for number, batch in enumerate(sales, 1):
            for at in range(0, len(batch), _BATCH):
                _once(port, "/v1/events", b"[%b]" % b",".join(batch[at : at + _BATCH]))
            _sleep_until(start + number * pace)
        latencies = [latency for asker in askers for latency in asker.result()]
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
