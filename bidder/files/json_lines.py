"""One JSON object on each line. A missing key is a blank cell."""

import json
import re
from collections.abc import Iterator
from itertools import takewhile
from typing import IO, Any

import numpy as np
import polars as pl

from bidder.errors import InputError
from bidder.files.model import BadRow, Batch, Sheet, consecutive, quote
from bidder.files.text import blocks

_EXPECTED = "expected one JSON object on each line"
_NOT_ROWS = ("#", "//", "```")


def open_json_lines(stream: IO[bytes], encoding: str, start: str) -> Sheet:
    lines = start.split("\n", 20_000)[:-1]
    keys = tuple(dict.fromkeys(key for line in lines for key in _object(line) or ()))
    if not keys or re.match(r"\s*\[[ \t]*\{", start) or _is_indented(start):
        raise InputError(f"found {quote(start.lstrip())}; {_EXPECTED}, as from jq -c '.[]'")

    def batches(wanted: list[int], optional: set[int]) -> Iterator[Batch]:
        names = {index: keys[index] for index in wanted}
        for first, block in blocks(stream, encoding):
            yield _regular(first, block, names) or _line_by_line(first, block, names)

    title = takewhile(lambda line: not line.lstrip("[ ").startswith("{"), lines)
    return Sheet(keys, batches, title=tuple(title))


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
    numbers, rows, bad = [], [], []
    for number, line in enumerate(block.split("\n"), first):
        if (row := _object(line)) is not None:
            numbers.append(number)
            rows.append(row)
        elif line.strip("[] \t") and not line.startswith(_NOT_ROWS):
            bad.append(BadRow(number, f"found {quote(line)}; {_EXPECTED}"))
    cells = {
        index: pl.Series([_text(row.get(name)) for row in rows], dtype=pl.String)
        for index, name in names.items()
    }
    return Batch(np.array(numbers, np.uint32), cells, bad)


def _text(value: object) -> str:
    # JSON can spell half a surrogate pair, which is not text.
    return "" if value is None else str(value).encode(errors="replace").decode()
