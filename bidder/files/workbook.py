"""Spreadsheet workbooks. A sheet becomes tab-separated text, and is read like any other table."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO

import fastexcel
import polars as pl

from bidder.errors import InputError
from bidder.files.delimited import open_delimited
from bidder.files.headers import listed, places
from bidder.files.model import Column, ReadOptions, Sheet, quote
from bidder.files.source import ZIP, peek, too_large
from bidder.files.text import blocks

MAX_BYTES = 512 << 20  # unpacked
MAX_CELLS = 50_000_000  # of a sheet, from its first cell to its last

# A number of over 15 digits, which a float would not hold exactly.
_LONG_NUMBER = re.compile(
    rb'<((?:\w+:)?c)((?: [rs]="\w+"| t="n")*)>(<(?:\w+:)?v>)'
    rb"(\d{16,}|\d(?:\.\d+)?[Ee]\+?(?:1[5-9]|[2-9]\d))<"
)
_CELL = r'<(?:\w+:)?c [^>]*?r="[A-Z]+\d+"[^>]*[^/]>|<(?:\w+:)?c r="[A-Z]+\d+">'


def open_workbook(stream: IO[bytes], columns: Sequence[Column], options: ReadOptions) -> Sheet:
    """The sheet that `options` name, or else the one with the most of these columns."""
    try:
        book = fastexcel.read_excel(_prepared(stream))
        if options.sheet is not None and options.sheet not in book.sheet_names:
            raise InputError(
                f"--sheet: found {quote(options.sheet)}; the sheets are {listed(book.sheet_names)}"
            )
        sheets = sorted(_sheets(book, columns, options), key=lambda each: each[0], reverse=True)
    except fastexcel.FastExcelError as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"the workbook is damaged or has a password ({cause}); save the sheet as CSV"
        ) from None
    if not sheets:
        raise InputError("found no table in the workbook")
    (score, best), *others = sheets
    if rivals := [sheet.name for other, sheet in others if other == score and score[0]]:
        raise InputError(
            f"the sheets {listed([best.name, *rivals])} fit equally well; choose one with --sheet"
        )
    if unread := [sheet.name for (_, fitting), sheet in others if fitting > 1]:
        note = f"read the sheet {quote(best.name)}, and not {listed(unread)}; see --sheet"
        return replace(best, note=note)
    return best


def _sheets(
    book: fastexcel.ExcelReader, columns: Sequence[Column], options: ReadOptions
) -> Iterator[tuple[tuple[bool, int], Sheet]]:
    """Each sheet that holds a table, after whether it is on show and how many columns it has."""
    names = book.sheet_names if options.sheet is None else [options.sheet]
    for name in names:
        cells = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        if not cells.height:
            continue
        # Only a cell that holds a number, and not text, can be read as true or false.
        numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="boolean")
        mark = "," if options.decimal in (",", "comma") else "."
        text = _as_text(cells.to_polars(), numbers.to_polars(), mark)
        _, start = next(blocks(text, "utf-8"), (1, ""))
        try:
            sheet = open_delimited(text, "utf-8", start, columns, options.columns, "\t")
        except InputError:
            if len(names) == 1:
                raise
            continue
        fitting = sum(bool(places(c, sheet.headers)) for c in columns if not c.evidence)
        has_rows = next(sheet.batches([0], {0}), None) is not None
        shown = cells.visible == "visible" and has_rows and fitting > 0
        yield (shown, fitting), replace(sheet, name=name, place="row")


def _as_text(cells: pl.DataFrame, numbers: pl.DataFrame, decimal: str) -> IO[bytes]:
    """One line for each row. A number is spelled so that it has one reading, unlike 1.234."""
    columns = []
    for text, truth in zip(cells.get_columns(), numbers.get_columns(), strict=True):
        text = text.str.replace_all(r"[\t\r\n]+|_x000D_", " ").str.replace("^1899-12-3[01] ", "")
        number = text.str.replace(r"(\.\d{3})$", "${1}0").str.replace(".", decimal, literal=True)
        columns.append(number.zip_with(truth.is_not_null(), text))
    lines = io.BytesIO()
    pl.DataFrame(columns).write_csv(lines, include_header=False, separator="\t")
    return lines


def _prepared(stream: IO[bytes]) -> bytes:
    """The workbook, checked for size, and with each long number turned into its digits."""
    if peek(stream, 4) != ZIP:  # The older format is not compressed.
        return stream.read()
    archive, copy = zipfile.ZipFile(stream), io.BytesIO()
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise too_large(MAX_BYTES, "a workbook")
    with zipfile.ZipFile(copy, "w") as prepared:
        for name in dict.fromkeys(archive.namelist()):
            try:
                content = archive.read(name)
            except (RuntimeError, NotImplementedError) as error:
                raise InputError(f"cannot unpack the workbook: {error}") from None
            if name.endswith(".xml") and "worksheets/" in name:
                _check_extent(content)
                content = _LONG_NUMBER.sub(_as_string, content)
            prepared.writestr(name, content)
    return copy.getvalue()


def _as_string(cell: re.Match[bytes]) -> bytes:
    tag, attributes, opening, digits = cell.groups()
    attributes = attributes.replace(b' t="n"', b"")
    return b'<%s%s t="str">%s%s<' % (tag, attributes, opening, digits.upper())


def _check_extent(sheet: bytes) -> None:
    """The library sets memory aside for every cell up to the last, even the empty ones."""
    cells = pl.Series([sheet.decode(errors="replace")]).str.extract_all(_CELL).item()
    if cells.is_empty():
        return
    letters = cells.str.extract(r'r="([A-Z]+)').unique()
    rows = int(cells.str.extract(r'r="[A-Z]+(\d+)').cast(pl.Float64).max())
    width = max(
        sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(column)))
        for column in letters
    )
    if rows * width > MAX_CELLS:
        raise InputError(
            f"a sheet spans {rows:,} rows and {width:,} columns; expected at most "
            f"{MAX_CELLS:,} cells. Delete any stray cells, or save the sheet as CSV"
        )
