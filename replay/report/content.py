"""What a report holds, and how its cells read. Text is shown as it is, never as markup."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Series:
    """A line, in a band from `low` to `high`. NaN leaves a gap.

    Where a plot has bands, its lines without one are references, and are dashed.
    A `scatter` is drawn as points, and makes references of the lines too.
    """

    name: str
    x: ArrayLike
    y: ArrayLike
    low: ArrayLike | None = None
    high: ArrayLike | None = None
    scatter: bool = False


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False
    caption: str = ""


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers or None."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Report:
    title: str
    verdict: str
    warnings: Sequence[str] = ()
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = ()


def cell(value: object) -> str:
    """Three significant digits, or all those before the point. A dash stands for no value."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return "\N{EN DASH}" if value is None else printable(str(value))
    number = float(value)
    if math.isnan(number):
        return "\N{EN DASH}"
    return f"{number:,.0f}" if 100 <= abs(number) < 1e15 else f"{number + 0.0:.3g}"


def printable(text: str) -> str:
    """Replace what XML or UTF-8 can't carry, as in a file name that is not valid text."""
    return "".join(
        c if c.isprintable() else " " if c.isspace() else "\N{REPLACEMENT CHARACTER}" for c in text
    )
