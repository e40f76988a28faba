"""Read the wanted columns of a file, and account for every row left out."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from bidder.errors import InputError
from bidder.files import clocks, currencies, names, numbers, zones
from bidder.files.ambiguity import settle
from bidder.files.cells import CellReader, Convention
from bidder.files.formats import open_sheet
from bidder.files.headers import check_same, is_among, match, places
from bidder.files.model import (
    BAD_ROWS_KEPT,
    BadRow,
    BadRows,
    Batch,
    Column,
    Floats,
    Mask,
    ReadOptions,
    Sheet,
    Table,
    quote,
)
from bidder.files.times import UNITS

# Given a table, why each wrongly guessed column is wrong, by its key.
Review = Callable[[Table], Mapping[str, str]]

_CELLS_TRIED = 1000
_OTHER_ENCODING = (
    "the file is not UTF-8, so it was read as Windows-1252; if it is in another encoding, "
    "name that with --encoding, such as cp932, gbk or cp1251"
)
_TOLERATED = 0.05
_SHOWN = 5
_IS_COMMA = {None: None, ".": False, "point": False, "dot": False, ",": True, "comma": True}


def read_table(
    path: Path | str,
    columns: Sequence[Column],
    options: ReadOptions | None = None,
    review: Review = lambda table: {},
    choose: Callable[[Sheet], Sequence[Column]] | None = None,
) -> Table:
    """Raise InputError if the file is unreadable or ambiguous, or over 5% of its rows are bad.

    A guess that `review` faults gives way to the next header that fits, and the file is read again.
    If none of `columns` is found and none is required, the table has headers but no rows.
    With `choose`, the `columns` only find the header, and it says which to read from this file.
    """
    options = options or ReadOptions()
    _check(options)
    guessed_encoding = False
    try:
        with open_sheet(Path(path), columns, options) as (sheet, guessed_encoding):
            if options.headers is not None:
                check_same(sheet.headers, options.headers)
            table = _read_reviewed(sheet, choose(sheet) if choose else columns, options, review)
        garbled = guessed_encoding and not all(row.reason.isascii() for row in table.bad_rows)
        _judge(table, sheet.place, options, garbled)
    except InputError as error:
        text = str(error)
        if guessed_encoding and not text.isascii() and "--encoding" not in text:
            text += f"; {_OTHER_ENCODING}"
        joint = ", " if re.match(r"(line|row) \d", text) else ": "
        raise InputError(f"{path}{joint}{text}") from None
    return table


def _check(options: ReadOptions) -> None:
    if options.decimal not in _IS_COMMA:
        raise InputError(f"--decimal: found {options.decimal!r}; expected point or comma")
    if options.time_unit is not None and options.time_unit not in UNITS:
        raise InputError(
            f"--time-unit: found {options.time_unit!r}; expected one of {', '.join(UNITS)}"
        )
    if options.zone is not None and zones.named(options.zone) is None:
        raise InputError(
            f"--file-time-zone: found {options.zone!r}; "
            "expected a zone such as UTC, America/New_York or +05:30"
        )


def _read_reviewed(
    sheet: Sheet, columns: Sequence[Column], options: ReadOptions, review: Review
) -> Table:
    passed, notes = _misfits(sheet, columns), list[str]()
    while True:
        found = match(columns, sheet.headers, sheet.named, passed)
        table = _read(sheet, [c for c in columns if c.key in found], found, options)
        for column in columns:
            if column.key in found and column.given is None:
                taken = {*found.values(), *(i for key, i in passed if key == column.key)}
                table.traits[column.key].rivals = [
                    header
                    for i, header in enumerate(sheet.headers)
                    if i not in taken and is_among(header, column.names + column.weak)
                ]
        faults = review(table) if table.rows else {}
        wrong = [column for column in columns if column.key in faults and column.given is None]
        if not wrong:
            table.warnings += notes
            return table
        for column in wrong:
            passed.add((column.key, found[column.key]))
            header = quote(table.headers[column.key])
            notes.append(
                f"did not take {header} for the {column.key} column: {faults[column.key]}; "
                f"to take it all the same, give {column.flag} {header}"
            )
        del table  # Two copies of a large table would double the peak.


def _misfits(sheet: Sheet, columns: Sequence[Column]) -> set[tuple[str, int]]:
    """Guesses that the first cells rule out: a "day" of weekdays, or a time that is 0 or 1."""
    guesses = [
        (column, i)
        for column in columns
        for i, header in enumerate(sheet.headers)
        if column.given is None
        and places(column, [header])
        and column.kind not in ("id", "name")
        and (not is_among(header, column.names) or _may_be_flags(column, header))
    ]
    wanted = sorted({i for _, i in guesses})
    batch = next(sheet.batches(wanted, set(wanted)), None) if wanted else None
    misfits = set()
    for column, i in guesses if batch else ():
        assert batch
        cells = batch.cells[i].head(_CELLS_TRIED)
        cells = cells.filter(~numbers.blank(cells))
        if not is_among(sheet.headers[i], column.names):
            reader = CellReader(column, "", Convention(), Convention(), None)
            values, _ = reader.read(cells, batch.lines[: len(cells)])
            fits = 2 * np.isfinite(values).sum() > len(cells)
        else:
            flags = set(numbers.words_as_counts(cells))
            fits = "1" not in flags or not flags <= {"0", "1"}
        if not fits:
            misfits.add((column.key, i))
    return misfits


def _may_be_flags(column: Column, header: str) -> bool:
    return column.kind == "time" and is_among(header, names.SALES + names.CLICKS)


def _read(
    sheet: Sheet, columns: Sequence[Column], found: dict[str, int], options: ReadOptions
) -> Table:
    readers = [_reader(c, sheet.headers[found[c.key]], sheet.title, options) for c in columns]
    timed = [reader for reader in readers if reader.column.kind == "time"]
    zone_at = places(Column("zone", "name", names.ZONE), sheet.headers)[:1]
    if all(reader.zone for reader in timed):
        zone_at = []
    warnings, doubts = [sheet.note] if sheet.note else [], list[str]()
    others = _unread(sheet, found) if options.keep_others else {}
    table = _one_pass(sheet, found, readers, zone_at, others)
    while settle(readers, sheet, warnings, doubts):
        del table  # Two copies of a large table would double the peak.
        table = _one_pass(sheet, found, readers, zone_at, others)
    for reader in readers:
        reader.traits.decimal_comma = reader.comma.second
        reader.traits.day_first = reader.day_first.second
    table.names = {reader.column.key: list(reader.names) for reader in readers if reader.names}
    table.traits = {reader.column.key: reader.traits for reader in readers}
    table.warnings[:0] = warnings
    for doubt in doubts:
        table.doubt(doubt)
    timed = [reader for reader in timed if not reader.column.evidence]
    _note_zones(table, timed)
    _drop_false_times(table, timed)
    return table


def _unread(sheet: Sheet, found: dict[str, int]) -> dict[str, int]:
    """The index of each other column that has a header."""
    taken = {*found.values(), *sheet.nested}
    return {header: i for i, header in enumerate(sheet.headers) if header and i not in taken}


def _reader(column: Column, header: str, title: Sequence[str], options: ReadOptions) -> CellReader:
    comma, day_first = Convention(_IS_COMMA[options.decimal]), Convention(options.day_first)
    reader = CellReader(column, header, comma, day_first, options.time_unit)
    if column.kind == "time":
        own = zones.in_header(header)
        clear = own is not None and zones.named(own) is not None
        reader.zone = own if clear else options.zone or own or zones.in_title(title)
    elif column.kind in ("money", "flag") and (mark := currencies.in_header(header)):
        reader.traits.currencies[mark] = "the header"
    elif column.kind == "money" and (mark := currencies.in_title(title)):
        reader.traits.currencies[mark] = "the title"
    return reader


def _note_zones(table: Table, timed: Sequence[CellReader]) -> None:
    zoneless = [quote(reader.header) for reader in timed if reader.traits.zoneless]
    if zoneless and any(reader.zoned for reader in timed):
        table.doubt(
            f"some times have a zone, but some in {' and '.join(zoneless)} have none and were "
            "taken as UTC; name their zone with --file-time-zone"
        )
    if any(reader.zones_by_row for reader in timed):
        table.warnings.append(
            "took each row's times to be in the zone that its time zone column names; "
            "if they share one zone, give --file-time-zone"
        )
    for reader in timed:
        reader.traits.zone = None if reader.zone is None else zones.named(reader.zone)
        reader.traits.resolution = clocks.resolution(reader.clock_times)
        if line := reader.traits.repeated_hour:
            table.warnings.append(
                f"line {line}: the clocks went back, so this hour of {quote(reader.header)} came "
                "twice; its times were taken as the first"
            )


def _drop_false_times(table: Table, timed: Sequence[CellReader]) -> None:
    """Blank the placeholders, and leave out the few rows that a wrong clock stamped."""
    columns = [table.values[reader.column.key] for reader in timed]
    usual = next(filter(None, map(clocks.usual_range, columns)), None)
    if usual is None:
        for later in columns[1:]:  # Times count from the log's start, so 0 before a click is never.
            later[(later == 0) & (columns[0] > 0)] = np.nan
        return
    for reader in timed:
        times, header = table.values[reader.column.key], quote(reader.header)
        wrong, far = clocks.outside(times, usual)
        if reader.column.blank_ok and wrong.any():
            table.warnings.append(
                f"took {wrong.sum():,} time(s) such as {clocks.format_time(times[wrong][0])} "
                f"in column {header} as placeholders for none"
            )
            times[wrong], wrong = np.nan, np.zeros(table.rows, bool)
        if far.sum() <= max(_TOLERATED * table.rows, 1):
            wrong |= far
        if (rows := np.flatnonzero(wrong)).size:
            reason = f"in column {header}, far from the file's other times; is a clock wrong?"
            bad = (
                BadRow(table.line_of(row), f"found {clocks.format_time(times[row])} {reason}")
                for row in rows[:BAD_ROWS_KEPT]
            )
            table.bad_rows.add(rows.size, bad)
            for key, cells in table.texts.items():
                table.bad_texts[key] += cells.filter(wrong).to_list()
            table.keep(~wrong)


def _one_pass(
    sheet: Sheet,
    found: dict[str, int],
    readers: list[CellReader],
    zone_at: list[int],
    others: dict[str, int],
) -> Table:
    # These grow in place, where joining a list of arrays would need twice the memory.
    parts, lines = {key: bytearray() for key in found}, bytearray()
    texts = {r.column.key: pl.Series(dtype=pl.String) for r in readers if r.column.keep_text}
    bad_texts: dict[str, list[str | None]] = {key: [] for key in texts}
    unread = {header: pl.Series(dtype=pl.String) for header in others}
    bad_rows, notes = BadRows(), list[str]()
    for reader in readers:
        reader.traits.bad = 0
    optional = {found[reader.column.key] for reader in readers if reader.column.blank_ok}
    wanted = sorted({*found.values(), *zone_at, *others.values()})
    for batch in sheet.batches(wanted, optional) if found else ():
        row_zones = batch.cells[zone_at[0]] if zone_at else None
        values, good = _read_batch(batch, found, readers, row_zones, bad_rows)
        lines += batch.lines[good].data
        notes += batch.notes
        for key, part in values.items():
            parts[key] += part[good].data
        for key, kept in texts.items():
            cells = batch.cells[found[key]].cast(pl.String)
            kept.append(cells.filter(good))
            bad_texts[key] += cells.filter(~good).to_list()
        for header, kept in unread.items():
            kept.append(batch.cells[others[header]].cast(pl.String, strict=False).filter(good))
    if len(notes) > _SHOWN:
        notes[_SHOWN:] = [f"left out {len(notes) - _SHOWN:,} more totals"]
    return Table(
        values={key: np.frombuffer(part) for key, part in parts.items()},
        headers={key: sheet.headers[index] for key, index in found.items()},
        all_headers=sheet.headers,
        lines=np.frombuffer(lines, np.uint32),
        bad_rows=bad_rows,
        warnings=notes,
        texts=texts,
        bad_texts=bad_texts,
        others=unread,
        sheet=sheet.name,
        separator=sheet.separator,
    )


def _read_batch(
    batch: Batch,
    found: dict[str, int],
    readers: list[CellReader],
    row_zones: pl.Series | None,
    bad_rows: BadRows,
) -> tuple[dict[str, Floats], Mask]:
    """Each column's values, and which rows are good."""
    bad_rows.add(len(batch.bad), batch.bad[:BAD_ROWS_KEPT])
    good, values = np.ones(batch.lines.size, bool), {}
    for reader in readers:
        cells = batch.cells[found[reader.column.key]]
        values[reader.column.key], bad = reader.read(cells, batch.lines, row_zones)
        rows = np.flatnonzero(bad & good)
        shown = rows[:BAD_ROWS_KEPT].tolist()
        reader.traits.bad += rows.size
        bad_rows.add(
            rows.size, (BadRow(int(batch.lines[row]), reader.reason(cells[row])) for row in shown)
        )
        good &= ~bad
    return values, good


def _judge(table: Table, place: str, options: ReadOptions, garbled: bool) -> None:
    bad, total = table.bad_rows.count, table.bad_rows.count + table.rows
    if table.values and not total:
        raise InputError("found a header but no rows")
    if not bad:
        return
    shown = [f"{place} {line}: {reason}" for line, reason in table.bad_rows.first[:_SHOWN]]
    if not table.rows or (bad > _TOLERATED * total and not options.skip_bad_rows):
        advice = "; mend them, or go on without them with --skip-bad-rows" if table.rows else ""
        advice = f"; {_OTHER_ENCODING}" if garbled else advice
        raise InputError("\n  ".join([*shown, f"{bad:,} of {total:,} rows are bad{advice}"]))
    table.warnings.append(f"left out {bad:,} bad row(s) of {total:,}")
    table.warnings += shown + [_OTHER_ENCODING] * garbled
    if others := [str(line) for line, _ in table.bad_rows.first[_SHOWN:]]:
        more = f" and {bad - BAD_ROWS_KEPT:,} more" if bad > BAD_ROWS_KEPT else ""
        table.warnings.append(f"also bad: {place}(s) {', '.join(others)}{more}")
