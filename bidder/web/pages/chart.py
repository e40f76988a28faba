"""A line chart's geometry, in percentages, so that it stretches and its text does not."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bidder.web.pages import text

THINNEST = 0.6  # of a shade, so that an hour among months is still seen


class Series(NamedTuple):
    label: str
    style: str  # CSS classes
    points: Sequence[tuple[float, float]]


class Line(NamedTuple):
    label: str
    style: str
    path: str


class Shade(NamedTuple):
    """A stretch of the horizontal axis."""

    label: str
    style: str
    left: float
    right: float


class Chart(NamedTuple):
    lines: list[Line]
    x_labels: list[tuple[float, str]]
    y_labels: list[tuple[float, str]]
    zero: float
    shades: list[Shade]


def draw(
    series: Sequence[Series],
    x_labels: Sequence[tuple[float, str]],
    y_label: Callable[[float], str] = text.brief,
    shades: Sequence[Shade] = (),
) -> Chart:
    """The vertical axis always holds zero. A series styled `dots` is not joined up."""
    xs, ys = zip(*(point for each in series for point in each.points), strict=True)
    left, right, levels = min(xs), max(xs), _levels(min(*ys, 0), max(*ys, 0))

    def across(x: float) -> float:
        return round(100 * (x - left) / (right - left), 2) if right > left else 50.0

    def down(y: float) -> float:
        return round(100 * (levels[-1] - y) / (levels[-1] - levels[0]), 2)

    def path(each: Series) -> str:
        # A stroke of no length shows as a dot, so a lone point is seen too.
        join = "h0M" if "dots" in each.style else "L"
        return f"M{join.join(f'{across(x)} {down(y)}' for x, y in each.points)}h0"

    def placed(shade: Shade) -> Shade:
        start = min(max(across(shade.left), 0.0), 100 - THINNEST)
        end = min(max(across(shade.right), start + THINNEST), 100.0)
        return shade._replace(left=start, right=end)

    return Chart(
        [Line(each.label, each.style, path(each)) for each in series],
        [(across(x), text) for x, text in x_labels],
        [(down(y), y_label(y)) for y in levels],
        down(0),
        [placed(each) for each in shades if each.left <= right and each.right > left],
    )


def _levels(low: float, high: float) -> list[float]:
    """Round numbers that enclose the range."""
    if high - low < 1e-12:
        return [0.0, 1.0]
    rough = (high - low) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * k for k in (1, 2, 2.5, 5, 10, 20) if power * k >= rough * (1 - 1e-9))
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [k * step for k in range(first, last + 1)]
