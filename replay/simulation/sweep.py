"""Share a study's seeds and variants among cores, or among a Dask cluster's workers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import joblib

from bidder.gold.compiled import Floats
from replay.errors import InputError, RunError
from replay.simulation.nash import equilibria
from replay.simulation.study import Study, Variant
from replay.simulation.trace import Trace, play_seeds

_SIDE_BY_SIDE = 512  # bidders in one engine; more are no faster, and make progress coarser
_PATIENCE = 10  # seconds


@dataclass(frozen=True)
class Played:
    variant: Variant
    equilibria: Floats
    trace: Trace


def play_study(
    study: Study, jobs: int = -1, progress: Callable[[int], None] = lambda runs: None
) -> list[Played]:
    """Play seeds 0, 1, ... of each variant. Results are the same for any `jobs` and back end."""
    solved = {i: equilibria(variant.scenario) for i, variant in enumerate(study.variants)}
    workers = max(1, joblib.effective_n_jobs(jobs))
    tasks = [(i, seeds) for i in solved for seeds in _batches(study, study.variants[i], workers)]
    calls = (joblib.delayed(play_seeds)(study.variants[i], solved[i], seeds) for i, seeds in tasks)
    # A memory-mapped array is read-only, and the compiled code would be compiled again for it.
    parallel = joblib.Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None)
    traces: dict[int, list[Trace]] = {i: [] for i in solved}
    try:
        for (i, seeds), trace in zip(tasks, parallel(calls), strict=True):
            traces[i].append(trace)
            progress(len(seeds))
    except MemoryError:
        raise RunError("out of memory; try fewer bidders, ticks, sales or --jobs") from None
    return [Played(study.variants[i], solved[i], Trace.join(traces[i])) for i in solved]


def _batches(study: Study, variant: Variant, workers: int) -> list[range]:
    share = -(-study.seeds * len(study.variants) // workers)
    size = max(1, min(share, _SIDE_BY_SIDE // variant.scenario.market.gain.size))
    return [range(study.seeds)[first : first + size] for first in range(0, study.seeds, size)]


@contextmanager
def on_dask(address: str) -> Iterator[None]:
    """Send joblib's work to the cluster whose scheduler is at `address`."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--dask needs Dask; in the clone, run pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=_PATIENCE)
    except (ValueError, TypeError):
        raise InputError(f"--dask: found {address!r}; expected tcp://HOST:PORT") from None
    except OSError:
        raise RunError(f"--dask: no scheduler answered at {address} in {_PATIENCE} s") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise RunError(f"--dask: the cluster at {address} has no worker; start one") from None
        try:
            with joblib.parallel_config(backend="dask"):
                yield
        except (KilledWorker, ImportError, OSError, RuntimeError) as error:
            raise RunError(
                f"--dask: {error}; the scheduler and each worker need this version of gold-bidder"
            ) from None
