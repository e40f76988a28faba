"""CSV and its kin. Polars reads a regular block; any other is read line by line."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import polars as pl

from bidder.files.layout import SPACES, Layout, find_layout, split
from bidder.files.model import BadRow, Batch, Column, Sheet, consecutive, quote
from bidder.files.text import LONGEST_RECORD, blocks

_TOTAL = r'(?i)^[\s",;|]*(?:(?:grand |sub)?totals?|sum|summe|gesamt)\s*(?:[:",;|\t]| +\W?\d|$)'
_PROSE = re.compile(r"©|[^\W\d]{2,}\W+[^\W\d]{2,}\W.*[^\W\d]{2}|^\W*[A-Z][a-z]+ ?[a-z]*: ").search
_IS_TOTAL = re.compile(_TOTAL).match


def open_delimited(
    stream: IO[bytes],
    encoding: str,
    start: str,
    columns: Sequence[Column],
    names: tuple[str, ...] | None,
    separator: str = "",
) -> Sheet:
    layout = find_layout(start, columns, names, separator)

    def batches(wanted: list[int], optional: set[int]) -> Iterator[Batch]:
        for first, block in blocks(stream, encoding, layout.skip):
            if layout.features:
                head = rf"(?m)^([ \t]*\S+(?:[ \t]+\S+){{{len(layout.headers) - 1}}})[ \t].*$"
                block = pl.Series([block]).str.replace_all(head, "$1").item()
            block, notes = _without_footer(first, block, layout)
            batch = _regular(first, block, layout, wanted) or _line_by_line(
                first, block, layout, wanted, optional
            )
            batch.notes += notes
            yield batch

    above = start.split("\n", layout.skip)[: layout.skip]
    title = tuple(above[:-1] if above and len(split(above[-1], layout.separator)) > 1 else above)
    return Sheet(
        layout.headers, batches, layout.named, layout.separator, note=layout.note, title=title
    )


def _without_footer(first: int, block: str, layout: Layout) -> tuple[str, list[str]]:
    """Leave out last lines that are one cell of prose, such as a copyright under a report."""
    notes: list[str] = []
    while len(layout.headers) > 2 and layout.separator != SPACES:
        above, _, line = block.rstrip(f"\n {layout.separator}").rpartition("\n")
        cell, *others = split(line, layout.separator)
        if not above or any(others) or line.count('"') % 2 or not _PROSE(cell[:200]):
            break
        block = above + "\n"
        notes.insert(0, f"left out line {first + block.count(chr(10))}, a footer: {quote(cell)}")
    return block, notes


def _regular(first: int, block: str, layout: Layout, wanted: list[int]) -> Batch | None:
    """Read a block whose every line is a full row or empty. Polars alone would pad short rows."""
    separator, width = layout.separator, len(layout.headers)
    if separator == SPACES and "\t" in block:
        return None
    lines = pl.Series([block[:-1]]).str.split("\n").explode().fill_null("")
    escaped = f"\\x{ord(separator):02x}"
    filled = lines.str.contains(f'[^\\s"{escaped}]')
    numbers = consecutive(first, len(lines))
    if not filled.all():
        lines, numbers = lines.filter(filled), numbers[filled.to_numpy()]
        block = lines.str.join("\n").item() + "\n"
    cell = f'(?:"(?:[^"]|"")*"|[^"{escaped}]{"+" if separator == SPACES else "*"})'
    row = f"^{cell}(?:{escaped}{cell}){{{width - 1}}}$"
    try:
        if lines.is_empty() or not lines.str.contains(row).all():
            return None
        if lines.str.contains(_TOTAL).any() or (lines == separator.join(layout.headers)).any():
            return None
        frame = pl.read_csv(
            block.encode(),
            has_header=False,
            separator=separator,
            columns=wanted,
            infer_schema=False,
        )
    except (pl.exceptions.PolarsError, OSError):
        return None
    if frame.height != len(lines):
        return None
    return Batch(numbers, dict(zip(wanted, frame.get_columns(), strict=True)))


def _line_by_line(
    first: int, block: str, layout: Layout, wanted: list[int], optional: set[int]
) -> Batch:
    width, headers = len(layout.headers), list(layout.headers)
    shortest = width  # Some programs leave out a row's last cells when they are empty.
    while shortest > wanted[0] + 1 and (shortest - 1 in optional or not headers[shortest - 1]):
        shortest -= 1
    numbers, bad, notes = [], [], []
    kept: dict[int, list[str]] = {index: [] for index in wanted}
    for offset, line, cells in _records(block.split("\n")[:-1], layout.separator):
        if not "".join(cells).strip() or cells == headers or line.startswith("```"):
            continue
        if _IS_TOTAL(line):
            notes.append(f"left out line {first + offset}, a total: {quote(line)}")
        elif len(cells) < shortest or "".join(cells[width:]).strip():
            reason = f"found {len(cells)} cell(s) in {quote(line)}; expected {width}"
            bad.append(BadRow(first + offset, reason))
        else:
            numbers.append(first + offset)
            for index, column in kept.items():
                column.append(cells[index] if index < len(cells) else "")
    series = {index: pl.Series(column, dtype=pl.String) for index, column in kept.items()}
    return Batch(np.array(numbers, np.uint32), series, bad, notes)


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, str, list[str]]]:
    """A quoted cell may span lines, but a quote that never closes spoils only its own."""
    at = 0
    while at < len(lines):
        line, record = lines[at], None
        if separator != SPACES and line.count('"') % 2:
            record = _spanning(lines[at : at + LONGEST_RECORD], separator)
        cells, used = record or (split(line, separator), 1)
        yield at, line, cells
        at += used


def _spanning(lines: list[str], separator: str) -> tuple[list[str], int] | None:
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True
    )
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return None
