"""`gold-bidder run` in a process of its own, and what a benchmark asks of it."""

import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from bidder.errors import RunError
from replay.bench.speed.scratch import Scratch
from replay.bench.speed.workload import Workload
from replay.demo.child import Child, free_port, running_bidder

TIMEOUT_SECONDS = 300


class Instance:
    def __init__(self, child: Child, port: int) -> None:
        self._child, self._port, self._start = child, port, time.perf_counter()

    def wait_until_ready(self) -> float:
        """Returns the seconds since it was started."""
        while time.perf_counter() - self._start < TIMEOUT_SECONDS:
            with suppress(OSError, RunError):
                self.request("/readyz")
                return time.perf_counter() - self._start
            self._child.check()
            time.sleep(0.1)
        raise RunError(f"the bidder was not ready after {TIMEOUT_SECONDS} s")

    def connect(self) -> closing[HTTPConnection]:
        return closing(HTTPConnection("127.0.0.1", self._port, timeout=60))

    def request(self, path: str, body: bytes | None = None) -> bytes:
        with self.connect() as connection:
            return request(connection, path, body)

    def metrics(self, *names: str) -> np.ndarray:
        """Each one's sum over its labels."""
        families = text_string_to_metric_families(self.request("/metrics").decode())
        samples = [sample for family in families for sample in family.samples]
        return np.array([sum(s.value for s in samples if s.name == name) for name in names])

    def tick_totals(self) -> np.ndarray:
        """The seconds spent in ticks, and their number."""
        return self.metrics("gold_tick_duration_seconds_sum", "gold_tick_duration_seconds_count")

    def peak_bytes(self) -> int:
        """Not from rusage, where a child starts with its parent's peak. Off Linux, the size now."""
        self._child.check()
        pid = self._child.process.pid
        status = Path(f"/proc/{pid}/status")
        if status.exists():
            return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
        return 1024 * int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)]))


@contextmanager
def running(workload: Workload, database: Scratch, tables: str = "") -> Iterator[Instance]:
    """It is not yet ready. `tables` is more of the configuration."""
    with tempfile.TemporaryDirectory(prefix="gold-bench-") as folder:
        port, config = free_port(), Path(folder) / "gold.toml"
        head = f'listen = "127.0.0.1:{port}"\ndatabase = {json.dumps(database.url)}\n{tables}'
        config.write_text(workload.toml(head), "utf-8")
        with running_bidder(config) as child:
            yield Instance(child, port)


def request(connection: HTTPConnection, path: str, body: bytes | None = None) -> bytes:
    connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"})
    response = connection.getresponse()
    content = response.read()
    if response.status != 200 or (body and json.loads(content)["rejected"]):
        raise RunError(f"{path} answered {response.status}: {content[:200]!r}")
    return content
