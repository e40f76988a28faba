"""What every format hands on: the wanted cells of some rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from replay.files.model import BadRow, Lines


@dataclass
class Batch:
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


def consecutive(first: int, count: int) -> Lines:
    return np.arange(first, first + count, dtype=np.uint32)
