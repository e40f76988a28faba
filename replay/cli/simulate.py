"""gold-replay simulate"""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from bidder.errors import InputError
from replay.cli.output import AsJson, check_report, console, one_line_errors, print_json, warn

_OWN = "the scenario's"


def simulate(
    scenario: Annotated[
        str | None, Argument(metavar="SCENARIO", help="A TOML file, or a built-in name.")
    ] = None,
    list_them: Annotated[bool, Option("--list", help="List the built-in scenarios.")] = False,
    source: Annotated[
        bool, Option("--print", help="Print a built-in scenario's TOML, to start your own from.")
    ] = False,
    seeds: Annotated[
        int | None, Option(min=1, max=10_000, help="Runs of each variant.", show_default=_OWN)
    ] = None,
    ticks: Annotated[int | None, Option(min=1, help="Length of a run.", show_default=_OWN)] = None,
    jobs: Annotated[int | None, Option(min=1, help="Cores to use.", show_default="all")] = None,
    dask: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write one offline page, with plots.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Play a click market, a keyword account or a Kelly auction, beside the best bids."""
    with one_line_errors():
        if scenario is None or list_them:
            _list(as_json)
        elif source:
            _print(scenario)
        else:
            _run(scenario, seeds, ticks, jobs, dask, report, as_json)


def _list(as_json: bool) -> None:
    import tomllib

    from rich.table import Table

    from replay.scenarios import built_in

    files = {name: tomllib.loads(path.read_text("utf-8")) for name, path in built_in().items()}
    if as_json:
        return print_json({name: file["description"] for name, file in files.items()})
    table = Table("scenario", "market", box=None, pad_edge=False)
    table.columns[0].no_wrap = True
    for name, file in files.items():
        table.add_row(name, file["description"])
    console().print(table)
    echo("\nPlay one with `gold-replay simulate NAME`. Add --print to see its file.", err=True)


def _print(name: str) -> None:
    from replay.scenarios import built_in

    if name not in built_in():
        raise InputError(f"--print: found {name!r}; expected one of {', '.join(built_in())}")
    echo(built_in()[name].read_text("utf-8"), nl=False)


def _run(
    source: str,
    seeds: int | None,
    ticks: int | None,
    jobs: int | None,
    dask: str | None,
    report: Path | None,
    as_json: bool,
) -> None:
    from replay.report import Report, write_report
    from replay.scenarios import load_study
    from replay.simulation import account_report, click_report, text
    from replay.simulation.account_plots import account_plots
    from replay.simulation.plots import plots
    from replay.simulation.study import AccountStudy, ClickStudy
    from replay.simulation.summary import Summary, summarise
    from replay.simulation.sweep import on_dask, play_account_study, play_click_study, play_study
    from replay.simulation.terminal import progress_bar, show

    study = load_study(source, seeds=seeds, ticks=ticks)
    if report:
        check_report(report, Path(source), "scenario")
    summary: Summary | click_report.Summary | account_report.Summary
    with (
        nullcontext() if dask is None else on_dask(dask),
        progress_bar(study.seeds * len(study.variants), console(stderr=True)) as advance,
    ):
        if isinstance(study, ClickStudy):
            clicks = play_click_study(study, jobs or -1, advance)
            summary = click_report.summarise(study, clicks)
            verdict, brief = click_report.verdict(summary), [click_report.overview(summary)]
            tables = [*brief, click_report.details(summary)]
            drawn = click_report.plots(clicks, summary) if report else []
        elif isinstance(study, AccountStudy):
            accounts = play_account_study(study, jobs or -1, advance)
            summary = account_report.summarise(study, accounts)
            verdict, brief = account_report.verdict(summary), [account_report.overview(summary)]
            tables = [*brief, account_report.details(summary)]
            drawn = account_plots(accounts) if report else []
        else:
            played = play_study(study, jobs or -1, advance)
            summary = summarise(study, played)
            verdict, brief = text.verdict(summary), text.terminal_tables(summary)
            tables = [
                text.overview(summary),
                *text.theory(summary),
                *text.details(summary),
            ]
            drawn = plots(played, summary) if report else []
    if as_json:
        print_json(summary)
    else:
        show(verdict, brief, console())
    warn(summary.warnings)
    if report:
        title = ": ".join(filter(None, [study.name, study.description]))
        write_report(report, Report(title, verdict, summary.warnings, tables, drawn))
        echo(f"Wrote {report}", err=True)
