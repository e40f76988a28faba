"""Turn one column's cells into floats, batch after batch, remembering how it spells them."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from replay.files import epochs, numbers, times
from replay.files.convention import Convention
from replay.files.model import Column, Floats, Lines, Mask, quote

_EXPECTED = {
    "number": "a number",
    "flag": "0 or 1, a count, true or false, or yes or no",
    "time": "a time, such as 2026-03-14T09:30:00Z or Unix seconds",
}
_GROUPED = r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"
_ROUNDED_AWAY = r"^[0-9](?:[.,][0-9]{1,5})?E\+[0-9]+$"


@dataclass
class CellReader:
    column: Column
    header: str
    comma: Convention
    day_first: Convention
    time_unit: str | None
    dated: int = 0
    small: int = 0
    excel: int = 0
    zoned: set[bool] = field(default_factory=set)
    names: dict[str, int] = field(default_factory=dict)

    def read(self, cells: pl.Series, lines: Lines) -> tuple[Floats, Mask]:
        """The values, and which of them are bad."""
        if self.column.kind == "name":
            return self._places(cells), np.zeros(len(cells), bool)
        is_time = self.column.kind == "time"
        values = self._times(cells, lines) if is_time else self._numbers(cells, lines)
        bad = ~np.isfinite(values)
        if self.column.blank_ok and bad.any():
            unread = cells.filter(bad)
            blank = numbers.blank(unread)
            if is_time:
                blank = blank | np.isin(numbers.floats(numbers.trimmed(unread)), (0, -1))
            bad[bad] = ~blank
        if self.minimum is not None:
            bad |= values < self.minimum
        return values, bad

    @property
    def minimum(self) -> float | None:
        minimum = self.column.minimum
        return 0 if minimum is None and self.column.kind == "flag" else minimum

    def reason(self, cell: object) -> str:
        found = "an empty cell" if cell in (None, "") else quote(cell)
        expected = _EXPECTED[self.column.kind]
        if self.column.kind == "number" and self.minimum is not None:
            expected += f", {self.minimum:g} or more"
        if self.column.kind != "time" and self.comma.second is not None and _has(cell, ".,"):
            expected += f", with a decimal {'comma' if self.comma.second else 'point'} (--decimal)"
        if self.day_first.second is not None and _has(cell, "/"):
            expected += f", or a date with the {'day' if self.day_first.second else 'month'} first"
        if self.column.kind == "time" and "E+" in str(cell):
            expected += "; a spreadsheet has rounded this one"
        return f"found {found} in column {quote(self.header)}; expected {expected}"

    def _places(self, cells: pl.Series) -> Floats:
        """Each name's place among all that were seen. An empty cell is a name too."""
        cells = cells.cast(pl.String).str.strip_chars().fill_null("")
        seen = cells.unique().to_list()
        places = [self.names.setdefault(name, len(self.names)) for name in seen]
        if not seen:
            return np.zeros(0)
        return cells.replace_strict(seen, places, return_dtype=pl.Float64).to_numpy()

    def _numbers(self, cells: pl.Series, lines: Lines) -> Floats:
        if cells.dtype != pl.String:
            return numbers.floats(cells if cells.dtype.is_numeric() else cells.cast(pl.String))
        if not self.comma.second:
            values = numbers.floats(cells)
            if np.isnan(values).sum() == cells.null_count() and self._plain(cells):
                return values
        if self.column.kind == "flag":
            cells = numbers.words_as_counts(cells)
        return _choose(self.comma, *numbers.readings(cells), cells, lines)

    def _plain(self, cells: pl.Series) -> bool:
        """Whether cells that all read as plain numbers leave no doubt that 1.234 is not 1234."""
        if self.comma.second is None and (pointed := cells.str.contains(".", literal=True)).any():
            if cells.filter(pointed).str.contains(_GROUPED).all():
                return False
            self.comma.second = False
        return True

    def _times(self, cells: pl.Series, lines: Lines) -> Floats:
        if cells.dtype.is_temporal():
            self.dated += len(cells) - cells.null_count()
            return times.seconds(cells)
        cells = cells.cast(pl.String)
        if fast := times.iso(cells):
            self.dated += len(cells) - cells.null_count()
            self.zoned.add(fast[1])
            return fast[0]
        cells = cells.str.strip_chars(" \t\"'=\u00a0")
        values = np.full(len(cells), np.nan) if self.time_unit else times.compact(cells)
        numeric = cells.str.contains(r"^-?(?:[0-9]+|[0-9]{1,3}(?:[,. ][0-9]{3})+)(?:[.,][0-9]+)?$")
        numeric |= cells.str.contains(r"^[0-9][0-9.,]*[eE]\+?[0-9]+$")
        rest = np.isnan(values) & ~cells.str.contains(_ROUNDED_AWAY).fill_null(True).to_numpy()
        bare = rest & numeric.fill_null(False).to_numpy()
        if (spelled := rest & ~bare).any():
            text = cells.filter(spelled)
            month_first, day_first, zoned = times.readings(text)
            values[spelled] = _choose(self.day_first, month_first, day_first, text, lines[spelled])
            self.zoned |= zoned
        self.dated += int(np.isfinite(values).sum())
        if bare.any():
            values[bare] = self._epochs(self._numbers(cells.filter(bare), lines[bare]))
        return values

    def _epochs(self, counts: Floats) -> Floats:
        if self.time_unit:
            values = epochs.from_unit(counts, self.time_unit)
            # Zero is a log's first moment if it counts from its start; among dates it means never.
            counts_from_start = not (values > epochs.EARLIEST).any() and self.time_unit != "excel"
            return np.where(counts >= 0 if counts_from_start else counts > 0, values, np.nan)
        values = epochs.unix(counts)
        small = counts[(counts > 0) & (counts < epochs.EARLIEST)]
        self.dated += int(np.isfinite(values).sum())
        self.small += small.size
        self.excel += epochs.count_excel_days(small)
        return values


def _choose(
    convention: Convention, first: Floats, second: Floats, cells: pl.Series, lines: Lines
) -> Floats:
    values, guessed = convention.choose(first, second)
    if guessed is not None and convention.doubt is None:
        convention.doubt = int(lines[guessed]), cells[guessed]
    return values


def _has(cell: object, marks: str) -> bool:
    return isinstance(cell, str) and any(mark in cell for mark in marks)
