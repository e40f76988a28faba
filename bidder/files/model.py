"""What a command asks of a file, what each format hands on, and what the command gets."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Lines = NDArray[np.uint32]

BAD_ROWS_KEPT = 100


@dataclass(frozen=True)
class Column:
    """A column to look for.

    `names` are its usual headers, best first; `given` is the one that the user named through
    `flag`. The `weak` names count last, and only if the cells under them fit the kind. A name in
    `beside` counts first, but only in a file that also has one of the headers listed with it.

    The kind "flag" takes counts, true/false and yes/no. "money" is a number whose currency is
    noted. "name" takes any text with few distinct values. "id" takes any text, and gives its hash.

    With `blank_ok` an empty cell is NaN rather than a bad row. With `sole`, a file's only column
    is this one, whatever its name. An `evidence` column only checks the others, so its unreadable
    cells are NaN. With `keep_text` the table also holds the cells as they were written.
    """

    key: str
    kind: Literal["number", "money", "time", "flag", "name", "id"]
    names: tuple[str, ...]
    required: bool = False
    flag: str = ""
    given: str | None = None
    minimum: float | None = None
    blank_ok: bool = False
    sole: bool = False
    weak: tuple[str, ...] = ()
    evidence: bool = False
    keep_text: bool = False
    beside: tuple[tuple[str, tuple[str, ...]], ...] = ()


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about the file. None leaves it to the file's content.

    A file is refused if it lacks exactly the `headers`, or unpacks to over `max_bytes`. With
    `keep_others`, the table also holds the cells of the columns that were not asked for.
    """

    columns: tuple[str, ...] | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False
    time_unit: str | None = None
    zone: str | None = None
    sheet: str | None = None
    headers: tuple[str, ...] | None = None
    max_bytes: int | None = None
    keep_others: bool = False


class BadRow(NamedTuple):
    line: int
    reason: str


@dataclass
class BadRows:
    """How many rows were left out, and the earliest hundred of them."""

    count: int = 0
    first: list[BadRow] = field(default_factory=list)

    def add(self, count: int, rows: Iterable[BadRow]) -> None:
        self.count += count
        self.first = sorted([*self.first, *rows])[:BAD_ROWS_KEPT]

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[BadRow]:
        return iter(self.first)


@dataclass
class Batch:
    """The wanted cells of some rows."""

    lines: Lines
    cells: dict[int, pl.Series]  # by the column's index in the file
    bad: list[BadRow] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Sheet:
    """An opened file. `batches` takes the indexes to read and those that may be blank."""

    headers: tuple[str, ...]
    batches: Callable[[list[int], set[int]], Iterator[Batch]]
    named: bool = True
    separator: str = ""
    place: str = "line"
    note: str = ""
    title: tuple[str, ...] = ()  # the lines above the header
    name: str = ""  # in its workbook
    nested: frozenset[int] = frozenset()  # columns that hold lists or records


@dataclass
class Traits:
    """What a column's header and cells show beside their values."""

    currencies: dict[str, str] = field(default_factory=dict)  # each mark, and where it stands
    zoneless: bool = False  # some clock times were taken as UTC for want of a zone
    zone: str | int | None = None  # of its clock times, if they share one
    decimal_comma: bool | None = None  # None unless a cell or the user has settled it
    day_first: bool | None = None
    resolution: float = 0  # in seconds, if the times stop at the day or at the hour
    repeated_hour: int | None = None  # a line in the hour that repeats when the clocks go back
    bad: int = 0  # rows left out for a cell of this column
    rivals: list[str] = field(default_factory=list)  # other headers that fit a guessed column


@dataclass
class Table:
    """The good rows, in the file's order. Times are Unix seconds, and a blank is NaN.

    `doubts` are those of the warnings that put the whole reading in doubt.
    """

    values: dict[str, Floats]
    headers: dict[str, str]
    all_headers: tuple[str, ...]
    lines: Lines
    bad_rows: BadRows
    warnings: list[str]
    names: dict[str, list[str]] = field(default_factory=dict)  # a name's value is its place here
    traits: dict[str, Traits] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    texts: dict[str, pl.Series] = field(default_factory=dict)
    bad_texts: dict[str, list[str | None]] = field(default_factory=dict)  # of rows left out
    others: dict[str, pl.Series] = field(default_factory=dict)  # unread columns, by header
    sheet: str = ""
    separator: str = ""  # none in JSON and Parquet

    @property
    def rows(self) -> int:
        return self.lines.size

    def line_of(self, row: int) -> int:
        """The line on which a row starts, counted from 1. In Parquet, its row number."""
        return int(self.lines[row])

    def doubt(self, text: str) -> None:
        self.doubts.append(text)
        self.warnings.append(text)

    def doubt_lost_sales(self, keys: Iterable[str], sales: float) -> None:
        """Sales are rare, so a few bad rows can be most of them."""
        for key in keys:
            if key in self.traits and (bad := self.traits[key].bad) > max(sales / 10, 1):
                self.doubt(
                    f"{bad:,} rows were left out for their cells in {quote(self.headers[key])}, "
                    f"and they may be sales, beside the {sales:,.0f} that were read; mend them"
                )

    def keep(self, rows: Mask) -> None:
        self.lines = self.lines[rows]
        for key in self.values:
            self.values[key] = self.values[key][rows]
        self.texts = {key: cells.filter(rows) for key, cells in self.texts.items()}
        self.others = {header: cells.filter(rows) for header, cells in self.others.items()}


def consecutive(first: int, count: int) -> Lines:
    return np.arange(first, first + count, dtype=np.uint32)


def in_doubt(doubts: Iterable[str]) -> str:
    """What stands in place of a verdict."""
    reasons = " ".join(f"{doubt[0].upper()}{doubt[1:]}." for doubt in doubts)
    return (
        f"No verdict: the reading of this file is in doubt. {reasons} Do not rely on the figures "
        "below. If the reading is right, give --ignore-doubts."
    )


def quote(text: object) -> str:
    """Text from a file, short and free of control characters, for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")
