"""Tell a file's format from its content, and open it."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from bidder.errors import InputError
from bidder.files.delimited import open_delimited
from bidder.files.json_rows import open_json
from bidder.files.model import Column, ReadOptions, Sheet
from bidder.files.parquet import open_parquet
from bidder.files.source import is_workbook, open_bytes, peek, spooled
from bidder.files.text import GUESSED, blocks, decoded, find_encoding
from bidder.files.workbook import open_workbook

_JSON = re.compile(r'(?:[^\n,;\t{]*\n|[#/].*\n){0,10}\s*(?:\[\s*)?\{\s*["}]')
_ARRAY = re.compile(r'\s*\[[ \t]*\{\s*["}]')


@contextmanager
def open_sheet(
    path: Path, columns: Sequence[Column], options: ReadOptions
) -> Iterator[tuple[Sheet, bool]]:
    """The opened file, and whether its encoding is a guess."""
    with open_bytes(path, options.max_bytes) as stream:
        if is_workbook(stream):
            yield open_workbook(stream, columns, options), False
        elif peek(stream, 4) != b"PAR1":
            encoding = find_encoding(stream, options.encoding)
            start = next(decoded(stream, encoding))
            if not _ARRAY.match(start):  # That may be a single line, of any length.
                _, start = next(blocks(stream, encoding), (1, ""))
            if _JSON.match(start):
                sheet = _renamed(open_json(stream, encoding, start), options.columns)
            else:
                sheet = open_delimited(stream, encoding, start, columns, options.columns)
            yield sheet, encoding == GUESSED
        elif isinstance(stream, io.BufferedReader):
            yield _renamed(open_parquet(stream), options.columns), False
        else:
            with spooled(stream) as file:
                yield _renamed(open_parquet(file), options.columns), False


def _renamed(sheet: Sheet, given: tuple[str, ...] | None) -> Sheet:
    if given and len(given) != len(sheet.headers):
        raise InputError(
            f"--columns: found {len(given)} name(s) for {len(sheet.headers)} column(s)"
        )
    return replace(sheet, headers=given or sheet.headers)
