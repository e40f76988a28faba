"""gold-bidder send"""

import re
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, echo

from bidder.cli import file_options
from bidder.cli.file_options import column
from bidder.cli.output import AsJson, console, one_line_errors, print_json, warn
from bidder.errors import InputError, RunError

if TYPE_CHECKING:
    from bidder.send.campaigns import Campaigns
    from bidder.send.events import Outgoing
    from bidder.send.post import Result


class Kind(StrEnum):
    sales = "sales"
    spend = "spend"


class OrderRows(StrEnum):
    sum = "sum"
    once = "once"


class LoneRefunds(StrEnum):
    subtract = "subtract"
    retract = "retract"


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
    converted_column: Annotated[str | None, column("When the sale or refund was.")] = None,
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
    columns: file_options.Columns = None,
    day_first: file_options.DayFirst = None,
    decimal: file_options.Decimal = None,
    encoding: file_options.Encoding = None,
    time_unit: file_options.TimeUnit = None,
    file_time_zone: file_options.FileTimeZone = None,
    skip_bad_rows: file_options.SkipBadRows = False,
    as_json: AsJson = False,
) -> None:
    """Report a file of sales or spend to a running bidder. Sending it twice counts it once."""
    from rich.progress import Progress

    from bidder.config import load
    from bidder.send.campaigns import Campaigns
    from bidder.send.columns import Request
    from bidder.send.events import make_events
    from bidder.send.post import LineFault, Result, post
    from bidder.send.rows import located, read_rows

    named = {
        "id": id_column,
        "click-id": click_id_column,
        "campaign": campaign_column,
        "channel": channel_column,
        "tick": tick_column,
        "time": time_column,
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
    request = Request(
        named=named,
        campaign=campaign,
        kind=kind.value if kind else None,
        value=value,
        currency=currency and currency.upper(),
        mixed_currencies=mixed_currencies,
        conversion_names=conversion_name or (),
        order_rows=order_rows.value if order_rows else None,
        lone_refunds=lone_refunds.value if lone_refunds else None,
        coarse_times=coarse_times,
    )
    options = file_options.read_options(
        columns, day_first, decimal, encoding, skip_bad_rows, time_unit, file_time_zone
    )
    errors, failure = console(stderr=True), None
    with one_line_errors():
        loaded = load(config)
        campaigns = Campaigns(loaded)
        _check(campaign, campaigns, value, currency)
        with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
            task = bar.add_task("Reading", total=None)
            found = read_rows(path, request, options, loaded.tick_us / 1e6)
            try:
                outgoing, rejected, warnings = make_events(found, request, campaigns)
            except InputError as error:
                raise located(path, error) from None
            result = Result(
                rows=found.table.rows + found.table.bad_rows.count,
                events=len(outgoing),
                columns=found.table.headers,
                rejected=[LineFault(*each) for each in rejected.items()],
                warnings=warnings,
                unsent=len(outgoing),
            )
            bar.update(task, description="Sending", total=len(outgoing))
            try:
                if not dry_run:
                    post(loaded, outgoing, result, lambda count: bar.advance(task, count))
            except RunError as error:
                failure = error
        result.rejected.sort()
        result.conflicts.sort()
        _show(result, outgoing, dry_run, as_json)
        if failure:
            raise failure
    if result.rejected or result.conflicts:
        raise Exit(1)


def _check(
    campaign: str | None, known: "Campaigns", value: float | None, currency: str | None
) -> None:
    from bidder.config.tables import MAX_MONEY
    from bidder.files.headers import listed

    if campaign is not None and campaign not in known:
        names = listed(sorted(known.names)) or "none"
        raise InputError(
            f"--campaign: found {campaign!r}; the campaigns are {names}{known.trouble}"
        )
    if value is not None and not 0 < value <= MAX_MONEY:
        raise InputError(
            f"--value: found {value:g}; expected a number above 0, up to {MAX_MONEY:g}"
        )
    if currency is not None and not re.fullmatch("[A-Za-z]{3}", currency):
        raise InputError(f"--currency: found {currency!r}; expected an ISO 4217 code, such as USD")


def _show(result: "Result", outgoing: Sequence["Outgoing"], dry_run: bool, as_json: bool) -> None:
    import msgspec

    warn(result.warnings)
    for label, faults in (("rejected", result.rejected), ("conflict", result.conflicts)):
        for fault in faults:
            echo(f"line {fault.line}: {label}: {fault.reason.removeprefix('conflict: ')}", err=True)
    if as_json:
        print_json(result)
        return
    echo("Columns: " + ", ".join(f"{k} = {name!r}" for k, name in result.columns.items()), err=True)
    counts = f"{result.rows:,} row(s) make {result.events:,} event(s)"
    rejected = f"{len({fault.line for fault in result.rejected}):,} row(s) rejected"
    if dry_run:
        echo(msgspec.json.Encoder().encode_lines([each.event for each in outgoing]), nl=False)
        echo(f"{counts}; {rejected}. This was a dry run, so nothing was sent.", err=True)
        return
    fates = f"{result.accepted:,} accepted, {result.duplicates:,} sent before"
    fates += f", {result.unsent:,} not sent" * bool(result.unsent)
    conflicts = f", {len(result.conflicts):,} in conflict" * bool(result.conflicts)
    echo(f"{counts}: {fates}; {rejected}{conflicts}.")
