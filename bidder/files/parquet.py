"""Parquet, a slice of rows at a time."""

from collections.abc import Iterator
from typing import IO

import polars as pl

from bidder.errors import InputError
from bidder.files.model import Batch, Sheet, consecutive

_ROWS = 500_000


def open_parquet(file: IO[bytes]) -> Sheet:
    """`file` is a real file, since Polars reads it by its descriptor."""
    try:
        scan = pl.scan_parquet(file)
        schema = scan.collect_schema()
    except pl.exceptions.PolarsError as error:
        raise _damaged(error) from None

    def batches(wanted: list[int], optional: set[int]) -> Iterator[Batch]:
        try:
            for start in range(0, scan.select(pl.len()).collect().item(), _ROWS):
                frame = scan.select(pl.nth(wanted)).slice(start, _ROWS).collect()
                cells = dict(zip(wanted, map(_readable, frame.get_columns()), strict=True))
                yield Batch(consecutive(start + 1, frame.height), cells)
        except pl.exceptions.PolarsError as error:
            raise _damaged(error) from None

    nested = frozenset(i for i, kind in enumerate(schema.dtypes()) if kind.is_nested())
    return Sheet(tuple(schema.names()), batches, place="row", nested=nested)


def _readable(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_nested():
        raise InputError(f"column {cells.name!r} holds {cells.dtype}; expected single values")
    if cells.dtype == pl.Duration:
        return cells.dt.total_microseconds() / 1e6
    if cells.dtype.is_numeric() or cells.dtype in (pl.Date, pl.Datetime):
        return cells
    return cells.cast(pl.String)


def _damaged(error: Exception) -> InputError:
    return InputError(f"the Parquet file is damaged or cut short ({str(error).splitlines()[0]})")
