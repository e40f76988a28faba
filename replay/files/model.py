"""What a command asks of a file, and what it gets."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Lines = NDArray[np.uint32]

BAD_ROWS_KEPT = 100


@dataclass(frozen=True)
class Column:
    """A column to look for.

    `names` are its usual headers, best first; `given` is the one that the user named through
    `flag`. The kind "flag" takes counts, true/false and yes/no. The kind "name" takes any text.
    With `blank_ok` an empty cell is
    NaN rather than a bad row. With `sole`, a file's only column is this one, whatever its name.
    """

    key: str
    kind: Literal["number", "time", "flag", "name"]
    names: tuple[str, ...]
    required: bool = False
    flag: str = ""
    given: str | None = None
    minimum: float | None = None
    blank_ok: bool = False
    sole: bool = False


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about the file. None leaves it to the file's content."""

    columns: tuple[str, ...] | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False
    time_unit: str | None = None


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
class Table:
    """The good rows, in the file's order. Times are Unix seconds, and a blank is NaN."""

    values: dict[str, Floats]
    headers: dict[str, str]
    all_headers: tuple[str, ...]
    lines: Lines
    bad_rows: BadRows
    warnings: list[str]
    names: dict[str, list[str]] = field(default_factory=dict)  # a name's value is its place here

    @property
    def rows(self) -> int:
        return self.lines.size

    def line_of(self, row: int) -> int:
        """The line on which a row starts, counted from 1. In Parquet, its row number."""
        return int(self.lines[row])


def quote(text: object) -> str:
    """Text from a file, short and free of control characters, for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")
