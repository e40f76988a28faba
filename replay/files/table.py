"""Read the wanted columns of a file, and account for every row left out."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from replay.errors import InputError
from replay.files.batch import Batch, Sheet
from replay.files.cells import CellReader
from replay.files.convention import Convention
from replay.files.delimited import open_delimited
from replay.files.doubts import settle
from replay.files.epochs import UNITS
from replay.files.headers import match
from replay.files.json_lines import open_json_lines
from replay.files.model import (
    BAD_ROWS_KEPT,
    BadRow,
    BadRows,
    Column,
    Floats,
    Lines,
    ReadOptions,
    Table,
)
from replay.files.parquet import open_parquet
from replay.files.source import open_bytes, peek, spooled
from replay.files.text import blocks, find_encoding

_TOLERATED = 0.05
_SHOWN = 5
_JSON = re.compile(r'(?:[^\n,;\t{]*\n|[#/].*\n){0,10}\s*(?:\[\s*)?\{\s*["}]')
_IS_COMMA = {None: None, ".": False, "point": False, "dot": False, ",": True, "comma": True}


def read_table(
    path: Path | str, columns: Sequence[Column], options: ReadOptions | None = None
) -> Table:
    """Raise InputError if the file is unreadable or ambiguous, or over 5% of its rows are bad.

    If none of `columns` is found and none is required, the table has headers but no rows.
    """
    options = options or ReadOptions()
    _check(options)
    try:
        with _open(Path(path), columns, options) as sheet:
            table = _read(sheet, columns, options)
        _judge(table, sheet.place, options)
    except InputError as error:
        joint = ", " if re.match(r"(line|row) \d", str(error)) else ": "
        raise InputError(f"{path}{joint}{error}") from None
    return table


def _check(options: ReadOptions) -> None:
    if options.decimal not in _IS_COMMA:
        raise InputError(f"--decimal: found {options.decimal!r}; expected point or comma")
    if options.time_unit is not None and options.time_unit not in UNITS:
        raise InputError(
            f"--time-unit: found {options.time_unit!r}; expected one of {', '.join(UNITS)}"
        )


@contextmanager
def _open(path: Path, columns: Sequence[Column], options: ReadOptions) -> Iterator[Sheet]:
    with open_bytes(path) as stream:
        if peek(stream, 4) != b"PAR1":
            encoding = find_encoding(stream, options.encoding)
            _, start = next(blocks(stream, encoding), (1, ""))
            if _JSON.match(start):
                yield _renamed(open_json_lines(stream, encoding, start), options.columns)
            else:
                yield open_delimited(stream, encoding, start, columns, options.columns)
        elif isinstance(stream, io.BufferedReader):
            yield _renamed(open_parquet(stream), options.columns)
        else:
            with spooled(stream) as file:
                yield _renamed(open_parquet(file), options.columns)


def _renamed(sheet: Sheet, names: tuple[str, ...] | None) -> Sheet:
    if names and len(names) != len(sheet.headers):
        raise InputError(
            f"--columns: found {len(names)} name(s) for {len(sheet.headers)} column(s)"
        )
    return replace(sheet, headers=names or sheet.headers)


def _read(sheet: Sheet, columns: Sequence[Column], options: ReadOptions) -> Table:
    found = match(columns, sheet.headers, sheet.named)
    readers = [
        CellReader(
            column,
            sheet.headers[found[column.key]],
            Convention(_IS_COMMA[options.decimal]),
            Convention(options.day_first),
            options.time_unit,
        )
        for column in columns
        if column.key in found
    ]
    warnings = [sheet.note] if sheet.note else []
    table = _one_pass(sheet, found, readers)
    while settle(readers, sheet, warnings):
        del table  # Two copies of a large table would double the peak.
        table = _one_pass(sheet, found, readers)
    if len({zoned for reader in readers for zoned in reader.zoned}) > 1:
        warnings.append("some times have a zone and some have none; those were taken as UTC")
    table.names = {reader.column.key: list(reader.names) for reader in readers if reader.names}
    table.warnings[:0] = warnings
    return table


def _one_pass(sheet: Sheet, found: dict[str, int], readers: list[CellReader]) -> Table:
    # These grow in place, where joining a list of arrays would need twice the memory.
    parts, lines = {key: bytearray() for key in found}, bytearray()
    bad_rows, notes = BadRows(), list[str]()
    optional = {found[reader.column.key] for reader in readers if reader.column.blank_ok}
    for batch in sheet.batches(sorted(set(found.values())), optional) if found else ():
        values, good_lines = _good_rows(batch, found, readers, bad_rows)
        lines += good_lines.data
        notes += batch.notes
        for key, part in values.items():
            parts[key] += part.data
    if len(notes) > _SHOWN:
        notes[_SHOWN:] = [f"left out {len(notes) - _SHOWN:,} more totals"]
    columns = {key: np.frombuffer(part) for key, part in parts.items()}
    headers = {key: sheet.headers[index] for key, index in found.items()}
    return Table(columns, headers, sheet.headers, np.frombuffer(lines, np.uint32), bad_rows, notes)


def _good_rows(
    batch: Batch, found: dict[str, int], readers: list[CellReader], bad_rows: BadRows
) -> tuple[dict[str, Floats], Lines]:
    bad_rows.add(len(batch.bad), batch.bad[:BAD_ROWS_KEPT])
    good, values = np.ones(batch.lines.size, bool), {}
    for reader in readers:
        cells = batch.cells[found[reader.column.key]]
        values[reader.column.key], bad = reader.read(cells, batch.lines)
        rows = np.flatnonzero(bad & good)
        shown = rows[:BAD_ROWS_KEPT].tolist()
        bad_rows.add(
            rows.size, (BadRow(int(batch.lines[row]), reader.reason(cells[row])) for row in shown)
        )
        good &= ~bad
    return {key: column[good] for key, column in values.items()}, batch.lines[good]


def _judge(table: Table, place: str, options: ReadOptions) -> None:
    bad, total = table.bad_rows.count, table.bad_rows.count + table.rows
    if table.values and not total:
        raise InputError("found a header but no rows")
    if not bad:
        return
    shown = [f"{place} {line}: {reason}" for line, reason in table.bad_rows.first[:_SHOWN]]
    if not table.rows or (bad > _TOLERATED * total and not options.skip_bad_rows):
        advice = "; mend them, or go on without them with --skip-bad-rows" if table.rows else ""
        raise InputError("\n  ".join([*shown, f"{bad:,} of {total:,} rows are bad{advice}"]))
    table.warnings.append(f"left out {bad:,} bad row(s) of {total:,}")
    table.warnings += shown
    if others := [str(line) for line, _ in table.bad_rows.first[_SHOWN:]]:
        more = f" and {bad - BAD_ROWS_KEPT:,} more" if bad > BAD_ROWS_KEPT else ""
        table.warnings.append(f"also bad: {place}(s) {', '.join(others)}{more}")
