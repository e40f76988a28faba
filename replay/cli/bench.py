"""gold-replay bench"""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from replay.cli.output import AsJson, console, one_line_errors, print_json

app = Typer(no_args_is_help=True, help="Run the benchmarks.")

_ONLY = (
    "Run only this one; may be repeated. One of scenarios, random-markets, long-delays, "
    "four-channels, daily-budget, published-kelly, agent-rate, or tuning-markets, "
    "which runs only when named."
)
_DELAYS = "Click-to-sale delays in seconds, one on each line. long-delays is skipped without it."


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
    from replay.bench.learning import run_learning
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
    only: Annotated[
        list[str] | None, Option(metavar="NAME", help="Run only this one; may be repeated.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Measure speed and memory, as ratios to a baseline in the same run."""
    from replay.bench import vowpal
    from replay.bench.show import show_sections
    from replay.bench.speed import Bench, run_speed

    with one_line_errors():
        result = run_speed(only or (), Bench(vowpal.installed()), console(stderr=True))
    if as_json:
        print_json(result)
    else:
        show_sections(list(result["benchmarks"].values()), console())
        console().print(f"On {result['hardware']}.")
