"""The speed benchmarks, by name. Each result is a ratio to something measured in the same run."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rich.console import Console

from replay.bench.results import Section, hardware
from replay.bench.simulation_rate import simulation_rate
from replay.errors import InputError

# Always in the JSON: null if they were not measured.
HEADLINES = ("tick_time_over_floor", "ingest_rate_over_bare", "simulation_rate_over_vw")


@dataclass(frozen=True)
class Bench:
    """What there is to measure with."""

    vowpal: bool


BENCHMARKS: dict[str, Callable[[Bench], Section]] = {
    "simulation": lambda bench: simulation_rate(bench.vowpal),
}


def run_speed(names: Sequence[str], bench: Bench, log: Console) -> dict[str, Any]:
    """Run the named benchmarks, or all. Each target's figure also stands under its own name."""
    for name in names:
        if name not in BENCHMARKS:
            raise InputError(f"--only: found {name!r}; expected one of {', '.join(BENCHMARKS)}")
    start, sections = time.monotonic(), {}
    for name in dict.fromkeys(names or BENCHMARKS):
        log.print(f"Running {name} ({time.monotonic() - start:.0f} s so far)")
        sections[name] = BENCHMARKS[name](bench)
    figures = {target.name: target.value for each in sections.values() for target in each.targets}
    return dict.fromkeys(HEADLINES) | figures | {"benchmarks": sections, "hardware": hardware()}
