"""gold-bidder send"""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, echo

from bidder.cli import file_options
from bidder.cli.file_options import column
from bidder.cli.imports import in_words
from bidder.cli.output import AsJson, console, one_line_errors, print_json, printable, warn
from bidder.errors import InputError, RunError

if TYPE_CHECKING:
    from bidder.config import Config
    from bidder.send.post import Result
    from bidder.send.reading import Reading


class Kind(StrEnum):
    sales = "sales"
    spend = "spend"


class OrderRows(StrEnum):
    sum = "sum"
    once = "once"


class LoneRefunds(StrEnum):
    subtract = "subtract"
    retract = "retract"


class SummaryRows(StrEnum):
    skip = "skip"
    keep = "keep"


class AmountUnit(StrEnum):
    whole = "whole"
    cents = "cents"
    thousandths = "thousandths"
    micros = "micros"


def _meaning(text: str, *flags: str, metavar: str | None = None) -> Any:
    return Option(*flags, help=text, metavar=metavar, rich_help_panel="What the rows mean")


def send(
    config: Annotated[Path, Argument(metavar="CONFIG", help="The config that the bidder runs on.")],
    path: Annotated[Path, Argument(metavar="FILE", help="Sales or spend, one on each row.")],
    dry_run: Annotated[
        bool, Option("--dry-run", help="Print the events as JSON Lines, and send nothing.")
    ] = False,
    campaign: Annotated[
        str | None, Option(metavar="NAME", help="For a file with no campaign column.")
    ] = None,
    layout: Annotated[
        str | None, Option(metavar="NAME", help="Read the file as this saved layout says.")
    ] = None,
    save_layout: Annotated[
        str | None, Option(metavar="NAME", help="With --dry-run: save the reading in CONFIG.")
    ] = None,
    as_of: Annotated[
        str | None,
        Option(metavar="TIME|now", help="When the file was exported. By default its newest row."),
    ] = None,
    allow_unusual: Annotated[
        bool, Option("--allow-unusual", help="Allow amounts far from the campaign's usual.")
    ] = False,
    kind: Annotated[Kind | None, _meaning("What to send, if the file could be either.")] = None,
    value: Annotated[
        float | None, _meaning("The worth of a sale, for a file with no values.", metavar="N")
    ] = None,
    currency: Annotated[
        str | None, _meaning("Of amounts with no code, or with a sign such as $.", metavar="CODE")
    ] = None,
    mixed_currencies: Annotated[
        bool, _meaning("Allow several currencies in a campaign.", "--mixed-currencies")
    ] = False,
    amount_unit: Annotated[
        AmountUnit | None, _meaning("Of the amounts. By default the header's, else whole.")
    ] = None,
    sale_status: Annotated[
        list[str] | None, _meaning("Count only rows of this status. Repeatable.", metavar="WORD")
    ] = None,
    summary_rows: Annotated[
        SummaryRows | None, _meaning("What to do with a row that is the sum of others.")
    ] = None,
    differences: Annotated[
        bool, _meaning("Each row of spend adds to what was sent before.", "--differences")
    ] = False,
    conversion_name: Annotated[
        list[str] | None, _meaning("Send only rows of this name. Repeatable.", metavar="NAME")
    ] = None,
    order_rows: Annotated[
        OrderRows | None, _meaning("Rows with one id are line items, or repeat its total.")
    ] = None,
    lone_refunds: Annotated[
        LoneRefunds | None, _meaning("What a refund does if its sale is not in the file.")
    ] = None,
    coarse_times: Annotated[
        bool, _meaning("Allow click times that fit several ticks.", "--coarse-times")
    ] = False,
    id_column: Annotated[str | None, column("The order's id, or the spend's.")] = None,
    click_id_column: Annotated[str | None, column("The click's id.")] = None,
    campaign_column: Annotated[str | None, column("The campaign's name in the config.")] = None,
    channel_column: Annotated[str | None, column("The channel's name in the config.")] = None,
    tick_column: Annotated[str | None, column("The tick whose bid won the click.")] = None,
    time_column: Annotated[str | None, column("When the click or impression was.")] = None,
    hour_column: Annotated[str | None, column("Its hour, beside a column of dates.")] = None,
    converted_column: Annotated[str | None, column("When the sale or refund was.")] = None,
    updated_column: Annotated[str | None, column("When the row last changed.")] = None,
    sale_column: Annotated[str | None, column("1 if the row is a sale, and 0 if not.")] = None,
    value_column: Annotated[str | None, column("The sale's worth; negative if refunded.")] = None,
    quantity_column: Annotated[str | None, column("What to multiply the value by.")] = None,
    refund_column: Annotated[str | None, column("How much was refunded so far.")] = None,
    cost_column: Annotated[str | None, column("What was spent.")] = None,
    clicks_column: Annotated[str | None, column("How many clicks that bought.")] = None,
    expected_value_column: Annotated[str | None, column("Their predicted value.")] = None,
    currency_column: Annotated[str | None, column("A code such as USD.")] = None,
    type_column: Annotated[str | None, column("sale, refund, spend and the like.")] = None,
    status_column: Annotated[str | None, column("paid, pending, cancelled and the like.")] = None,
    name_column: Annotated[str | None, column("The conversion's name.")] = None,
    deleted_column: Annotated[str | None, column("True or a time if it is deleted.")] = None,
    counted_column: Annotated[str | None, column("False if the row does not count.")] = None,
    ignore_column: Annotated[
        list[str] | None, column("An unread column that does not matter. Repeatable.")
    ] = None,
    columns: file_options.Columns = None,
    day_first: file_options.DayFirst = None,
    decimal: file_options.Decimal = None,
    encoding: file_options.Encoding = None,
    time_unit: file_options.TimeUnit = None,
    file_time_zone: file_options.FileTimeZone = None,
    sheet: file_options.SheetName = None,
    skip_bad_rows: file_options.SkipBadRows = False,
    as_json: AsJson = False,
) -> None:
    """Report a file of sales or spend to a running bidder. Later exports correct earlier ones."""
    from bidder.config import load
    from bidder.config.layouts import Layout

    named = {
        "id": id_column,
        "click-id": click_id_column,
        "campaign": campaign_column,
        "channel": channel_column,
        "tick": tick_column,
        "time": time_column,
        "hour": hour_column,
        "updated": updated_column,
        "deleted": deleted_column,
        "counted": counted_column,
        "converted": converted_column,
        "sale": sale_column,
        "value": value_column,
        "quantity": quantity_column,
        "refund": refund_column,
        "cost": cost_column,
        "clicks": clicks_column,
        "expected-value": expected_value_column,
        "currency": currency_column,
        "type": type_column,
        "status": status_column,
        "name": name_column,
    }
    flags = Layout(
        columns={key: header for key, header in named.items() if header is not None},
        campaign=campaign,
        kind=kind.value if kind else None,
        value=value,
        currency=currency,
        mixed_currencies=mixed_currencies,
        amount_unit=amount_unit.value if amount_unit else None,
        conversion_names=tuple(conversion_name or ()),
        sale_statuses=tuple(sale_status or ()),
        ignore_columns=tuple(ignore_column or ()),
        order_rows=order_rows.value if order_rows else None,
        lone_refunds=lone_refunds.value if lone_refunds else None,
        summary_rows=summary_rows.value if summary_rows else None,
        differences=differences,
        coarse_times=coarse_times,
        column_names=file_options.read_options(columns).columns,
        day_first=day_first,
        decimal=decimal,
        encoding=encoding,
        time_unit=time_unit,
        file_time_zone=file_time_zone,
        sheet=sheet,
        skip_bad_rows=skip_bad_rows,
    )
    with one_line_errors():
        from bidder.config.file import save_layout as save
        from bidder.send.campaigns import Campaigns
        from bidder.send.reading import read
        from bidder.send.request import checked, export_time

        if save_layout is not None and not dry_run:
            raise InputError("--save-layout needs --dry-run, so that you see the reading first")
        loaded = load(config)
        campaigns, exported_at = Campaigns(loaded), export_time(as_of)
        chosen = checked(flags, layout, loaded, campaigns)
        with console(stderr=True).status("Reading"):
            reading = read(path, chosen, campaigns, loaded.tick_us / 1e6, allow_unusual)
        _refuse_doubts(reading)
        result, failure = _send(reading, loaded, exported_at, dry_run)
        if campaigns.trouble and loaded.port and result.totals.sales and not failure:
            result.warnings.append(
                f"the sales were not checked against the usual{campaigns.excuse}"
            )
        _show(result, reading, dry_run, as_json)
        if failure:
            raise failure
        if save_layout is not None:
            save(config, save_layout, reading.as_layout(chosen))
            echo(f"Saved in {config}. From now on, give just --layout {save_layout}.", err=True)
    if result.rejected or result.conflicts:
        raise Exit(1)


def _refuse_doubts(reading: "Reading") -> None:
    from bidder.send.rows import located

    if reading.doubts:
        _show_columns(reading)
        echo(f"Read {in_words(reading.totals)}, but sent nothing.", err=True)
        raise located(reading.path, InputError("\n  ".join(reading.doubts)))


def _send(
    reading: "Reading", config: "Config", as_of: int | None, dry_run: bool
) -> tuple["Result", RunError | None]:
    from rich.progress import Progress

    from bidder.send.post import LineFault, Result, post

    table, count = reading.found.table, len(reading.events if dry_run else reading.outgoing)
    rejected = [LineFault(*each) for each in reading.rejected.items()]
    result = Result(reading.rows, count, reading.totals, table.headers, rejected, table.warnings)
    result.unsent, errors, failure = count, console(stderr=True), None
    if not dry_run:
        with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
            advance = partial(bar.advance, bar.add_task("Sending", total=count))
            try:
                post(config, reading.export(as_of), reading.outgoing, result, advance)
            except RunError as error:
                failure = error
    result.rejected.sort()
    result.conflicts.sort()
    return result, failure


def _show_columns(reading: "Reading") -> None:
    table = reading.found.table
    sheet = f" of sheet {table.sheet!r}" * bool(table.sheet)
    columns = ", ".join(f"{key} = {name!r}" for key, name in table.headers.items())
    echo(f"Columns{sheet}: {columns}", err=True)


def _show(result: "Result", reading: "Reading", dry_run: bool, as_json: bool) -> None:
    import msgspec

    warn(result.warnings)
    for label, faults in (("rejected", result.rejected), ("conflict", result.conflicts)):
        for fault in faults:
            reason = printable(fault.reason.removeprefix("conflict: "))
            echo(f"line {fault.line}: {label}: {reason}", err=True)
    if as_json:
        print_json(result)
        return
    _show_columns(reading)
    echo(f"Read {in_words(result.totals)}.", err=dry_run)
    counts = f"{result.rows:,} row(s) make {result.events:,} event(s)"
    rejected = f"{len({fault.line for fault in result.rejected}):,} row(s) rejected"
    if dry_run:
        echo(msgspec.json.Encoder().encode_lines(reading.events), nl=False)
        echo(f"{counts}; {rejected}. This was a dry run, so nothing was sent.", err=True)
        return
    fates = f"{result.accepted:,} accepted, {result.duplicates:,} sent before"
    fates += f", {result.outdated:,} outdated by a later export" * bool(result.outdated)
    fates += f", {result.unsent:,} not sent" * bool(result.unsent)
    conflicts = f", {len(result.conflicts):,} in conflict" * bool(result.conflicts)
    echo(f"{counts}: {fates}; {rejected}{conflicts}.")
    if result.import_id is not None:
        number = result.import_id
        echo(
            f"This is import {number}; `gold-bidder imports CONFIG --undo {number}` takes it back."
        )
