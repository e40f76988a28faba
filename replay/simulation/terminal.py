"""A study's progress and its result, in the terminal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box, progress
from rich.console import Console
from rich.table import Table as Grid

from replay.report import Table
from replay.report.content import cell


@contextmanager
def progress_bar(runs: int, console: Console) -> Iterator[Callable[[int], None]]:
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


def show(verdict: str, tables: Sequence[Table], console: Console) -> None:
    console.print(cell(verdict))
    for table in tables:
        console.print(f"\n{table.title}", style="bold")
        console.print(_grid(table))


def _grid(table: Table) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, name in enumerate(table.header):
        grid.add_column(name, justify="right" if place else "left", overflow="fold")
    for row in table.rows:
        grid.add_row(*map(cell, row))
    return grid
