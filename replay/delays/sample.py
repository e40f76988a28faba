"""Read click-to-sale delays, and how long each click was watched."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bidder.errors import InputError
from bidder.files import BadRows, Column, ReadOptions, Table, clocks, names, read_table
from bidder.files.columns import ORDER, TYPE, choose
from bidder.files.headers import choice, listed
from bidder.files.model import Floats, Mask, quote
from bidder.files.orders import repeated, rows_meaning, why_money
from bidder.time_units import DAY_SECONDS

UNKNOWN = -1
LONGEST = 10 * 365 * DAY_SECONDS

_MOST_SALES = 50_000_000
_FEWEST_TIMES = 20  # to tell that the latest stands apart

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
_DELAYS = ("delay", "conversion delay", "time delay for conversion", "lag", "conversion lag")
_CLICKED = (*names.CLICK_TIME, "clicked", "timestamp", "time")
CLICKED = Column("clicked", "time", _CLICKED, flag="--clicked", blank_ok=True)
CONVERTED = Column(
    "converted", "time", (*names.SALE_TIME, "converted"), flag="--converted", blank_ok=True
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
_COUNTS = "count counts n frequency freq conversion_count num_conversions number_of_conversions"
COUNT = Column(
    "count", "flag", (), flag="--count", blank_ok=True, weak=names.SALES + names.listing(_COUNTS)
)
_OTHERS = (COUNT, replace(ORDER, flag="--order"), replace(TYPE, evidence=True))


@dataclass(frozen=True)
class Request:
    """The columns that the user named, the delay column's unit, and when the log was cut."""

    clicked: str | None = None
    converted: str | None = None
    delay: str | None = None
    unit: str | None = None
    until: float | None = None
    count: str | None = None
    order: str | None = None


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
    doubts: list[str] = field(default_factory=list)


def read_sample(path: Path, request: Request, options: ReadOptions) -> Sample:
    named = {"count": request.count, "order": request.order}
    columns = _time_columns(request) + choose(_OTHERS, named)
    table = read_table(path, columns, options, _review)
    seconds, no_sale = _seconds(path, table, request)
    table.headers.pop("type", None)
    for column in columns:
        table.warnings += choice(column, table) if column.key in table.headers else []
    counts = _counts(table, no_sale, request)
    seconds[counts == 0] = np.nan
    _check_resolution(table, seconds)
    clicked = table.values.get("clicked")
    known = _possible(path, table, seconds, options)
    end = None
    if clicked is not None and not np.isnan(clicked).all():
        end = _end(path, table, clicked + seconds, known, request.until)
        known &= ~(clicked + seconds > end + 0.001)
    elif request.until is not None:
        raise InputError(f"--until needs click times, and {path} has none; see --clicked")
    copies = _whole(path, table, counts, known)
    sales = np.repeat(seconds[known], copies)
    table.doubt_lost_sales(("converted", "delay"), sales.size)
    watched = None
    if clicked is not None and end is not None:
        # A delay whose click has no time can't be corrected, and counts as it is.
        watched = np.nan_to_num(np.repeat(end - clicked[known], copies), nan=np.inf)
        watched = np.maximum(watched, sales)
    return Sample(
        seconds=sales,
        watched=watched,
        rows=table.rows,
        unknown=round(counts[~known].sum()),
        unconverted=int(no_sale.sum()),
        bad_rows=table.bad_rows,
        columns=table.headers,
        warnings=table.warnings,
        doubts=table.doubts,
    )


def _review(table: Table) -> dict[str, str]:
    if "count" not in table.values:
        return {}
    # Without click times the file may be a histogram, whose counts can be of any size.
    fault = (
        why_money(table, "count") if "clicked" in table.values else why_money(table, "count", None)
    )
    return {"count": fault} if fault else {}


def _time_columns(request: Request) -> list[Column]:
    if request.converted is not None and request.delay is not None:
        raise InputError("found both --converted and --delay; give one of them")
    clicked = replace(CLICKED, given=request.clicked)
    if request.converted is not None:
        return [replace(clicked, required=True), replace(CONVERTED, given=request.converted)]
    delay = replace(DELAY, given=request.delay)
    return [clicked, delay] if request.delay is not None else [clicked, CONVERTED, delay]


def _seconds(path: Path, table: Table, request: Request) -> tuple[Floats, Mask]:
    """Each row's delay, NaN if there is none; and which clicks brought no sale."""
    values = table.values
    if "clicked" in values and "converted" in values:
        if request.unit is not None:
            raise InputError("--unit is for a column of delays; for times, give --time-unit")
        table.headers.pop("delay", None)
        seconds = np.round(values["converted"] - values["clicked"], 3)
        return seconds, np.isnan(values["converted"]) | (values.get("count", 1) == 0)
    if "delay" not in values:
        raise InputError(
            f"{path}: found the columns {listed(table.all_headers)}; expected click and conversion "
            "times (name them with --clicked and --converted) or delays (--delay). "
            "For a file without a header, give --columns clicked,converted"
        )
    table.headers.pop("converted", None)
    scale = unit_seconds(request.unit, table.headers["delay"])
    seconds = np.where(values["delay"] == UNKNOWN, np.nan, values["delay"] * scale)
    return seconds, values.get("count", np.ones(table.rows)) == 0


def _counts(table: Table, no_sale: Mask, request: Request) -> Floats:
    """How many sales each row stands for: several in a histogram, none if its order has a later."""
    values = table.values
    counts = np.where(no_sale | rows_meaning(table, "type", "refund"), 0.0, 1.0)
    if "count" in values:
        no_sale |= np.isnan(values["count"])
        counts *= np.nan_to_num(values["count"])
        if (counts > 1).any():
            header = quote(table.headers["count"])
            table.warnings.append(
                f"each row stands for as many sales as column {header} says; "
                "to count each row once, give --count none"
            )
            if table.bad_rows and "clicked" not in values:
                table.doubt(f"the rows left out may hold many of the sales in {header}; mend them")
    elif request.count is None and _is_histogram(table):
        table.doubt(
            f"each delay in column {quote(table.headers['delay'])} stands once and in order, as in "
            "a histogram; name the column of sales with --count, or give --count none"
        )
    if "order" in values:
        # The last click before an order's first row is the one that earned it.
        rank = np.nan_to_num(values["clicked"]) if "clicked" in values else None
        if rank is not None and "converted" in values:
            rank = rank - np.nan_to_num(values["converted"]) * 2
        rows, starts = repeated(values["order"], counts > 0, rank)
        if rows.size:
            counts[rows] = 0
            counts[rows[np.append(starts[1:], rows.size) - 1]] = 1
            table.warnings.append(
                f"{rows.size:,} rows share {starts.size:,} id(s) in column "
                f"{quote(table.headers['order'])}, so each id is one sale, timed from its last "
                "click; to count every row, give --order none"
            )
    return counts


def _is_histogram(table: Table) -> bool:
    if table.headers.keys() != {"delay"} or len(table.all_headers) < 2 or table.rows < 4:
        return False
    steps = np.diff(table.values["delay"])
    return bool((steps > 0).all() or (steps < 0).all())


def _whole(path: Path, table: Table, counts: Floats, known: Mask) -> NDArray[np.int64]:
    """Whole numbers of sales with the same running total, since attribution makes fractions."""
    total = np.rint(np.cumsum(counts[known]))
    if not total.size or not total[-1]:
        raise InputError(f"{path}: found no known delay in {table.rows:,} row(s)")
    if total[-1] > max(_MOST_SALES, table.rows):
        raise InputError(
            f"{path}: column {quote(table.headers['count'])} adds up to {total[-1]:g}; expected "
            f"at most {_MOST_SALES:,} sales. If it is no count, give --count none"
        )
    if total[-1] < total.size / 2:
        table.doubt(
            f"column {quote(table.headers['count'])} holds shares; expected counts of sales"
        )
    return np.diff(total, prepend=0).astype(np.int64)


def _check_resolution(table: Table, seconds: Floats) -> None:
    """Times that stop at the day or the hour can't measure delays of about that length."""
    if "converted" not in table.headers or np.isnan(seconds).all():
        return
    for key, what in (("clicked", "clicks"), ("converted", "sales")):
        if not (step := table.traits[key].resolution):
            continue
        if key == "converted":
            seconds[(seconds < 0) & (seconds > -step)] = 0
        lack, unit = (
            ("no time of day", "a day") if step == DAY_SECONDS else ("no minutes", "an hour")
        )
        text = f"the {what} in column {quote(table.headers[key])} have {lack}, "
        text += f"so each delay is up to {unit} out"
        if np.nanmedian(seconds) < 2 * step:
            table.doubt(f"{text}; export the full times, and name them with --{key}")
        else:
            table.warnings.append(text)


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
    """When the log was cut. One wrong clock must not make every click seem long watched."""
    clicked = table.values["clicked"]
    latest = np.fmax(clicked, np.where(known, converted, np.nan))
    end = _last_believed(clicked[~np.isnan(clicked)], converted[known & ~np.isnan(clicked)])
    if until is not None:
        if until < end - 0.001:
            line = table.line_of(
                int(np.flatnonzero(latest > until)[latest[latest > until].argmax()])
            )
            raise InputError(
                f"--until: line {line} of {path} is later; expected the time at which "
                "the log was exported"
            )
        end = until
    if (strays := np.flatnonzero(latest > end + 0.001)).size:
        table.warnings.append(
            f"{strays.size:,} row(s), first at line {table.line_of(int(strays[0]))}, come long "
            f"after all others, as from a wrong clock, so the log was taken to end at "
            f"{clocks.format_time(end)} UTC; if it was exported later, give --until"
        )
    return end


def _last_believed(clicks: Floats, sales: Floats) -> float:
    """The latest time, short of any last few that follow a long silence.

    Sales thin out by nature, so before one the silence must be as long as the log.
    """
    times = np.sort(np.concatenate([clicks, sales]))
    if times.size >= _FEWEST_TIMES:
        first, last_click = times[0], clicks.max()
        tail = times[-max(times.size // 50, 2) - 1 :]
        spans = tail[:-1] - first
        long = np.where(tail[1:] <= last_click, spans / 4, np.maximum(spans, 7 * DAY_SECONDS))
        usual = 20 * spans / times.size
        silent = np.diff(tail) > np.maximum(np.maximum(long, usual), DAY_SECONDS)
        if silent.any():
            return float(tail[silent.argmax()])
    return float(times[-1])
