"""gold-replay bench"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from bidder.errors import InputError
from replay.cli.output import AsJson, console, one_line_errors, print_json

app = Typer(no_args_is_help=True, help="Run the benchmarks.")

_ONLY = (
    "Run only this one; may be repeated. One of scenarios, random-markets, long-delays, "
    "four-channels, daily-budget, published-kelly, agent-rate, clicks, random-clicks, few-sales, "
    "goals, forecast, accounts, or tuning-markets, tuning-clicks, tuning-goals, tuning-forecast "
    "and tuning-accounts, which run only when named."
)
_DELAYS = (
    "Click-to-sale delays in seconds, one on each line. Without it, long-delays is skipped, "
    "and the click markets and accounts use long-tailed delays."
)
_ONLY_SPEED = (
    "Run only this one; may be repeated. One of simulation, tick, ingest, serving and channels, "
    "which run by default, or history, campaigns, instances, disk, log, plan and rows."
)
_ALL = "Also run history, campaigns, instances, disk, log, plan and rows, most of which are long."
_KAFKA = "A broker on which to make scratch topics. ingest is skipped if it does not answer."
_POSTGRES = "Measure on this PostgreSQL server too, in scratch databases. Needs CREATEDB."


@app.command()
def learning(
    only: Annotated[list[str] | None, Option(metavar="NAME", help=_ONLY)] = None,
    delays: Annotated[Path | None, Option(metavar="FILE", help=_DELAYS)] = None,
    seeds: Annotated[int, Option(min=1, max=1000, help="Seeds behind each figure.")] = 16,
    jobs: Annotated[int | None, Option(min=1, help="Cores to use.", show_default="all")] = None,
    as_json: AsJson = False,
) -> None:
    """Measure how much profit the learner loses, beside its targets. Takes a few minutes."""
    from replay.bench import vowpal
    from replay.bench.learning.suite import run_learning
    from replay.bench.results import Plan
    from replay.bench.show import show

    plan = Plan(seeds=seeds, delays=delays, vowpal=vowpal.installed(), jobs=jobs or -1)
    with one_line_errors():
        result = run_learning(only or (), plan, console(stderr=True))
    if as_json:
        print_json(result)
    else:
        show(result, console())


@app.command()
def speed(
    only: Annotated[list[str] | None, Option(metavar="NAME", help=_ONLY_SPEED)] = None,
    run_all: Annotated[bool, Option("--all", help=_ALL)] = False,
    kafka: Annotated[str, Option(metavar="HOST:PORT", help=_KAFKA)] = "127.0.0.1:9092",
    postgres: Annotated[str | None, Option(metavar="URL", help=_POSTGRES)] = None,
    as_json: AsJson = False,
) -> None:
    """Measure speed and memory, as ratios to a baseline in the same run. Takes minutes."""
    from replay.bench import vowpal
    from replay.bench.show import show_sections
    from replay.bench.speed.suite import BENCHMARKS, Bench, run_speed

    with one_line_errors():
        if only and run_all:
            raise InputError("--all: found --only as well; give one or the other")
        names = list(BENCHMARKS) if run_all else only or []
        bench = Bench(vowpal.installed(), _broker(kafka), _server(postgres))
        result = run_speed(names, bench, console(stderr=True))
    if as_json:
        print_json(result)
    else:
        show_sections(list(result["benchmarks"].values()), console())
        console().print(f"On {result['hardware']}.")


def _broker(address: str) -> str:
    from bidder.config import ConfigError
    from bidder.config.kafka import read_kafka

    try:
        return read_kafka({"bootstrap_servers": address}).bootstrap_servers
    except ConfigError:
        raise InputError(f"--kafka: found {address!r}; expected HOST:PORT") from None


def _server(url: str | None) -> str | None:
    from bidder.config import ConfigError
    from bidder.config.addresses import read_database

    if url is None:
        return None
    with suppress(ConfigError):
        if (found := read_database(url)).startswith("postgresql"):
            return found
    raise InputError("--postgres: expected a URL such as postgresql://user:password@host/database")
