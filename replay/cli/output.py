"""Results go to standard output; progress, warnings and errors to standard error."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer
from rich.console import Console

from bidder.cli.output import AsJson as AsJson
from bidder.cli.output import print_json as print_json
from replay.errors import InputError, RunError


def console(*, stderr: bool = False) -> Console:
    """A console that prints names from a config or a file as they are, never as markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(f"warning: {warning}", err=True)


def check_report(report: Path, source: Path, what: str) -> None:
    """Fail before the run if the report can't be written, or would overwrite its source."""
    from replay.report import check_writable

    check_writable(report)
    if report.exists() and source.exists() and report.samefile(source):
        raise InputError(f"--report: {report} is the {what} itself; name another file")


@contextmanager
def one_line_errors() -> Iterator[None]:
    """Exit with 2 for wrong input, and with 1 for a run that failed."""
    from bidder.config import ConfigError

    try:
        yield
    except (ConfigError, InputError, RunError) as error:
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(1 if isinstance(error, RunError) else 2) from None
