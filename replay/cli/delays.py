"""gold-replay delays"""

import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bidder.cli import file_options as reading
from bidder.errors import InputError
from replay.cli.output import AsJson, check_report, console, one_line_errors, print_json, warn


def delays(
    file: Annotated[
        Path, Argument(metavar="FILE", help="Click and conversion times, or a column of delays.")
    ],
    clicked: Annotated[str | None, Option(metavar="COLUMN", help="The click's time.")] = None,
    converted: Annotated[
        str | None, Option(metavar="COLUMN", help="The sale's time; empty if there was none.")
    ] = None,
    delay: Annotated[
        str | None, Option(metavar="COLUMN", help="From click to sale; -1 or empty if unknown.")
    ] = None,
    count: Annotated[
        str | None,
        Option(metavar="COLUMN", help="How many sales a row stands for. none: one each."),
    ] = None,
    order: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Rows with one id are one sale. none: count every row."),
    ] = None,
    unit: Annotated[
        str | None,
        Option(metavar="ms|s|m|h|d", help="Of the delays. By default the header's, else seconds."),
    ] = None,
    until: Annotated[
        str | None,
        Option(metavar="TIME", help="When the log was exported. By default its latest time."),
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Also write one page with the curve.")
    ] = None,
    as_json: AsJson = False,
    columns: reading.Columns = None,
    day_first: reading.DayFirst = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    time_unit: reading.TimeUnit = None,
    file_time_zone: reading.FileTimeZone = None,
    sheet: reading.SheetName = None,
    skip_bad_rows: reading.SkipBadRows = False,
    ignore_doubts: reading.IgnoreDoubts = False,
) -> None:
    """Fit the delay from click to sale, and suggest learn_after, window and delay_prior."""
    from replay.delays import show
    from replay.delays.result import analyse
    from replay.delays.sample import Request, read_sample
    from replay.report import write_report

    with one_line_errors():
        if report:
            check_report(report, file, "log")
        end = None if until is None else _time(until)
        request = Request(clicked, converted, delay, unit, end, count, order)
        options = reading.read_options(
            columns, day_first, decimal, encoding, skip_bad_rows, time_unit, file_time_zone, sheet
        )
        result, observed, curve = analyse(read_sample(file, request, options), ignore_doubts)
        if as_json:
            print_json(result)
        else:
            show.show(result, console())
        warn(result.warnings)
        if report:
            write_report(report, show.report(file.name, result, observed, curve))


def _time(text: str) -> float:
    try:
        time = datetime.fromisoformat(text)
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    except ValueError:
        try:
            seconds = float(text)
        except ValueError:
            seconds = math.nan
    if not math.isfinite(seconds):
        raise InputError(
            f"--until: found {text!r}; expected a time such as 2026-03-14T09:30:00Z, or seconds"
        )
    return seconds
