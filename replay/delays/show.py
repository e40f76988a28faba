"""The delay curve in a terminal and in a report."""

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table as Grid

from bidder.files.model import in_doubt
from replay.delays.curve import Curve
from replay.delays.result import Result, format_duration
from replay.report import Plot, Report, Series, Table


def verdict(result: Result) -> str:
    if result.doubts:
        return in_doubt(result.doubts)
    median = result.median_seconds
    within = format_duration(median)
    text = f"Half of the {result.conversions:,} sales came within {within} of the click"
    text += f" (median {median:,.0f} s)." if median >= 120 else "."
    if result.corrected_median_seconds is not None:
        corrected = format_duration(result.corrected_median_seconds)
        text += f" Allowing for clicks too recent to have converted, half come within {corrected}."
    if result.unconverted:
        text += f" {result.unconverted:,} click(s) had no sale."
    if result.unknown:
        text += f" Left out {result.unknown:,} unknown delay(s)."
    return text


def show(result: Result, console: Console) -> None:
    table = _shares(result)
    grid = Grid(*table.header, box=box.SIMPLE_HEAD)
    for column in grid.columns:
        column.justify = "right"
    for row in table.rows:
        grid.add_row(*map(str, row))
    console.print(verdict(result), grid)
    if result.doubts:
        return
    # Wrapping the line would break the TOML.
    console.print(f"Paste under [[campaign]]:\n\n{result.config}", soft_wrap=True)


def report(name: str, result: Result, observed: Curve, curve: Curve) -> Report:
    longest = max(result.longest_seconds, 10.0)
    ages = np.geomspace(min(max(curve.quantile(0.005), 1.0), longest / 10), longest, 300)
    hours, corrected = ages / 3600, result.corrected_median_seconds is not None
    low, high = curve.band(ages)
    label = "allowing for recent clicks" if corrected else "observed"
    series = [Series(label, hours, 100 * curve.share_by(ages), 100 * low, 100 * high)]
    if corrected:
        series.append(Series("observed", hours, 100 * observed.share_by(ages)))
    plot = Plot(
        "Sales arrived by each age",
        "hours since the click",
        "% of sales",
        series,
        log_x=True,
        caption="The band is a 95% interval at each age.",
    )
    settings = Table("Settings", ["[[campaign]]"], [[line] for line in result.config.split("\n")])
    advice = f' Set learn_after = "{result.learn_after}" and window = "{result.window}".'
    return Report(
        f"Conversion delays in {name}",
        verdict(result) + advice * (not result.doubts),
        result.warnings,
        tables=[_shares(result)] if result.doubts else [settings, _shares(result)],
        plots=[plot],
    )


def _shares(result: Result) -> Table:
    header = ["within", "observed", "allowing for recent clicks", "95% interval"]
    rows = [
        [p.age, f"{p.observed:.1%}", f"{p.share:.1%}", f"{p.low:.1%} to {p.high:.1%}"]
        for p in result.curve
    ]
    if result.corrected_median_seconds is None:
        for row in (header, *rows):
            del row[2]
    return Table("Share of sales", header, rows)
