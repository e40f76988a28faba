"""Match the columns that a command wants with a file's headers."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache

from bidder.errors import InputError
from bidder.files.currencies import CODE
from bidder.files.model import Column, Table, quote

_REMARK = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_UNIT = re.compile(
    rf"(?:(?:[ _]|(?<=[a-z])(?=[A-Z]))(?i:in))?(?:[ _]|(?<=[a-z])(?=[A-Z]))"
    rf"(?i:{CODE}|euros?|utc|gmt|[pe][sd]?t|ces?t|jst|local|[a-z]+/[a-z_]+)\s*$"
)


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


@lru_cache(maxsize=4096)
def _spellings(header: str) -> tuple[str, str]:
    """A header in full, and without a remark, a currency or a zone."""
    return plain(header), plain(_UNIT.sub("", _REMARK.sub("", header)))


def is_among(header: str, names: tuple[str, ...]) -> bool:
    return any(spelling in _ranks(names) for spelling in _spellings(header))


def places(column: Column, headers: Sequence[str]) -> list[int]:
    """Where the column's best name stands. "Price (USD)" counts as "price", after "Price"."""
    if column.given is not None and column.given in headers:
        return [i for i, header in enumerate(headers) if header == column.given]
    paired = tuple(
        name for name, signs in column.beside if any(is_among(h, signs) for h in headers)
    )
    ranks = _ranks(paired + column.names + column.weak if column.given is None else (column.given,))
    found = {
        i: min(fits)
        for i, header in enumerate(headers)
        if (fits := [(ranks[s], n) for n, s in enumerate(_spellings(header)) if s in ranks])
    }
    return [i for i, rank in found.items() if rank == min(found.values())]


def check_same(headers: Sequence[str], expected: Sequence[str]) -> None:
    """Raise InputError unless a file has just the headers of its saved layout, in any order."""
    gone = [header for header in expected if header and header not in headers]
    new = [header for header in headers if header and header not in expected]
    if gone or new:
        changes = [f"{listed(each)} {how}" for each, how in ((gone, "gone"), (new, "new")) if each]
        raise InputError(
            f"the headers have changed since the layout was saved: {'; '.join(changes)}. "
            "Check the file with --dry-run and without --layout, and save it with --save-layout"
        )


@lru_cache(maxsize=64)
def _ranks(names: tuple[str, ...]) -> dict[str, int]:
    return {name: rank for rank, name in enumerate(dict.fromkeys(map(plain, names))) if name}


def match(
    columns: Sequence[Column],
    headers: Sequence[str],
    named: bool,
    passed: Collection[tuple[str, int]] = (),
) -> dict[str, int]:
    """Each found column's index. A header that the user named is no other column's by default.

    `passed` holds the keys and indexes of guesses that the cells have proved wrong.
    """
    found: dict[str, int] = {}
    for column in sorted(columns, key=lambda column: column.given is None):
        taken = {*found.values(), *(i for key, i in passed if key == column.key)}
        free = ["" if i in taken else header for i, header in enumerate(headers)]
        at = places(column, free if column.given is None else headers)
        if len(at) > 1 and not column.evidence:
            first, second = (headers[i] for i in at[:2])
            if plain(first) != plain(second) and column.flag:
                raise InputError(
                    f"columns {quote(first)} and {quote(second)} both fit as the {column.key}; "
                    f"choose one with {column.flag}"
                )
            raise InputError(
                f"columns {at[0] + 1} and {at[1] + 1} are both named {quote(first)}; "
                "rename one, or name every column with --columns"
            )
        if at:
            found[column.key] = at[0]
        elif column.sole and column.given is None and len(headers) == 1 and not found:
            found[column.key] = 0
        elif column.required or column.given is not None:
            raise InputError(_missing(column, headers, named))
    return {column.key: found[column.key] for column in columns if column.key in found}


def choice(column: Column, table: Table) -> list[str]:
    """A warning if a guessed column had rivals."""
    if column.key not in table.traits or not (rivals := table.traits[column.key].rivals):
        return []
    return [
        f"took {quote(table.headers[column.key])} for the {column.key} column, though "
        f"{listed(rivals)} would fit too; to use that, give {column.flag} {quote(rivals[0])}"
    ]


def listed(headers: Sequence[str]) -> str:
    more = f" and {len(headers) - 40} more" if len(headers) > 40 else ""
    return ", ".join(map(quote, headers[:40])) + more


def _missing(column: Column, headers: Sequence[str], named: bool) -> str:
    if not named:
        return (
            f"found {len(headers)} column(s) and no header; name them in order with --columns, "
            f"one of them {column.given or column.names[0]}"
        )
    if column.given is not None:
        return f"{column.flag}: no column is named {quote(column.given)}; found {listed(headers)}"
    return (
        f"found no {column.key} column among {listed(headers)}; expected one named "
        f"{' or '.join(column.names[:4])}, or name it with {column.flag or '--columns'}"
    )
