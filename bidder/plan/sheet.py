"""The sheet to upload: the bids that change, in the layout that they were downloaded in."""

import csv
from datetime import datetime
from pathlib import Path

import polars as pl
import xlsxwriter

from bidder.plan.formats import PRODUCT, BidsLayout
from bidder.plan.intake import Bulk

SUFFIXES = (".xlsx", ".csv")
_BID = "new_bid"
_FORMULA_SIGNS = ("=", "+", "-", "@")
_WIDEST = 40


def write(path: Path, suffix: str, bulk: Bulk, changes: pl.DataFrame, increment: float) -> None:
    """`changes` has the `number` and the `new_bid` of each target to write."""
    rows = bulk.rows.filter("on").join(
        changes.select("number", _BID), "number", maintain_order="left"
    )
    rows = rows.with_columns(
        product=pl.lit(PRODUCT),
        operation=pl.lit("Update"),
        criterion=pl.col("match").str.to_titlecase(),
    )
    cells = rows.select(
        (pl.col(key) if key else pl.lit(None)).alias(header)
        for header, key in bulk.layout.written.items()
    )
    decimals = 2 if increment % 1 else 0
    (_write_csv if suffix == ".csv" else _write_workbook)(path, cells, bulk.layout, decimals)


def _write_csv(path: Path, cells: pl.DataFrame, layout: BidsLayout, decimals: int) -> None:
    def text(cell: str | float | None) -> str:
        if isinstance(cell, float):
            return f"{cell:.{decimals}f}"
        # A space keeps a spreadsheet from running it, as in Google's own exports.
        return f" {cell}" if cell and cell.startswith(_FORMULA_SIGNS) else cell or ""

    rows = [[text(cell) for cell in row] for row in cells.iter_rows()]
    is_ascii = all(cell.isascii() for row in rows for cell in row)
    with path.open("w", newline="", encoding="utf-8" if is_ascii else "utf-8-sig") as file:
        csv.writer(file).writerows([list(layout.written), *rows])


def _write_workbook(path: Path, cells: pl.DataFrame, layout: BidsLayout, decimals: int) -> None:
    with path.open("wb") as file, xlsxwriter.Workbook(file) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # noqa: DTZ001, for the same bytes
        tab, as_text = book.add_worksheet(layout.tab), book.add_format({"num_format": "@"})
        as_money = book.add_format({"num_format": "0.00" if decimals else "0"})
        tab.freeze_panes(1, 0)
        for place, column in enumerate(cells.iter_columns()):
            tab.write_string(0, place, column.name)
            for row, cell in enumerate(column, 1):
                if isinstance(cell, float):
                    tab.write_number(row, place, cell, as_money)
                elif cell:
                    tab.write_string(row, place, cell, as_text)
            width = max(len(str(cell or "")) for cell in (column.name, *column))
            tab.set_column(place, place, min(width + 3, _WIDEST))
