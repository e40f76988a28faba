"""The learning benchmarks, by name."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from msgspec import Struct
from rich.console import Console
from rich.progress import Progress, TaskID

from replay.bench.learning.accounts import FOR_TUNING as ACCOUNTS_FOR_TUNING
from replay.bench.learning.accounts import random_accounts
from replay.bench.learning.against_paper import eight_scenarios, random_markets
from replay.bench.learning.click_markets import FOR_TUNING as CLICKS_FOR_TUNING
from replay.bench.learning.click_markets import few_sales, named_click_markets, random_click_markets
from replay.bench.learning.forecast import FOR_TUNING as FORECASTS_FOR_TUNING
from replay.bench.learning.forecast import forecast_coverage
from replay.bench.learning.goals import FOR_TUNING as GOALS_FOR_TUNING
from replay.bench.learning.goals import goals
from replay.bench.learning.kelly_cases import (
    daily_budget,
    four_channels,
    long_delays,
    published_experiment,
)
from replay.bench.learning.kelly_markets import FOR_TUNING
from replay.bench.results import Plan, Section, check_names, hardware
from replay.bench.speed.engine import agent_rate
from replay.market.delays import read_delay_file

USUAL: dict[str, Callable[[Plan], Section]] = {
    "scenarios": eight_scenarios,
    "random-markets": random_markets,
    "long-delays": long_delays,
    "four-channels": four_channels,
    "daily-budget": daily_budget,
    "published-kelly": published_experiment,
    "agent-rate": agent_rate,
    "clicks": named_click_markets,
    "random-clicks": random_click_markets,
    "few-sales": few_sales,
    "goals": goals,
    "forecast": forecast_coverage,
    "accounts": random_accounts,
}
BENCHMARKS = USUAL | {
    "tuning-markets": partial(random_markets, numbers=FOR_TUNING),
    "tuning-clicks": partial(random_click_markets, numbers=CLICKS_FOR_TUNING),
    "tuning-goals": partial(goals, cases=GOALS_FOR_TUNING),
    "tuning-forecast": partial(forecast_coverage, numbers=FORECASTS_FOR_TUNING),
    "tuning-accounts": partial(random_accounts, numbers=ACCOUNTS_FOR_TUNING),
}


class Learning(Struct):
    benchmarks: dict[str, Section]
    targets_missed: int
    seeds: int
    seconds: float
    hardware: str


def run_learning(names: Sequence[str], plan: Plan, log: Console) -> Learning:
    """Run the named benchmarks, or the usual ones, with progress on `log`."""
    check_names(names, BENCHMARKS)
    if plan.delays is not None:
        read_delay_file(plan.delays)  # Fail now, not minutes from now.
    start, sections = time.monotonic(), {}
    for name in dict.fromkeys(names or USUAL):
        log.print(f"Running {name} ({time.monotonic() - start:.0f} s so far)")
        with Progress(console=log, transient=True, disable=not log.is_terminal) as bar:
            advance = partial(_advance, bar, bar.add_task(name, total=None))
            sections[name] = BENCHMARKS[name](replace(plan, progress=advance))
    missed = sum(not target.met for each in sections.values() for target in each.targets)
    return Learning(sections, missed, plan.seeds, time.monotonic() - start, hardware())


def _advance(bar: Progress, task: TaskID, done: int, total: int) -> None:
    bar.update(task, completed=done, total=total)
