"""A study's progress and its result, in the terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box, progress
from rich.console import Console
from rich.table import Table as Grid

from replay.report import Table
from replay.report.cells import cell
from replay.simulation.summary import Summary
from replay.simulation.telling import details, overview, theory, verdict

_MOST_BIDDER_ROWS = 12


@contextmanager
def counting(runs: int, console: Console) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal; elsewhere a line for each tenth."""
    columns = progress.SpinnerColumn(), progress.BarColumn(), progress.MofNCompleteColumn()
    with progress.Progress(
        *columns,
        "runs",
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task, done = bar.add_task("", total=runs), 0

        def advance(count: int) -> None:
            nonlocal done
            done += count
            bar.advance(task, count)
            if not console.is_terminal and 10 * done // runs > 10 * (done - count) // runs:
                console.print(f"{done:,} of {runs:,} runs played")

        yield advance


def show(summary: Summary, console: Console) -> None:
    console.print(cell(verdict(summary)))
    few = len(summary.variants) == 1 and len(summary.variants[0].bidders) <= _MOST_BIDDER_ROWS
    for table in [overview(summary), *theory(summary), *(details(summary) if few else [])]:
        console.print(f"\n{table.title}", style="bold")
        console.print(_grid(table))


def _grid(table: Table) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, name in enumerate(table.header):
        grid.add_column(name, justify="right" if place else "left", overflow="fold")
    for row in table.rows:
        grid.add_row(*map(cell, row))
    return grid
