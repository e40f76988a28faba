"""Find a text table's separator, its header and its first row."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bidder.errors import InputError
from bidder.files.headers import places
from bidder.files.model import Column, quote

SPACES = " "  # any run of blanks
NONE = "\x1f"  # one column: a separator that text never holds

_SEPARATORS = ("\t", ";", "|", ",", SPACES, NONE)
_SAMPLE = 200
_LONGEST_TITLE = 40
_DATUM = re.compile(r"(?i)\W{0,4}(?:(?:[a-z]{3,9}[ ,.]+){1,2}|[a-z]{1,2}\$\s?)?\d")
_NUMBER_FIRST = re.compile(r"\W{0,4}\d")
_ONE_VALUE = re.compile(
    r"[^\w,]*(\d+,\d+|\d{1,3}([,. ]\d{3})+([.,]\d+)?|[\d.]+)[^\w,]*|[^,;\t|]*\d:\d\d[^,;\t|]*"
)
_SPACED_NUMBERS = re.compile(r" *-?\d+(,\d+)?( +-?\d+(,\d+)?)+ *")
_DECLARED = re.compile(r'(?i)"?sep=(.)"?[,;\t]*')
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|([^ \t]+)')
_FEATURE = re.compile(r"[^\s:,;]+:[^\s:,;]+")

Sample = list[tuple[int, str]]


@dataclass(frozen=True)
class Layout:
    separator: str
    headers: tuple[str, ...]
    skip: int  # lines above the first row
    named: bool = True
    note: str = ""
    features: bool = False  # rows go on, past the named cells, with any number of key:value pairs


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def find_layout(
    start: str, columns: Sequence[Column], names: tuple[str, ...] | None, separator: str = ""
) -> Layout:
    lines = enumerate(start.split("\n", 10 * _SAMPLE)[:-1], 1)
    sample = [(n, line) for n, line in lines if line.strip(' \t,;|"')][:_SAMPLE]
    separators: Sequence[str] = [separator] if separator else _SEPARATORS
    if sample and (declared := _DECLARED.fullmatch(sample[0][1].strip(" "))):
        separators, sample = [declared[1]] if declared[1].isascii() else separators, sample[1:]
    if not sample:
        raise InputError("the file is empty")
    if names is None:
        return _by_header(sample, separators, columns) or _by_shape(sample, separators, None)
    if _end_in_features(sample, len(names)):
        heads = [(n, " ".join(line.split()[: len(names)])) for n, line in sample]
        layout = _by_shape(heads, [SPACES], len(names))
        return replace(layout, headers=names, named=True, features=True)
    layout = _by_shape(sample, separators, len(names))
    if len(layout.headers) != len(names):
        raise InputError(
            f"--columns: found {len(names)} name(s) for {len(layout.headers)} column(s); "
            "name each in order, with any name for those to ignore"
        )
    return replace(layout, headers=names, named=True)


def _end_in_features(sample: Sample, width: int) -> bool:
    """Whether rows are a few cells and then sparse features, as in LIBSVM: "1 105 273:1 394:1"."""
    tails = [tail for _, line in sample if (tail := line.split()[width:])]
    sparse = [tail for tail in tails if all(map(_FEATURE.fullmatch, tail))]
    return 2 * len(sparse) > len(sample) and max(map(len, sparse)) > 1


def _by_header(
    sample: Sample, separators: Sequence[str], columns: Sequence[Column]
) -> Layout | None:
    """The line with the most wanted names. Of equals the last, since a title can hold one too."""
    best, best_score = None, (0, False, False, 0)
    for separator in separators:
        rows = [[cell.strip() for cell in split(line, separator)] for _, line in sample]
        for i, cells in enumerate(rows[:_LONGEST_TITLE]):
            if (len(cells) == 1) != (separator == NONE) and len(separators) > 1:
                continue
            if separator == NONE and re.search(r"[,;\t|]", cells[0]):
                continue
            below = rows[i + 1 :]
            fits = 2 * sum(len(row) == len(cells) for row in below) >= len(below)
            wanted = sum(bool(places(column, cells)) for column in columns if not column.evidence)
            if not wanted or (separator == SPACES and not fits):
                continue
            words = not any(map(_NUMBER_FIRST.match, cells))
            if i and not words and wanted == 1:
                continue  # A row of data with a cell such as "click".
            if best and wanted <= best_score[0] and _is_row_under(best, cells, separator):
                continue
            if (score := (wanted, words, fits, i)) > best_score:
                best, best_score = Layout(separator, tuple(cells), sample[i][0]), score
    return best


def _is_row_under(layout: Layout, cells: list[str], separator: str) -> bool:
    """A title, even one padded with separators, has a single cell; a header's rows match it."""
    same_shape = separator == layout.separator and len(cells) == len(layout.headers)
    several = separator != SPACES and sum(map(bool, layout.headers)) > 1
    return tuple(cells) == layout.headers or (same_shape and several)


def _by_shape(sample: Sample, separators: Sequence[str], wanted_width: int | None) -> Layout:
    separator, width = _shape(sample, separators, wanted_width)
    rows = [[cell.strip() for cell in split(line, separator)] for _, line in sample]
    first = next((i for i, row in enumerate(rows) if _is_data(row, width)), 1)
    headers = tuple(f"column {i + 1}" for i in range(width))
    above = rows[first - 1] if first else []
    named = len(above) == width
    title = sample[: first - named]
    note = f"took line {title[0][0]} for a title: {quote(title[0][1])}" if title else ""
    skip = sample[first - 1][0] if first else sample[0][0] - 1
    return Layout(separator, tuple(above) if named else headers, skip, named, note)


def _is_data(cells: list[str], width: int) -> bool:
    if width == 1:
        return bool(_NUMBER_FIRST.match(cells[0]))
    return len(cells) == width and 2 * sum(bool(_DATUM.match(cell)) for cell in cells) > (width < 3)


def _shape(sample: Sample, separators: Sequence[str], wanted: int | None) -> tuple[str, int]:
    """The first separator that cuts most rows into the same number of cells."""
    lines = [line for _, line in sample if re.search(r"\d", line)] or [sample[0][1]]
    shapes = []
    for separator in separators:
        [(width, count)] = Counter(len(split(line, separator)) for line in lines).most_common(1)
        if (width > 1 and 2 * count >= len(lines)) or separator == separators[-1]:
            shapes.append((separator, width))
    if all(_SPACED_NUMBERS.fullmatch(line) for line in lines):
        shapes.sort(key=lambda shape: shape[0] != SPACES)
    if wanted is not None:
        if wanted == 1 and not all(_ONE_VALUE.fullmatch(line) for line in lines[-3:]):
            return shapes[0]
        return next((shape for shape in shapes if shape[1] == wanted), shapes[0])
    # Under a header of one cell, "1,5" and "1 200" are one value each.
    separator = shapes[0][0]
    one_value = 2 * sum(bool(_ONE_VALUE.fullmatch(line)) for line in lines) > len(lines)
    above = [line for _, line in sample[:_LONGEST_TITLE] if not _NUMBER_FIRST.match(line)]
    ragged = any(len(split(line, separator)) == 1 for line in [*above[-1:], *lines])
    return shapes[-1] if separator in (",", SPACES) and one_value and ragged else shapes[0]
