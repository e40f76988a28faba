"""Read a file with one delay in seconds on each line."""

import codecs
import math
from pathlib import Path

import numpy as np

from replay.errors import InputError
from replay.market.kelly import Floats

_UNKNOWN = -1
_EXPECTED = "one delay in seconds on each line, 0 or more, or -1 for unknown"


def read_delay_file(path: Path) -> tuple[Floats, int]:
    """The known delays, and how many were unknown. The first line may be a header."""
    lines = [(n, line.strip()) for n, line in enumerate(_text(path).splitlines(), 1)]
    lines = [(n, line) for n, line in lines if line]
    if lines and lines[0][1].lstrip('"')[:1].isalpha():
        del lines[0]
    seconds = np.array([_seconds(path, n, line) for n, line in lines])
    known = seconds[seconds != _UNKNOWN]
    if not known.size:
        raise InputError(f"{path}: found no known delay; expected {_EXPECTED}")
    return known, seconds.size - known.size


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; expected a file with {_EXPECTED}") from error
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _seconds(path: Path, number: int, line: str) -> float:
    try:
        seconds = float(line.strip('"'))
    except ValueError:
        seconds = math.nan
    if seconds != _UNKNOWN and not 0 <= seconds < math.inf:
        raise InputError(f"{path}, line {number}: found {line[:40]!r}; expected {_EXPECTED}")
    return seconds
