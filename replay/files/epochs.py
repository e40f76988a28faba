"""Times that are bare numbers: Unix time, spreadsheet days, or seconds from the log's start."""

import numpy as np

from replay.files.model import Floats

UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "excel": 1 / 86_400}
EARLIEST, LATEST = 1e8, 7e9  # 1973 and 2191: no two units' ranges overlap

_EXCEL_EPOCH = 25_569
_EXCEL_DAYS = (36_526, 62_093)  # 2000 to 2069


def from_unit(numbers: Floats, unit: str) -> Floats:
    if unit == "excel":
        # Spreadsheets save about ten decimals of a day, so anything finer than this is noise.
        return np.round((numbers - _EXCEL_EPOCH) * 86_400, 3)
    return numbers / UNITS[unit]


def unix(numbers: Floats) -> Floats:
    """Seconds from Unix time in any unit, told by size. NaN where no unit gives a likely date."""
    values = np.full(numbers.size, np.nan)
    for scale in (1.0, 1e3, 1e6, 1e9):
        fits = (numbers >= EARLIEST * scale) & (numbers < LATEST * scale)
        values[fits] = numbers[fits] / scale
    return values


def count_excel_days(numbers: Floats) -> int:
    return int(((numbers >= _EXCEL_DAYS[0]) & (numbers < _EXCEL_DAYS[1])).sum())
