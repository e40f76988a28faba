"""From bytes to blocks of whole lines: encodings and line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO

from bidder.errors import InputError
from bidder.files.source import peek

BLOCK = 4 << 20
GUESSED = "windows-1252"  # the encoding of text that is not UTF-8, unless the user knows better
LONGEST_RECORD = 200  # lines that one quoted cell may span

_LONGEST_LINE = 32 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def find_encoding(stream: IO[bytes], given: str | None) -> str:
    """Digits are the same in every code page, so a wrong guess garbles only other text."""
    start = peek(stream, 1 << 20)
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if given:
        return _known(given)
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start[:4096])) > 40:
        raise InputError("found binary data; expected CSV, TSV, JSON, Excel or Parquet")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return GUESSED
    return "utf-8"


def _known(encoding: str) -> str:
    try:
        "a".encode(encoding).decode(encoding, "replace")
    except (LookupError, UnicodeError):
        raise InputError(
            f"--encoding: found {encoding!r}; expected a name such as utf-8, cp1252 or shift-jis"
        ) from None
    name = codecs.lookup(encoding).name
    return f"{name}-le" if name in ("utf-16", "utf-32") else name  # There is no mark to go by.


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# A file can be plain ASCII for a million lines before its first pound sign.
codecs.register_error("gold-windows-1252", _as_windows_1252)


def blocks(stream: IO[bytes], encoding: str, skip: int = 0) -> Iterator[tuple[int, str]]:
    """Yield each block's first line number and its lines, after the first `skip` lines."""
    number = 1
    for block in _whole_lines(decoded(stream, encoding)):
        count = block.count("\n")
        if number + count - 1 > skip:
            extra = max(skip - number + 1, 0)
            yield number + extra, block.split("\n", extra)[-1]
        number += count


def decoded(stream: IO[bytes], encoding: str) -> Iterator[str]:
    stream.seek(0)
    errors = "gold-windows-1252" if encoding == "utf-8" else "replace"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    while data := stream.read(BLOCK):
        # Files joined with cat have marks in the middle, and DOS ends a file with Ctrl-Z.
        yield decoder.decode(data).replace("\ufeff", "").replace("\x1a", "")
    yield decoder.decode(b"", True)


def _whole_lines(pieces: Iterator[str]) -> Iterator[str]:
    rest = ""
    for piece in pieces:
        rest += piece
        end = _last_record_end(rest)
        if end:
            yield rest[:end]
            rest = rest[end:]
        elif len(rest) > _LONGEST_LINE:
            raise InputError("found a line of over 32 MB; expected one row on each line")
    if rest:
        yield rest.removesuffix("\n") + "\n"


def _last_record_end(text: str) -> int:
    """The last line end outside quotes, or simply the last if a stray quote hides that."""
    last = end = text.rfind("\n") + 1
    quotes = text.count('"', 0, end) if '"' in text else 0
    for _ in range(LONGEST_RECORD):
        if quotes % 2 == 0:
            return end or last
        start = text.rfind("\n", 0, end - 1) + 1
        quotes -= text.count('"', start, end)
        end = start
    return last
