"""How the time and memory of `gold-replay log` grow with the log.

Run it alone with `python -m replay.bench.log_scale`.
"""

import os
import sys
import tempfile
from pathlib import Path

import msgspec
import numpy as np
import polars as pl

from bidder.errors import RunError

_BATCH = 100_000
_START_UP_ROWS = 1000
_ROWS_A_MINUTE = 200
_OUTPUT = "output.txt"
_FLAGS = ("--value", "20000", "--daily-budget", "5000000", "--json")


class Run(msgspec.Struct):
    rows: int
    cpu_seconds: float
    peak_bytes: int


class LogScale(msgspec.Struct):
    start_up: Run
    small: Run
    large: Run
    time_ratio: float
    time_ratio_after_start_up: float


def measure_log_scale(small: int = 1_000_000, large: int = 10_000_000) -> LogScale:
    """Replay generated logs, each in a process of its own. 10 million rows take 0.4 GB of disk."""
    with tempfile.TemporaryDirectory() as folder:
        sizes = (_START_UP_ROWS, _START_UP_ROWS, small, large)  # The first run may have to compile.
        _, idle, short, long = (_replay(Path(folder), rows) for rows in sizes)
    net = (long.cpu_seconds - idle.cpu_seconds) / (short.cpu_seconds - idle.cpu_seconds)
    return LogScale(idle, short, long, long.cpu_seconds / short.cpu_seconds, net)


def write_log(path: Path, rows: int) -> None:
    """A CSV with every step's work in it: times out of order, rates, and sales that come late."""
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for done in range(0, rows, _BATCH):
            count = min(_BATCH, rows - done)
            time = 1_770_000_000 + rng.integers(0, 1 + rows * 60 // _ROWS_A_MINUTE, count)
            rate = rng.lognormal(-5.5, 0.5, count)
            sold = rng.random(count) < rate
            converted = np.where(sold, time + rng.exponential(3600, count), np.nan)
            columns = {
                "time": time,
                "price": rng.lognormal(4, 0.8, count).round(2),
                "rate": rate.round(6),
                "sale": sold.astype(np.int8),
                "converted_at": pl.Series(converted, nan_to_null=True).cast(pl.Int64),
            }
            pl.DataFrame(columns).write_csv(file, include_header=not done)


def _replay(folder: Path, rows: int) -> Run:
    log = folder / "log.csv"
    write_log(log, rows)
    seconds, peak = run_measured(["-m", "replay", "log", str(log), *_FLAGS], folder)
    return Run(msgspec.json.decode((folder / _OUTPUT).read_bytes())["rows"], seconds, peak)


def run_measured(arguments: list[str], folder: Path) -> tuple[float, int]:
    """The CPU seconds and the peak bytes of a Python process. Its output stays in the folder."""
    output, errors = folder / _OUTPUT, folder / "errors.txt"
    with output.open("wb") as out, errors.open("wb") as err:
        streams = [(os.POSIX_SPAWN_DUP2, out.fileno(), 1), (os.POSIX_SPAWN_DUP2, err.fileno(), 2)]
        command = [sys.executable, *arguments]
        child = os.posix_spawn(sys.executable, command, os.environ, file_actions=streams)
        _, status, usage = os.wait4(child, 0)
    if status:
        raise RunError(f"python {' '.join(arguments[:3])} failed: {errors.read_text()}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return usage.ru_utime + usage.ru_stime, peak


if __name__ == "__main__":
    print(msgspec.json.format(msgspec.json.encode(measure_log_scale())).decode())
