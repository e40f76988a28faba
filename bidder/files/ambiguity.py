"""After a pass over the file, settle what was read on a guess, or say which flag would."""

from collections.abc import Sequence

from bidder.errors import InputError
from bidder.files.cells import CellReader, Convention
from bidder.files.model import Sheet, quote


def settle(
    readers: Sequence[CellReader], sheet: Sheet, warnings: list[str], doubts: list[str]
) -> bool:
    """Return whether a guess was wrong, so that the file must be read again."""
    again = False
    for reader in readers:
        if reader.comma.doubt:
            _borrow(reader.comma, [other.comma for other in readers])
            again |= _decimal_comma(reader, sheet, doubts)
        if reader.day_first.doubt:
            _borrow(reader.day_first, [other.day_first for other in readers])
            again |= _day_first(reader, sheet)
        reader.comma.doubt = reader.day_first.doubt = None
    return _small_times(readers, warnings) or again


def _borrow(convention: Convention, others: list[Convention]) -> None:
    settled = {other.second for other in others} - {None}
    if convention.second is None and len(settled) == 1:
        convention.second = settled.pop()


def _decimal_comma(reader: CellReader, sheet: Sheet, doubts: list[str]) -> bool:
    assert reader.comma.doubt
    line, cell = reader.comma.doubt
    if reader.comma.second is None:
        where = f"{sheet.place} {line}: {quote(cell)} in column {quote(reader.header)}"
        if "," in cell or sheet.separator == ";":
            raise InputError(
                f"{where} is ambiguous: the mark may set off decimals or thousands; "
                "give --decimal point or --decimal comma"
            )
        reader.comma.second = False
        if sheet.separator not in (",", ""):
            doubts.append(
                f"{where} was read with a decimal point; if points set off thousands, "
                "give --decimal comma, and if not, --decimal point"
            )
    return reader.comma.second


def _day_first(reader: CellReader, sheet: Sheet) -> bool:
    assert reader.day_first.doubt
    line, cell = reader.day_first.doubt
    if reader.day_first.second is None:
        raise InputError(
            f"{sheet.place} {line}: {quote(cell)} in column {quote(reader.header)} is ambiguous: "
            "no date in the file tells the day from the month; give --day-first or --month-first"
        )
    return reader.day_first.second


def _small_times(readers: Sequence[CellReader], warnings: list[str]) -> bool:
    """Columns of numbers too small for Unix time share one unit, lest they be out of step."""
    small = [reader for reader in readers if not reader.time_unit and reader.small > reader.dated]
    if not small:
        return False
    excel = sum(reader.excel for reader in small) > 0.9 * sum(reader.small for reader in small)
    dated = [reader for reader in readers if reader.dated > reader.small]
    names = " and ".join(quote(reader.header) for reader in small)
    if dated and not excel:
        raise InputError(
            f"found dates in column {quote(dated[0].header)} but small numbers in {names}; "
            "expected times in both. If they do count from 1970, give --time-unit"
        )
    for reader in small:
        reader.time_unit = "excel" if excel else "s"
    unit = "a spreadsheet's day numbers" if excel else "seconds from the log's start"
    warnings.append(f"read {names} as {unit}; if that is wrong, give --time-unit")
    return True
