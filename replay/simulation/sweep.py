"""Share a study's seeds and variants among cores, or among a Dask cluster's workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib
import numpy as np

from bidder.errors import InputError, RunError
from bidder.gold.compiled import Floats
from replay.simulation.accounts import AccountOutcome, AccountScenario, simulate_account
from replay.simulation.clicks import (
    ClickOutcome,
    ClickRun,
    ClickScenario,
    simulate_clicks,
    simulate_spreadsheet,
)
from replay.simulation.study import AccountStudy, ClickStudy, Study, Variant
from replay.simulation.theory import equilibria
from replay.simulation.trace import Trace, play_seeds

_SIDE_BY_SIDE = 512  # bidders in one engine; more are no faster, and make progress coarser
_TIMEOUT_SECONDS = 10
_CLICK_CHECKPOINTS = 60

Result = TypeVar("Result")


@dataclass(frozen=True)
class Played:
    variant: Variant
    equilibria: Floats
    trace: Trace


@dataclass(frozen=True)
class PlayedClicks:
    name: str
    scenario: ClickScenario
    learner: ClickOutcome
    spreadsheet: ClickOutcome


@dataclass(frozen=True)
class PlayedAccounts:
    name: str
    scenario: AccountScenario
    outcomes: list[AccountOutcome]  # by seed


def play_study(
    study: Study, jobs: int = -1, progress: Callable[[int], None] = lambda runs: None
) -> list[Played]:
    """Play seeds 0, 1, ... of each variant. Results are the same for any `jobs` and back end."""
    cases = [(variant, equilibria(variant.scenario)) for variant in study.variants]
    widths = [variant.scenario.market.gain.size for variant in study.variants]
    traces = _share_out(play_seeds, cases, widths, study.seeds, jobs, progress)
    return [Played(*case, Trace.join(each)) for case, each in zip(cases, traces, strict=True)]


def play_click_study(
    study: ClickStudy, jobs: int = -1, progress: Callable[[int], None] = lambda runs: None
) -> list[PlayedClicks]:
    """As `play_study`, with the spreadsheet on the same seeds."""
    cases = [(scenario,) for scenario in study.variants.values()]
    batches = _share_out(_play_click_seeds, cases, [1] * len(cases), study.seeds, jobs, progress)
    return [
        PlayedClicks(name, scenario, *map(ClickOutcome.join, zip(*pairs, strict=True)))
        for (name, scenario), pairs in zip(study.variants.items(), batches, strict=True)
    ]


def _play_click_seeds(scenario: ClickScenario, seeds: range) -> tuple[ClickOutcome, ClickOutcome]:
    runs = [ClickRun(seed) for seed in seeds]
    even = np.linspace(0, scenario.ticks, _CLICK_CHECKPOINTS + 1).round().astype(int)
    marks = {*even[even > 0].tolist(), *(shock.after for shock in scenario.market.shocks)}
    return simulate_clicks(scenario, runs, marks), simulate_spreadsheet(scenario, runs, marks)


def play_account_study(
    study: AccountStudy, jobs: int = -1, progress: Callable[[int], None] = lambda runs: None
) -> list[PlayedAccounts]:
    """As `play_study`. Each seed draws an account of its own."""
    cases = [(scenario,) for scenario in study.variants.values()]
    widths = [scenario.market.keywords for scenario in study.variants.values()]
    played = _share_out(_play_account_seeds, cases, widths, study.seeds, jobs, progress)
    return [
        PlayedAccounts(name, scenario, [outcome for batch in batches for outcome in batch])
        for (name, scenario), batches in zip(study.variants.items(), played, strict=True)
    ]


def _play_account_seeds(scenario: AccountScenario, seeds: range) -> list[AccountOutcome]:
    return [simulate_account(scenario, seed) for seed in seeds]


def _share_out(
    work: Callable[..., Result],
    cases: Sequence[tuple[Any, ...]],
    widths: Sequence[int],
    seeds: int,
    jobs: int,
    progress: Callable[[int], None],
) -> list[list[Result]]:
    """For each case, `work(*case, batch)` on batches of seeds. A run has `widths[i]` bids."""
    share = -(-seeds * len(cases) // max(1, joblib.effective_n_jobs(jobs)))
    sizes = [max(1, min(share, _SIDE_BY_SIDE // width)) for width in widths]
    tasks = [
        (i, range(seeds)[first : first + size])
        for i, size in enumerate(sizes)
        for first in range(0, seeds, size)
    ]
    calls = (joblib.delayed(work)(*cases[i], batch) for i, batch in tasks)
    # A memory-mapped array is read-only, and the compiled code would be compiled again for it.
    parallel = joblib.Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None)
    results: list[list[Result]] = [[] for _ in cases]
    try:
        for (i, batch), result in zip(tasks, parallel(calls), strict=True):
            results[i].append(result)
            progress(len(batch))
    except MemoryError:
        raise RunError("out of memory; try fewer bidders, ticks, sales or --jobs") from None
    return results


@contextmanager
def on_dask(address: str) -> Iterator[None]:
    """Send joblib's work to the cluster whose scheduler is at `address`."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--dask needs Dask; in the clone, run pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=_TIMEOUT_SECONDS)
    except (ValueError, TypeError):
        raise InputError(f"--dask: found {address!r}; expected tcp://HOST:PORT") from None
    except OSError:
        raise RunError(
            f"--dask: no scheduler answered at {address} in {_TIMEOUT_SECONDS} s"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_TIMEOUT_SECONDS)
        except TimeoutError:
            raise RunError(f"--dask: the cluster at {address} has no worker; start one") from None
        try:
            with joblib.parallel_config(backend="dask"):
                yield
        except (KilledWorker, ImportError, OSError, RuntimeError) as error:
            raise RunError(
                f"--dask: {error}; the scheduler and each worker need this version of gold-bidder"
            ) from None
