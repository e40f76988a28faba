"""gold-bidder plan."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidder.cli import file_options
from bidder.cli.output import (
    AsJson,
    ConfigPath,
    clear_errors,
    console,
    fail,
    one_line_errors,
    print_json,
    printable,
    warn,
)
from bidder.clock import wall_clock

if TYPE_CHECKING:
    from bidder.plan.result import Plan


def plan(
    path: ConfigPath,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Daily reports and today's bids, in any order."),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="SHEET", help="The sheet to upload: .xlsx or .csv.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="PAGE", help="The page to review first: .html.")
    ] = None,
    as_json: AsJson = False,
    day_first: file_options.DayFirst = None,
    decimal: file_options.Decimal = None,
    encoding: file_options.Encoding = None,
    sheet: file_options.SheetName = None,
    skip_bad_rows: file_options.SkipBadRows = False,
) -> None:
    """Make new bids for an Amazon or Google account, from its downloaded files.

    For example: gold-bidder plan account.toml bulk.xlsx report.xlsx --out upload.xlsx
    """
    from bidder.config import load

    with clear_errors(), one_line_errors():
        config = load(path)
        if not config.platform:
            fail(
                f"{path} names no platform; write one with `gold-bidder init --platform amazon`", 2
            )
        from bidder.plan.round import run

        options = file_options.read_options(
            None, day_first, decimal, encoding, skip_bad_rows, sheet=sheet
        )
        with _progress() as progress:
            result = run(config, path.parent, files, options, out, report, wall_clock(), progress)
    if out and not result.bulk:
        older = f"; {out} is from an earlier run" if out.exists() else ""
        result.warnings.append(
            f"no sheet was written, since the files do not have today's bids{older}. "
            f"Download {result.form.get_bids}"
        )
    warn(map(printable, result.warnings))
    out = out if result.bulk else None
    if as_json:
        print_json(_as_json(result, out))
    else:
        typer.echo("\n".join(_summary(result, out, report)))


@contextmanager
def _progress() -> Iterator[Callable[[str, float], None]]:
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    screen = console(stderr=True)
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal) as bar:
        task = bar.add_task("Reading", total=1)
        yield lambda stage, done: bar.update(task, description=stage, completed=done)


def _summary(result: "Plan", out: Path | None, report: Path | None) -> Iterator[str]:
    from bidder.plan import words
    from bidder.plan.applied import uptakes
    from bidder.plan.days import date_of
    from bidder.plan.page import measures

    account, form, totals = result.account, result.form, result.totals()
    yield (
        f"Reports from {date_of(account.covered()[0])} to {date_of(account.day - 1)}: "
        f"{words.counted(totals['clicks'], 'click')}, {totals['cost']:,.2f} spent, "
        f"{words.counted(totals['sales'], form.sale)} and {totals['value']:,.2f} in {form.value}."
    )
    if result.bulk and (last := max(uptakes(account).values(), default=None)):
        yield (
            f"The sheet for {date_of(last.day)}: {last.uploaded:,} uploaded, {last.ignored:,} not "
            f"uploaded, and {last.by_hand:,} changed by other means."
        )
    if result.bulk:
        changes, held = result.changes, result.targets["hold"].count()
        rises = int((changes["new_bid"] > changes["bid"]).sum())
        yield (
            f"Bids for {date_of(account.day)}: {rises:,} up, {changes.height - rises:,} down, "
            f"{result.targets.height - changes.height - held:,} unchanged and {held:,} left alone."
        )
    for measure in measures(result):
        now, new = map(measure.level, result.forecast[:2]) if result.forecast else (None, None)
        if now and new:
            show = measure.show
            yield (
                f"  {measure.title}: {show(now.mean)} now, and {show(new.mean)} expected "
                f"({show(new.low)} to {show(new.high)})"
            )
    if report:
        yield f"Review {report}."
    if out and result.changes.height:
        yield f"Upload {out} {form.upload}."
    elif out:
        yield f"No bid changes, so {out} has no rows to upload."
    elif not report:
        yield "To write the sheet and the page, give --out and --report."


def _as_json(result: "Plan", out: Path | None) -> dict[str, Any]:
    from bidder.plan.applied import uptakes
    from bidder.plan.days import date_of
    from bidder.plan.reasons import reason
    from bidder.plan.reports import AMOUNTS, NAMING

    new_bids = dict(result.changes.select("number", "new_bid").rows())
    last = max(uptakes(result.account).values(), default=None)
    return {
        "day": date_of(result.account.day),
        "totals": result.totals(),
        "sheet": out and str(out),
        "changes": len(new_bids),
        "forecast": result.forecast and result.forecast._asdict(),
        "last_sheet": last and last._asdict() | {"day": date_of(last.day)},
        "warnings": result.warnings,
        "channels": [
            {
                **{key: each[key] for key in (*NAMING, *AMOUNTS, "bid")},
                "new_bid": new_bids.get(each["number"], each["bid"]),
                "reason": reason(each, result),
            }
            for each in result.targets.iter_rows(named=True)
        ],
    }
