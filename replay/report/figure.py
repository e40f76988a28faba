"""Draw a plot with Matplotlib, leaving its global state alone."""

import io
import itertools
import textwrap
import warnings
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from replay.report.content import Plot, Series, printable

# The first six are from Okabe and Ito's palette for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6f4c9b", "#8c6d31")
_INK, _RULE = "#39424e", "#e4e7eb"
_FEW_POINTS = 12
_LETTERS_PER_INCH = 11


class Pen(NamedTuple):
    colour: str
    style: str  # a word that both Matplotlib and CSS know


def pens(plot: Plot) -> list[Pen]:
    """One for each series."""
    measured = [series.low is not None or series.scatter for series in plot.series]
    lines = itertools.cycle([Pen(c, style) for style in ("solid", "dotted") for c in _COLOURS])
    references = itertools.cycle([Pen(c, "dashed") for c in (_INK, *_COLOURS[::-1])])
    return [next(references if any(measured) and not each else lines) for each in measured]


def draw(plot: Plot, width: float, height: float) -> Figure:
    """The axes alone, in inches: the page sets the title and the legend as text."""
    figure = Figure((width, height), layout="constrained")
    axes = figure.add_subplot()
    for series, pen in zip(plot.series, pens(plot), strict=True):
        _add(axes, series, pen, plot)
    if plot.log_x and np.isfinite(axes.dataLim.x1):
        axes.set_xscale("log")
    if plot.log_y and np.isfinite(axes.dataLim.y1):
        axes.set_yscale("log")
    axes.margins(x=0.01)
    _label(axes.xaxis, plot.x_label, width)
    _label(axes.yaxis, plot.y_label, height)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(_INK)
    axes.tick_params(which="both", length=0, pad=5, labelcolor=_INK)
    axes.grid(color=_RULE)
    axes.set_axisbelow(True)
    return figure


def svg(plot: Plot, width: float, height: float) -> bytes:
    image = io.BytesIO()
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()  # A user's matplotlibrc may send all text through TeX.
        mpl.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "gold"})
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser's fonts draw it.
        draw(plot, width, height).savefig(image, format="svg", metadata={"Date": None})
    return image.getvalue()


def _add(axes: Axes, series: Series, pen: Pen, plot: Plot) -> None:
    x, y = _drawable(series.x, plot.log_x), _drawable(series.y, plot.log_y)
    if series.scatter:
        axes.plot(x, y, color=pen.colour, linestyle="", marker="o", ms=4, alpha=0.7, mew=0)
        return
    solid = pen.style == "solid"
    marker = "o" if x.size == 1 or (solid and x.size <= _FEW_POINTS) else ""
    width = 1.7 if solid else 1.1
    axes.plot(x, y, color=pen.colour, linestyle=pen.style, linewidth=width, marker=marker, ms=4)
    if series.low is None or series.high is None:
        return
    low, high = _drawable(series.low, False), _drawable(series.high, plot.log_y)
    if plot.log_y and np.isfinite(y).any():
        low = np.where(low > 0, low, np.nanmin(y) / 2)  # A band that reaches zero ends at the foot.
    axes.fill_between(x, low, high, color=pen.colour, alpha=0.18, linewidth=0)


def _drawable(values: ArrayLike, log: bool) -> NDArray[np.float64]:
    each = np.array(values, dtype=float, ndmin=1)
    return np.where(np.isfinite(each) & ((each > 0) | (not log)), each, np.nan)


def _label(axis: Axis, text: str, inches: float) -> None:
    wrapped = textwrap.fill(printable(text), int(inches * _LETTERS_PER_INCH), max_lines=2)
    axis.set_label_text(wrapped, parse_math=False, color=_INK)
    low, high = axis.get_view_interval()
    if axis.get_scale() != "log" or high < 5 * low:
        axis.set_major_locator(ticker.MaxNLocator(int(inches) + 2, steps=[1, 2, 2.5, 5, 10]))
    elif high < 100 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _short(value)))


def _short(value: float) -> str:
    for size, letter in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1000 * size:
            return f"{value / size:g}{letter}"
    return f"{value:g}"
