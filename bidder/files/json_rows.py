"""JSON objects, one on each line or all in an array. A missing key is a blank cell.

In JSON Lines, the columns are the top-level keys of the first 20,000 lines or 4 MB.
"""

import json
import re
from collections.abc import Iterator
from itertools import takewhile
from typing import IO, Any

import numpy as np
import polars as pl

from bidder.errors import InputError
from bidder.files import names as usual
from bidder.files.headers import is_among
from bidder.files.model import BadRow, Batch, Sheet, consecutive, quote
from bidder.files.source import too_large
from bidder.files.text import blocks, decoded

MAX_DOCUMENT = 256 << 20  # characters, since it is parsed whole

_EXPECTED = "expected one JSON object on each line"
_OF_A_ROW = ("id", *usual.ORDER, *usual.VALUE, *usual.COST, "price")
_NOT_ROWS = ("#", "//", "```")


def open_json(stream: IO[bytes], encoding: str, start: str) -> Sheet:
    lines = start.split("\n", 20_000)[:-1]
    keys = tuple(dict.fromkeys(key for line in lines for key in _object(line) or ()))
    is_wrapped = len(start.strip().splitlines()) == 1 and _wrapped_rows(_object(start.strip()))
    if not keys or re.match(r"\s*\[[ \t]*\{", start) or _is_indented(start) or is_wrapped:
        return _open_document(stream, encoding)

    def batches(wanted: list[int], optional: set[int]) -> Iterator[Batch]:
        names = {index: keys[index] for index in wanted}
        for first, block in blocks(stream, encoding):
            yield _regular(first, block, names) or _line_by_line(first, block, names)

    title = takewhile(lambda line: not line.lstrip("[ ").startswith("{"), lines)
    return Sheet(keys, batches, title=tuple(title))


def _open_document(stream: IO[bytes], encoding: str) -> Sheet:
    """An array of objects, alone or as the one such array in an object, as APIs answer."""
    pieces, size = [], 0
    for piece in decoded(stream, encoding):
        pieces.append(piece)
        if (size := size + len(piece)) > MAX_DOCUMENT:
            raise too_large(MAX_DOCUMENT, "a JSON array")
    try:
        found = json.loads("".join(pieces), parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({error}); {_EXPECTED}, or an array of them") from None
    items = found if isinstance(found, list) else _wrapped_rows(found) or [found]
    rows = {n: item for n, item in enumerate(items, 1) if isinstance(item, dict)}
    keys = tuple(dict.fromkeys(key for row in rows.values() for key in row))
    bad = [
        BadRow(n, f"found {quote(item)}; expected a JSON object")
        for n, item in enumerate(items, 1)
        if n not in rows
    ]

    def batches(wanted: list[int], optional: set[int]) -> Iterator[Batch]:
        yield _batch(rows, {index: keys[index] for index in wanted}, bad)

    return Sheet(keys, batches, place="row")


def _wrapped_rows(found: object) -> list[Any] | None:
    """The array in {"data": [...]}. An order that holds its line items has an id of its own."""
    if not isinstance(found, dict) or any(is_among(key, _OF_A_ROW) for key in found):
        return None
    arrays = [v for v in found.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
    return arrays[0] if len(arrays) == 1 else None


def _is_indented(start: str) -> bool:
    return re.match(r"\s*(\[\s*)?\{ *\n", start) is not None


def _object(line: str) -> dict[str, Any] | None:
    try:
        found = json.loads(line.rstrip(", "), parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError):
        return None
    return found if isinstance(found, dict) else None


def _regular(first: int, block: str, names: dict[int, str]) -> Batch | None:
    try:
        frame = pl.read_ndjson(block.encode(), schema=dict.fromkeys(names.values(), pl.String))
    except pl.exceptions.PolarsError:
        return None
    if frame.height != block.count("\n"):
        return None
    cells = {index: frame.get_column(name) for index, name in names.items()}
    return Batch(consecutive(first, frame.height), cells)


def _line_by_line(first: int, block: str, names: dict[int, str]) -> Batch:
    rows, bad = {}, []
    for number, line in enumerate(block.split("\n"), first):
        if (row := _object(line)) is not None:
            rows[number] = row
        elif line.strip("[] \t") and not line.startswith(_NOT_ROWS):
            bad.append(BadRow(number, f"found {quote(line)}; {_EXPECTED}"))
    return _batch(rows, names, bad)


def _batch(rows: dict[int, dict[str, Any]], names: dict[int, str], bad: list[BadRow]) -> Batch:
    cells = {
        index: pl.Series([_text(row.get(name)) for row in rows.values()], dtype=pl.String)
        for index, name in names.items()
    }
    return Batch(np.array(list(rows), np.uint32), cells, bad)


def _text(value: object) -> str:
    # JSON can spell half a surrogate pair, which is not text.
    return "" if value is None else str(value).encode(errors="replace").decode()
