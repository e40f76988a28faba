"""Turn one column's cells into floats, batch after batch, remembering how it spells them."""

from dataclasses import dataclass, field
from unicodedata import normalize

import numpy as np
import polars as pl

from bidder.errors import InputError
from bidder.files import clocks, currencies, numbers, times, zones
from bidder.files.model import Column, Floats, Lines, Mask, Traits, quote

_EXPECTED = {
    "number": "a number",
    "money": "a number",
    "flag": "0 or 1, a count, true or false, or yes or no",
    "time": "a time, such as 2026-03-14T09:30:00Z or Unix seconds",
}
_GROUPED = r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"
_ROUNDED_AWAY = r"^[0-9](?:[.,][0-9]{1,5})?E\+[0-9]+$"
_TIMES_KEPT = 1000  # of each batch, to tell their resolution


@dataclass
class Convention:
    """A choice between two readings, such as of 1,234 or 01/02/2024, that one clear cell settles.

    `second` says whether the second reading holds; None until something has settled it.
    """

    second: bool | None = None
    doubt: tuple[int, str] | None = None  # the first cell read on a guess: its line and its text

    def choose(self, first: Floats, second: Floats) -> tuple[Floats, int | None]:
        """The reading that holds, and the first row that was a guess, if any."""
        fits_first, fits_second = np.isfinite(first), np.isfinite(second)
        if self.second is None and (lead := int(fits_second.sum()) - int(fits_first.sum())):
            self.second = lead > 0
        if self.second is not None:
            return (second if self.second else first), None
        differ = np.flatnonzero((first != second) & (fits_first | fits_second))
        return first, int(differ[0]) if differ.size else None


@dataclass
class CellReader:
    column: Column
    header: str
    comma: Convention
    day_first: Convention
    time_unit: str | None
    zone: str | None = None  # what the user or the file says of times that name none
    dated: int = 0
    small: int = 0
    excel: int = 0
    zoned: bool = False  # some times are known to be right in UTC
    zones_by_row: bool = False
    names: dict[str, int] = field(default_factory=dict)
    traits: Traits = field(default_factory=Traits)
    clock_times: Floats = field(default_factory=lambda: np.zeros(0))

    def read(
        self, cells: pl.Series, lines: Lines, row_zones: pl.Series | None = None
    ) -> tuple[Floats, Mask]:
        """The values, and which of them are bad. `row_zones` is the file's column of zones."""
        if self.column.kind == "name":
            return self._places(cells), np.zeros(len(cells), bool)
        if self.column.kind == "id":
            return _hashes(cells), np.zeros(len(cells), bool)
        is_time = self.column.kind == "time"
        values = self._times(cells, lines, row_zones) if is_time else self._numbers(cells, lines)
        if self.column.evidence:
            self.comma.doubt = None
            return values, np.zeros(len(cells), bool)
        bad = ~np.isfinite(values)
        if self.column.blank_ok and bad.any():
            bad &= cells.is_not_null().to_numpy()
            unread = cells.filter(bad)
            blank = numbers.blank(unread)
            bad[bad] = ~(blank | times.never(unread)) if is_time else ~blank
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
        if self.column.kind in ("number", "money") and self.minimum is not None:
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
        places = [self.names.setdefault(normalize("NFC", name), len(self.names)) for name in seen]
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
        values = _choose(self.comma, *numbers.readings(cells), cells, lines)
        if self.column.kind in ("money", "flag"):
            marked = cells.str.contains(r"[^0-9.,\- ]").fill_null(False).to_numpy()
            marked = marked & (np.abs(values) > 0)  # Zero is the same in every currency.
            marks = currencies.in_cells(cells.filter(marked))
            for row in marks.arg_unique().to_list():
                if marks[row]:
                    self.traits.currencies.setdefault(marks[row], f"line {lines[marked][row]}")
        return values

    def _plain(self, cells: pl.Series) -> bool:
        """Whether cells that all read as plain numbers leave no doubt that 1.234 is not 1234."""
        if self.comma.second is None and (pointed := cells.str.contains(".", literal=True)).any():
            if cells.filter(pointed).str.contains(_GROUPED).all():
                return False
            self.comma.second = False
        return True

    def _times(self, cells: pl.Series, lines: Lines, row_zones: pl.Series | None) -> Floats:
        values, local, own_zones = self._clock_times(cells, lines)
        real = clocks.ordinary(values)
        self.zoned |= bool((real & ~local).any())
        kept = values[real]
        self.clock_times = np.union1d(self.clock_times, kept[:: 1 + kept.size // _TIMES_KEPT])
        if own_zones is not None:
            for text in own_zones.filter(own_zones != "").unique():
                rows = (own_zones == text).to_numpy()
                if (zone := zones.of_cell(text)) is None:
                    values[rows] = np.nan
                else:
                    self._to_utc(
                        values, rows if isinstance(zone, int) else rows & real, zone, lines
                    )
                local &= ~rows
        local &= real
        if row_zones is not None and self.zone is None and local.any():
            texts = row_zones.cast(pl.String)
            for text in texts.filter(local & ~numbers.blank(texts)).unique():
                rows = local & (texts == text).fill_null(False).to_numpy()
                self._to_utc(values, rows, self._known(text), lines)
                self.zones_by_row = True
                local &= ~rows
        if local.any() and self.zone is not None:
            self._to_utc(values, local, self._known(self.zone), lines)
        elif local.any():
            self.traits.zoneless = True
        return values

    def _known(self, text: str) -> zones.Zone:
        if (zone := zones.named(text)) is None:
            raise InputError(
                f"found the time zone {quote(text)} for column {quote(self.header)}, which is "
                "unknown or has several meanings; name it with --file-time-zone, such as "
                "America/Chicago or +05:30"
            )
        return zone

    def _to_utc(self, values: Floats, rows: Mask, zone: zones.Zone, lines: Lines) -> None:
        values[rows], twice = zones.to_utc(values[rows], zone)
        self.zoned |= bool(clocks.ordinary(values[rows]).any())
        if twice.any() and self.traits.repeated_hour is None:
            self.traits.repeated_hour = int(lines[rows][twice][0])

    def _clock_times(self, cells: pl.Series, lines: Lines) -> tuple[Floats, Mask, pl.Series | None]:
        """The times as written, which of them are local, and the zones that their cells name."""
        if cells.dtype.is_temporal():
            self.dated += len(cells) - cells.null_count()
            naive = getattr(cells.dtype, "time_zone", None) is None
            return times.seconds(cells), np.full(len(cells), naive), None
        cells = cells.cast(pl.String)
        if fast := times.iso(cells):
            self.dated += len(cells) - cells.null_count()
            return fast[0], np.full(len(cells), not fast[1]), None
        cells, own_zones = cells.str.strip_chars(" \t\"'=\u00a0"), None
        values = np.full(len(cells), np.nan) if self.time_unit else times.compact(cells)
        numeric = cells.str.contains(r"^-?(?:[0-9]+|[0-9]{1,3}(?:[,. ][0-9]{3})+)(?:[.,][0-9]+)?$")
        numeric |= cells.str.contains(r"^[0-9][0-9.,]*[eE]\+?[0-9]+$")
        rest = np.isnan(values) & ~cells.str.contains(_ROUNDED_AWAY).fill_null(True).to_numpy()
        bare = rest & numeric.fill_null(False).to_numpy()
        if (spelled := rest & ~bare).any():
            text = cells.filter(spelled)
            month_first, day_first, named = times.readings(text)
            values[spelled] = _choose(self.day_first, month_first, day_first, text, lines[spelled])
            own_zones = pl.repeat("", len(cells), eager=True)
            own_zones.scatter(np.flatnonzero(spelled), named)
        self.dated += int(np.isfinite(values).sum())
        if bare.any():
            values[bare] = self._epochs(self._numbers(cells.filter(bare), lines[bare]))
        return values, ~bare | (self.time_unit == "excel"), own_zones

    def _epochs(self, counts: Floats) -> Floats:
        if self.time_unit:
            values = times.from_unit(counts, self.time_unit)
            # Zero is a log's first moment if it counts from its start; among dates it means never.
            counts_from_start = not (values > times.EARLIEST).any() and self.time_unit != "excel"
            return np.where(counts >= 0 if counts_from_start else counts > 0, values, np.nan)
        values = times.unix(counts)
        small = counts[(counts > 0) & (counts < times.EARLIEST)]
        self.dated += int(np.isfinite(values).sum())
        self.small += small.size
        self.excel += times.count_excel_days(small)
        return values


def _choose(
    convention: Convention, first: Floats, second: Floats, cells: pl.Series, lines: Lines
) -> Floats:
    values, guessed = convention.choose(first, second)
    if guessed is not None and convention.doubt is None:
        convention.doubt = int(lines[guessed]), cells[guessed]
    return values


def _hashes(cells: pl.Series) -> Floats:
    """53 bits, which a float holds exactly."""
    ids = numbers.identifiers(cells)
    return np.where(ids.is_null().to_numpy(), np.nan, ids.hash().to_numpy() >> np.uint64(11))


def _has(cell: object, marks: str) -> bool:
    return isinstance(cell, str) and any(mark in cell for mark in marks)
