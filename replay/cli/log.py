"""gold-replay log"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, echo

from bidder.cli import file_options
from bidder.cli.file_options import column
from bidder.errors import InputError
from replay.cli.options import delays_option
from replay.cli.output import AsJson, check_report, console, one_line_errors, print_json, warn


class Auction(StrEnum):
    first = "first"
    second = "second"


def _campaign(text: str, metavar: str = "N") -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel="The campaign")


def log(
    path: Annotated[Path, Argument(metavar="FILE", help="One auction on each row.")],
    auction: Annotated[
        Auction, Option(help="A win costs the bid (first) or the row's price (second).")
    ] = Auction.second,
    value: Annotated[
        float | None,
        Option(metavar="N", help="The worth of one click or sale, in the price's unit."),
    ] = None,
    tick: Annotated[
        str | None,
        Option(metavar="DURATION", help="A tick's length. By default 1m, or what fits the log."),
    ] = None,
    rows_per_tick: Annotated[
        int | None, Option(min=1, max=10**12, metavar="N", help="Cut ticks by rows, not by time.")
    ] = None,
    delays: Annotated[str | None, delays_option("It replaces the log's conversion times.")] = None,
    seeds: Annotated[int, Option(min=1, max=1000, metavar="N", help="Runs to average.")] = 8,
    goal: Annotated[
        str | None,
        _campaign(
            "profit, value or conversions. By default profit, or what a target implies.", "GOAL"
        ),
    ] = None,
    target_roas: Annotated[
        str | None, _campaign("The least value per unit of cost, such as 4 or 400%.", "RATIO")
    ] = None,
    target_cpa: Annotated[float | None, _campaign("The most cost per sale.")] = None,
    start_bid: Annotated[
        float | None, _campaign("By default half of --max-bid, or what wins half of the rows.")
    ] = None,
    min_bid: Annotated[float | None, _campaign("By default a thousandth of --max-bid.")] = None,
    max_bid: Annotated[float | None, _campaign("By default twice what wins 99% of rows.")] = None,
    tick_budget: Annotated[float | None, _campaign("Caps a tick's amount, not its cost.")] = None,
    daily_budget: Annotated[float | None, _campaign("Caps a day's cost.")] = None,
    total_budget: Annotated[float | None, _campaign("Caps the whole log's cost.")] = None,
    time_zone: Annotated[str, _campaign("Where a day begins.", "ZONE")] = "UTC",
    learn_after: Annotated[
        str | None, _campaign("How long to wait for a tick's sales: by default 1h.", "AGE")
    ] = None,
    window: Annotated[
        str | None, _campaign("How late a sale is still received: by default 30d.", "AGE")
    ] = None,
    price_column: Annotated[str | None, column("The least bid that wins.")] = None,
    sale_column: Annotated[str | None, column("Clicks or sales: 0, 1 or a count.")] = None,
    rate_column: Annotated[str | None, column("The predicted chance of one.")] = None,
    value_column: Annotated[str | None, column("What the row's sales were worth.")] = None,
    time_column: Annotated[str | None, column("When the auction was held.")] = None,
    converted_column: Annotated[str | None, column("When its sale came.")] = None,
    order_column: Annotated[str | None, column("Rows with one id are one sale.")] = None,
    refund_column: Annotated[str | None, column("How much of the value was refunded.")] = None,
    channel_column: Annotated[
        str | None, column("A keyword or placement: each gets its own bid.")
    ] = None,
    columns: file_options.Columns = None,
    day_first: file_options.DayFirst = None,
    decimal: file_options.Decimal = None,
    encoding: file_options.Encoding = None,
    time_unit: file_options.TimeUnit = None,
    file_time_zone: file_options.FileTimeZone = None,
    sheet: file_options.SheetName = None,
    skip_bad_rows: file_options.SkipBadRows = False,
    ignore_doubts: file_options.IgnoreDoubts = False,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Also write a page with plots.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """See what the bidder would have earned on a past log, beside two fixed bids."""
    from rich.progress import Progress

    from replay.logs.plan import Plan
    from replay.logs.read import read_log
    from replay.logs.run import replay
    from replay.logs.show import page, show
    from replay.report import write_report

    errors = console(stderr=True)
    options = file_options.read_options(
        columns, day_first, decimal, encoding, skip_bad_rows, time_unit, file_time_zone, sheet
    )
    named = {
        "price": price_column,
        "sale": sale_column,
        "rate": rate_column,
        "value": value_column,
        "time": time_column,
        "converted": converted_column,
        "order": order_column,
        "refund": refund_column,
        "channel": channel_column,
    }
    with one_line_errors():
        _check(value, price_column)
        if report:
            check_report(report, path, "log")
            if delays:
                check_report(report, Path(delays), "delay file")
        plan = Plan(
            first_price=auction == Auction.first,
            tick_us=None if tick is None else _tick_length(tick),
            rows_per_tick=rows_per_tick,
            delays=delays,
            learn_after=learn_after,
            window=window,
            min_bid=min_bid,
            max_bid=max_bid,
            start_bid=start_bid,
            tick_budget=tick_budget,
            daily_budget=daily_budget,
            time_zone=time_zone,
            seeds=seeds,
            goal=goal,
            target_roas=None if target_roas is None else _ratio(target_roas),
            target_cpa=target_cpa,
            total_budget=total_budget,
            ignore_doubts=ignore_doubts,
        )
        with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
            task = bar.add_task("Reading", total=None)
            outcome = replay(
                read_log(path, options, named, value).in_time_order(rows_per_tick),
                plan,
                lambda n, total: bar.update(task, description="Bidding", completed=n, total=total),
            )
        if as_json:
            print_json(outcome.result)
        else:
            show(outcome.result, console())
        warn(outcome.result.warnings)
        if report:
            write_report(report, page(path.name, outcome))
            echo(f"Wrote {report}", err=True)


def _check(value: float | None, price_column: str | None) -> None:
    from bidder.config.tables import MAX_MONEY

    if value is not None and not 0 < value <= MAX_MONEY:
        raise InputError(
            f"--value: found {value:g}; expected a number above 0, up to {MAX_MONEY:g}"
        )
    if price_column == "none":
        raise InputError("--price-column: found none, but a replay needs each row's price")


def _ratio(text: str) -> float:
    number = text.strip()
    try:
        return float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
    except ValueError:
        raise InputError(
            f"--target-roas: found {text!r}; expected a ratio such as 4 or 400%"
        ) from None


def _tick_length(text: str) -> int:
    from bidder.config.durations import duration
    from bidder.time_units import DAY

    length = duration("--tick", text)
    if not 50_000 <= length <= DAY:
        raise InputError(f"--tick: found {text!r}; expected a duration from 50ms to 1d")
    return length
