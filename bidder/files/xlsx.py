"""Look over an .xlsx file before the library reads it, and keep in view what that would drop.

The library reads a long id as a float, an error or an unworked formula as a blank, and $5 as 5.
Such cells are turned into the text that a spreadsheet shows.
"""

import html
import io
import re
import zipfile
from functools import partial
from typing import IO

import polars as pl

from bidder.errors import InputError
from bidder.files import currencies
from bidder.files.source import too_large

MAX_BYTES = 512 << 20  # unpacked
MAX_CELLS = 50_000_000  # of a sheet, up to its last

_FILLED = r'<(?:\w+:)?c [^>]*?r="[A-Z]+\d+"(?:[^>]*[^/])?>'
# A cell's attributes, its formula and its value. Most text is shared, and needs no look.
_CELL = re.compile(
    rb'<c((?: (?!t="(?:s|str|b|d|inlineStr)")\w+="[^"]*")*)>'
    rb"(<f\b[^>]*/>|<f\b[^>]*>[^<]*</f>)?(?:<v>([^<]*)</v>|<v ?/>)?</c>"
)
_LONG = re.compile(rb"\d{16,}|\d(?:\.\d+)?[Ee]\+?(?:1[5-9]|[2-9]\d)")
_NUMBER = re.compile(rb"-?\d{1,15}(?:\.\d+)?(?:[Ee]-\d+)?")
_STYLE = re.compile(rb' s="(\d+)"')


def prepared(stream: IO[bytes], decimal: str) -> bytes:
    archive, copy = zipfile.ZipFile(stream), io.BytesIO()
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise too_large(MAX_BYTES, "a workbook")
    try:
        parts = {name: archive.read(name) for name in archive.namelist()}
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"cannot unpack the workbook: {error}") from None
    shown = partial(_as_shown, _marks(parts.get("xl/styles.xml", b"")), decimal)
    with zipfile.ZipFile(copy, "w") as target:
        for name, content in parts.items():
            if name.endswith(".xml") and "worksheets/" in name:
                _check_extent(content)
                content = _CELL.sub(shown, content)
            target.writestr(name, content)
    return copy.getvalue()


def _marks(styles: bytes) -> dict[bytes, str]:
    """The currency that each style shows, by the style's number."""
    text, by_format = styles.decode(errors="replace"), {}
    for tag in re.findall(r"<numFmt [^>]*>", text):
        number, code = (re.search(f'{key}="([^"]*)"', tag) for key in ("numFmtId", "formatCode"))
        # [$€-407] is a sign and a locale, and [$-409] is a locale alone.
        shown = re.sub(
            r"\[\$([^\]-]*)[^\]]*\]|_.|\\", r" \1 ", html.unescape(code[1] if code else "")
        )
        if number and (mark := currencies.in_header(shown)):
            by_format[number[1]] = mark
    own = text.partition("<cellXfs")[2].partition("</cellXfs>")[0]
    formats = (re.search(r'numFmtId="(\d+)"', tag) for tag in re.findall(r"<xf\b[^>]*>", own))
    return {b"%d" % i: by_format[f[1]] for i, f in enumerate(formats) if f and f[1] in by_format}


def _as_shown(marks: dict[bytes, str], decimal: str, cell: re.Match[bytes]) -> bytes:
    attributes, formula, value = cell.groups(b"")
    if b't="e"' in attributes or (len(value) > 4 and _LONG.fullmatch(value)):
        text = value.upper()
    elif formula and not value:
        text = b"a formula with no saved result"
    elif marks and (s := _STYLE.search(attributes)) and s[1] in marks and _NUMBER.fullmatch(value):
        # With so many decimals, the mark cannot be taken to set off thousands.
        text = f"{float(value):.9f} {marks[s[1]]}".replace(".", decimal).encode()
    else:
        return cell[0]
    return b'<c%s t="str"><v>%s</v></c>' % (re.sub(rb' t="\w+"', b"", attributes), text)


def _check_extent(sheet: bytes) -> None:
    """The library sets memory aside for every cell up to the last, even the empty ones."""
    cells = pl.Series([sheet.decode(errors="replace")]).str.extract_all(_FILLED).item()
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
