"""The work that the service's benchmarks share: many campaigns, each with a sale every tick."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import joblib
import msgspec
import numpy as np

from bidder.clock import wall_clock
from bidder.config import Config, load
from bidder.errors import RunError
from bidder.messages import format_time
from bidder.service.bidder import Bidder
from bidder.store.campaigns.definitions import apply_config
from replay.bench.speed.scratch import Scratch, scratch

ID_RANGE = (10**15, 10**16)
_POST_EVERY = 6  # ticks, during the warm-up


@dataclass(frozen=True)
class Workload:
    """Sixty ticks to mature is the default, an hour of one-minute ticks, played faster."""

    campaigns: int = 10_000
    learn_after: int = 60
    tick_ms: int = 2000

    @property
    def warm_up(self) -> int:
        """Ticks after which each tick matures one, uses one and, by turns, writes checkpoints."""
        return self.learn_after + 3

    def time_of(self, tick: int, since: int) -> int:
        return since + (tick - 1) * self.tick_ms * 1000

    def toml(self, head: str = "") -> str:
        rest = f"max_bid = 50\nlearn_after = {self.learn_after}\n"
        tables = (f'[[campaign]]\nname = "{name_of(i)}"\n{rest}' for i in range(self.campaigns))
        return f'tick = "{self.tick_ms}ms"\n{head}\n{"".join(tables)}'

    def config(self, database: Scratch) -> Config:
        return msgspec.structs.replace(_loaded(self), database=database.url)

    def sales(self, rng: np.random.Generator, since: int, now: int) -> list[bytes]:
        """One for each campaign, shuffled, with a random id and the time of an earlier click."""
        count = self.campaigns
        delays = rng.exponential(self.learn_after * self.tick_ms * 1000 / 3, count)
        served = now - delays.astype(np.int64) % max(now - since, 1)
        columns = (rng.integers(*ID_RANGE, count), rng.permutation(count), served)
        values = rng.gamma(4, 8, count).round(2).tolist()
        return [
            msgspec.json.encode(
                {"id": str(id_), "campaign": name_of(i), "served_at": format_time(at), "value": v}
            )
            for id_, i, at, v in zip(*(each.tolist() for each in columns), values, strict=True)
        ]


def name_of(number: int) -> str:
    return f"campaign-{number:06}"


@lru_cache(maxsize=2)
def _loaded(workload: Workload) -> Config:
    with tempfile.TemporaryDirectory(prefix="gold-bench-") as folder:
        path = Path(folder) / "gold.toml"
        path.write_text(workload.toml(), "utf-8")
        return load(path)


class Deployment:
    """The real service without its threads, on a clock that each tick moves on."""

    def __init__(self, workload: Workload, database: Scratch, since: int, ticks: int) -> None:
        self.workload, self.database, self.since, self.ticks = workload, database, since, ticks
        self.bidder = Bidder(workload.config(database), self.now)

    def now(self) -> int:
        return self.workload.time_of(self.ticks, self.since)

    def warm_up(self, *, sales: bool = True) -> None:
        apply_config(self.bidder.database, self.bidder.config)
        owed: list[bytes] = []
        while self.ticks < self.workload.warm_up:
            owed += self._sales() if sales and self.ticks > 0 else []
            # As many sales as ever, in fewer transactions.
            if (self.workload.warm_up - self.ticks) % _POST_EVERY == 1 or self.ticks == 1:
                self._post(owed)
                owed = []
            self.tick(sales=False)

    def _sales(self) -> list[bytes]:
        return self.workload.sales(np.random.default_rng(self.ticks), self.since, self.now())

    def _post(self, payloads: list[bytes]) -> None:
        if payloads and (receipt := self.bidder.ingestor.post(payloads)).accepted < len(payloads):
            raise RunError(f"the bidder did not accept every sale: {receipt.rejected[:1]}")

    def tick(self, *, sales: bool = True) -> tuple[float, float]:
        """Take in a sale for each campaign, then tick them all. Returns the seconds for each."""
        payloads = self._sales() if sales else []
        start = time.perf_counter()
        self._post(payloads)
        taken = time.perf_counter()
        self.ticks += 1
        self.bidder.ticker.step()
        end = time.perf_counter()
        if (self.bidder.ticker.fleet.standings["tick"] == self.ticks).sum() < len(
            self.bidder.config.campaigns
        ):
            raise RunError(f"not every campaign made tick {self.ticks}")
        return taken - start, end - taken


@contextmanager
def _opened(workload: Workload, database: Scratch, since: int, ticks: int) -> Iterator[Deployment]:
    deployment = Deployment(workload, database, since, ticks)
    with closing(deployment.bidder.database):
        yield deployment


def _an_hour_ago() -> int:
    """A deployment starts in the past, so that a bidder on the real clock can carry on from it."""
    return wall_clock() - 3600 * 10**6


@contextmanager
def warmed_up(
    workload: Workload, server: str | None, *, sales: bool = True
) -> Iterator[Deployment]:
    """A new deployment, run until its ticks are in a steady state."""
    with scratch(server) as database, _opened(workload, database, _an_hour_ago(), 0) as deployment:
        deployment.warm_up(sales=sales)
        yield deployment


@dataclass(frozen=True, repr=False)
class Template:
    """A warmed-up deployment, stopped, for each benchmark to copy."""

    workload: Workload
    server: str | None
    database: Scratch
    since: int

    @contextmanager
    def copy(self) -> Iterator[Deployment]:
        with (
            scratch(self.server, self.database) as database,
            _opened(self.workload, database, self.since, self.workload.warm_up) as deployment,
        ):
            yield deployment

    def sales(self, batch: int) -> list[bytes]:
        """A sale for each campaign, of a click during the warm-up. Each batch has its own ids."""
        ticks = self.workload.warm_up
        now = self.workload.time_of(ticks, self.since)
        return self.workload.sales(np.random.default_rng(ticks + batch), self.since, now)


def make_templates(
    workload: Workload, servers: Sequence[str | None], stack: ExitStack
) -> list[Template]:
    """One on each server, lasting until `stack` closes. They share a clock, and so their sales.

    The warm-up is not timed, so each runs in a process of its own, side by side.
    """
    _compile()
    since = _an_hour_ago()
    templates = [
        Template(workload, server, stack.enter_context(scratch(server)), since)
        for server in servers
    ]
    joblib.Parallel(len(templates))(joblib.delayed(_fill)(template) for template in templates)
    return templates


def _compile() -> None:
    """Tick and take over a tiny deployment, so that no worker and no timed step has to compile."""
    with scratch(None) as database:
        template = Template(Workload(campaigns=2, learn_after=2), None, database, _an_hour_ago())
        _fill(template)
        with template.copy() as deployment:
            deployment.tick()


def _fill(template: Template) -> None:
    with _opened(template.workload, template.database, template.since, 0) as deployment:
        deployment.warm_up()
        deployment.bidder.release()
    with template.database.bare() as connection:
        connection.execute("UPDATE deployment SET lineage = NULL")  # A copy is not a restore.
        if template.server:
            connection.execute("VACUUM ANALYZE")  # Autovacuum keeps up with one-minute ticks.
