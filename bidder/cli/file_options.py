"""The flags of every command that reads a table."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from bidder.files import ReadOptions

_PANEL = "Reading the file"

Columns = Annotated[
    str | None,
    Option(
        "--columns",
        metavar="A,B,...",
        help="Names for all columns, in order, if the file has no header or to replace it. "
        "A column with an unknown name is ignored.",
        rich_help_panel=_PANEL,
    ),
]
DayFirst = Annotated[
    bool | None,
    Option(
        "--day-first/--month-first",
        help="How to read 01/02/2026, if no date in the file settles it.",
        show_default=False,
        rich_help_panel=_PANEL,
    ),
]
Decimal = Annotated[
    str | None,
    Option(
        "--decimal",
        metavar="point|comma",
        help="The decimal mark, if no number in the file settles it.",
        rich_help_panel=_PANEL,
    ),
]
Encoding = Annotated[
    str | None,
    Option(
        "--encoding",
        metavar="NAME",
        help="If it is not UTF-8, UTF-16 or Windows-1252.",
        rich_help_panel=_PANEL,
    ),
]
TimeUnit = Annotated[
    str | None,
    Option(
        "--time-unit",
        metavar="s|ms|us|ns|excel",
        help="The unit of times that are bare numbers. By default told by their size.",
        rich_help_panel=_PANEL,
    ),
]
FileTimeZone = Annotated[
    str | None,
    Option(
        "--file-time-zone",
        metavar="ZONE",
        help="The zone of times that name none, such as America/New_York or +05:30.",
        rich_help_panel=_PANEL,
    ),
]
SheetName = Annotated[
    str | None,
    Option(
        "--sheet",
        metavar="NAME",
        help="The sheet of a workbook. By default the one with the most of the columns.",
        rich_help_panel=_PANEL,
    ),
]
IgnoreDoubts = Annotated[
    bool,
    Option(
        "--ignore-doubts",
        help="Give a verdict even if the reading of the file is in doubt.",
        rich_help_panel=_PANEL,
    ),
]
SkipBadRows = Annotated[
    bool,
    Option(
        "--skip-bad-rows",
        help="Go on even if over 5% of the rows are bad.",
        rich_help_panel=_PANEL,
    ),
]


def column(text: str) -> Any:
    return Option(help=text, metavar="NAME", rich_help_panel="Columns (none: leave it unread)")


def read_options(
    columns: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
    time_unit: str | None = None,
    zone: str | None = None,
    sheet: str | None = None,
) -> "ReadOptions":
    from bidder.files import ReadOptions

    names = None if columns is None else tuple(name.strip() for name in columns.split(","))
    return ReadOptions(names, day_first, decimal, encoding, skip_bad_rows, time_unit, zone, sheet)
