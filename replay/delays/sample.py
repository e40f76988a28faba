"""Read click-to-sale delays, and how long each click was watched."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from replay.errors import InputError
from replay.files import BadRows, Column, ReadOptions, Table, read_table
from replay.files.headers import listed
from replay.files.model import Floats, Mask

UNKNOWN = -1
LONGEST = 10 * 365 * 86_400

_UNITS = {
    spelling: size
    for size, spellings in (
        (0.001, "ms millis milliseconds"),
        (1.0, "s sec secs second seconds"),
        (60.0, "m min mins minute minutes"),
        (3600.0, "h hr hrs hour hours"),
        (86_400.0, "d day days"),
    )
    for spelling in spellings.split()
}
_WHEN = ("time", "timestamp", "ts", "at", "datetime", "date time", "time utc", "date")
_DELAYS = ("delay", "conversion delay", "time delay for conversion", "lag", "conversion lag")


def _times(*events: str) -> tuple[str, ...]:
    return tuple(f"{event}_{when}" for event in events for when in _WHEN)


_CLICKED = (*_times("click", "clicked", "served", "impression"), "clicked", "timestamp", "time")
_CONVERTED = _times("conversion", "converted", "conv", "sale", "purchase", "order", "occurred")
CLICKED = Column("clicked", "time", _CLICKED, flag="--clicked", blank_ok=True)
CONVERTED = Column(
    "converted", "time", (*_CONVERTED, "converted"), flag="--converted", blank_ok=True
)
DELAY = Column(
    "delay",
    "number",
    (
        *_DELAYS,
        *(f"{name} {link}{unit}" for name in _DELAYS for link in ("", "in ") for unit in _UNITS),
        *(f"{unit} to {end}" for unit in ("time", *_UNITS) for end in ("conversion", "convert")),
    ),
    flag="--delay",
    minimum=UNKNOWN,
    blank_ok=True,
    sole=True,
)


@dataclass(frozen=True)
class Request:
    """The columns that the user named, the delay column's unit, and when the log was cut."""

    clicked: str | None = None
    converted: str | None = None
    delay: str | None = None
    unit: str | None = None
    until: float | None = None


@dataclass
class Sample:
    """`watched` is the time from each sale's click to the log's end: None without click times."""

    seconds: Floats
    watched: Floats | None
    rows: int
    unknown: int
    unconverted: int
    bad_rows: BadRows
    columns: dict[str, str]
    warnings: list[str] = field(default_factory=list)


def read_sample(path: Path, request: Request, options: ReadOptions) -> Sample:
    table = read_table(path, _columns(request), options)
    seconds, unconverted = _seconds(path, table, request)
    clicked = table.values.get("clicked")
    known = _possible(path, table, seconds, options)
    if not known.any():
        raise InputError(f"{path}: found no known delay in {table.rows:,} row(s)")
    watched = None
    if clicked is not None and not np.isnan(clicked).all():
        watched = _end(path, table, clicked + seconds, known, request.until) - clicked[known]
        # A delay whose click has no time can't be corrected, and counts as it is.
        watched = np.maximum(np.nan_to_num(watched, nan=np.inf), seconds[known])
    elif request.until is not None:
        raise InputError(f"--until needs click times, and {path} has none; see --clicked")
    return Sample(
        seconds=seconds[known],
        watched=watched,
        rows=table.rows,
        unknown=table.rows - int(known.sum()) - unconverted,
        unconverted=unconverted,
        bad_rows=table.bad_rows,
        columns=table.headers,
        warnings=table.warnings,
    )


def _columns(request: Request) -> list[Column]:
    if request.converted is not None and request.delay is not None:
        raise InputError("found both --converted and --delay; give one of them")
    clicked = replace(CLICKED, given=request.clicked)
    if request.converted is not None:
        return [replace(clicked, required=True), replace(CONVERTED, given=request.converted)]
    delay = replace(DELAY, given=request.delay)
    return [clicked, delay] if request.delay is not None else [clicked, CONVERTED, delay]


def _seconds(path: Path, table: Table, request: Request) -> tuple[Floats, int]:
    """Each row's delay, NaN if there is none; and how many clicks brought no sale."""
    values = table.values
    if "clicked" in values and "converted" in values:
        if request.unit is not None:
            raise InputError("--unit is for a column of delays; for times, give --time-unit")
        table.headers.pop("delay", None)
        seconds = np.round(values["converted"] - values["clicked"], 3)
        return seconds, int(np.isnan(values["converted"]).sum())
    if "delay" not in values:
        raise InputError(
            f"{path}: found the columns {listed(table.all_headers)}; expected click and conversion "
            "times (name them with --clicked and --converted) or delays (--delay). "
            "For a file without a header, give --columns clicked,converted"
        )
    table.headers.pop("converted", None)
    scale = unit_seconds(request.unit, table.headers["delay"])
    return np.where(values["delay"] == UNKNOWN, np.nan, values["delay"] * scale), 0


def unit_seconds(unit: str | None, header: str) -> float:
    """The unit given, else the last that the header names, else seconds."""
    if unit is None:
        words = re.findall(r"[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header).lower())
        words = [re.sub(r"^\w*(delay|lag)(in)?", "", word) for word in words]
        return next((_UNITS[word] for word in reversed(words) if word in _UNITS), 1.0)
    if unit not in _UNITS:
        raise InputError(f"--unit: found {unit!r}; expected ms, s, m, h or d")
    return _UNITS[unit]


def _possible(path: Path, table: Table, seconds: Floats, options: ReadOptions) -> Mask:
    known = ~np.isnan(seconds)
    sales = int(known.sum())
    for wrong, what, advice in (
        (seconds < 0, "before", "that the columns are not swapped and share a time zone"),
        (seconds > LONGEST, "over ten years after", "the columns and their unit"),
    ):
        if not (rows := np.flatnonzero(wrong)).size:
            continue
        lines = ", ".join(str(table.line_of(row)) for row in rows[:10])
        found = f"{rows.size:,} of {sales:,} sales come {what} their click, first at line {lines}"
        if rows.size > 0.05 * sales and not options.skip_bad_rows:
            raise InputError(
                f"{path}: {found}; check {advice}, or go on without them with --skip-bad-rows"
            )
        table.warnings.append(f"{found}; they count as unknown")
        known &= ~wrong
    return known


def _end(path: Path, table: Table, converted: Floats, known: Mask, until: float | None) -> float:
    latest = np.fmax(table.values["clicked"], np.where(known, converted, np.nan))
    last = int(np.nanargmax(latest))
    if until is None:
        return float(latest[last])
    if until < latest[last] - 0.001:
        raise InputError(
            f"--until: line {table.line_of(last)} of {path} is later; expected the time at which "
            "the log was exported"
        )
    return until
