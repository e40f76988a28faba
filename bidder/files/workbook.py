"""Spreadsheet workbooks. A sheet becomes tab-separated text, and is read like any other table."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO

import fastexcel
import polars as pl

from bidder.errors import InputError
from bidder.files import xlsx
from bidder.files.delimited import open_delimited
from bidder.files.headers import listed, places
from bidder.files.model import Column, ReadOptions, Sheet, quote
from bidder.files.source import ZIP, peek
from bidder.files.text import blocks


def open_workbook(stream: IO[bytes], columns: Sequence[Column], options: ReadOptions) -> Sheet:
    """The sheet that `options` name, or else the one with the most of these columns."""
    mark = "," if options.decimal in (",", "comma") else "."
    try:
        # The older format, .xls, is not compressed.
        content = xlsx.prepared(stream, mark) if peek(stream, 4) == ZIP else stream.read()
        book = fastexcel.read_excel(content)
        if options.sheet is not None and options.sheet not in book.sheet_names:
            raise InputError(
                f"--sheet: found {quote(options.sheet)}; the sheets are {listed(book.sheet_names)}"
            )
        sheets = sorted(
            _sheets(book, columns, options, mark), key=lambda each: each[0], reverse=True
        )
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
    book: fastexcel.ExcelReader, columns: Sequence[Column], options: ReadOptions, mark: str
) -> Iterator[tuple[tuple[bool, int], Sheet]]:
    """Each sheet that holds a table, after whether it is on show and how many columns it has."""
    names = book.sheet_names if options.sheet is None else [options.sheet]
    for name in names:
        cells = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        if not cells.height:
            continue
        # Only a cell that holds a number, and not text, can be read as true or false.
        numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="boolean")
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
