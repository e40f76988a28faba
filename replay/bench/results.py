"""What a benchmark is given, and what it hands back."""

import platform
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

import joblib
import numpy as np
from msgspec import Struct

from bidder.errors import InputError
from replay.market.kelly import Floats

Result = TypeVar("Result")


class Spread(Struct):
    """A figure over seeds. `sd` is their sample standard deviation, where there is one."""

    mean: float
    sd: float | None
    least: float
    most: float
    seeds: int

    @classmethod
    def of(cls, values: Floats | Sequence[float]) -> Self:
        each = np.asarray(values)
        sd = float(each.std(ddof=1)) if each.size > 1 and np.isfinite(each).all() else None
        return cls(float(each.mean()), sd, float(each.min()), float(each.max()), each.size)


class Share(Spread):
    """A profit over the best fixed bid's."""


class Target(Struct):
    name: str
    value: float
    bound: str
    limit: float
    met: bool


def at_most(name: str, value: float, limit: float) -> Target:
    return Target(name, float(value), "at most", limit, bool(value <= limit))


def at_least(name: str, value: float, limit: float) -> Target:
    return Target(name, float(value), "at least", limit, bool(value >= limit))


class Section(Struct):
    """One benchmark's result. Its rows have the same keys."""

    title: str
    rows: list[dict[str, Any]] = []
    targets: list[Target] = []
    notes: list[str] = []
    skipped: str | None = None


@dataclass(frozen=True)
class Plan:
    """How much to run. Results are the same for any number of `jobs`."""

    seeds: int = 16
    tuning_seeds: int = 4
    delays: Path | None = None
    vowpal: bool = False
    jobs: int = 1  # -1 for every core
    progress: Callable[[int, int], None] = field(default=lambda done, total: None)

    def each(self, work: Callable[..., Result], cases: Sequence[tuple[Any, ...]]) -> list[Result]:
        """Call `work` with each case's arguments, across cores."""
        parallel = joblib.Parallel(self.jobs, return_as="generator", batch_size=1)
        results: list[Result] = []
        for result in parallel(joblib.delayed(work)(*case) for case in cases):
            results.append(result)
            self.progress(len(results), len(cases))
        return results


def hardware() -> str:
    return (
        f"{platform.system()} {platform.machine()}, {joblib.cpu_count()} cores, "
        f"Python {platform.python_version()}"
    )


def check_names(names: Sequence[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"--only: found {name!r}; expected one of {', '.join(known)}")
