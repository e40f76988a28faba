"""Match the columns that a command wants with a file's headers."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from replay.errors import InputError
from replay.files.model import Column, quote

_REMARK = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def places(column: Column, headers: Sequence[str]) -> list[int]:
    """Where the column's best name stands. "Price (USD)" counts as "price", after exact names."""
    if column.given is not None and column.given in headers:
        return [i for i, header in enumerate(headers) if header == column.given]
    names = column.names if column.given is None else (column.given,)
    ranks = _ranks(tuple(names))
    for spelled in (headers, [_REMARK.sub("", header) for header in headers]):
        found = [plain(header) for header in spelled]
        if known := ranks.keys() & found:
            best = min(known, key=ranks.__getitem__)
            return [i for i, header in enumerate(found) if header == best]
    return []


@lru_cache(maxsize=64)
def _ranks(names: tuple[str, ...]) -> dict[str, int]:
    return {name: rank for rank, name in enumerate(dict.fromkeys(map(plain, names))) if name}


def match(columns: Sequence[Column], headers: Sequence[str], named: bool) -> dict[str, int]:
    """Each found column's index. A header that the user named is no other column's by default."""
    found: dict[str, int] = {}
    for column in sorted(columns, key=lambda column: column.given is None):
        free = ["" if i in found.values() else header for i, header in enumerate(headers)]
        at = places(column, free if column.given is None else headers)
        if len(at) > 1:
            raise InputError(
                f"columns {at[0] + 1} and {at[1] + 1} are both named {quote(headers[at[0]])}; "
                "rename one, or name every column with --columns"
            )
        if at:
            found[column.key] = at[0]
        elif column.sole and column.given is None and len(headers) == 1 and not found:
            found[column.key] = 0
        elif column.required or column.given is not None:
            raise InputError(_missing(column, headers, named))
    return {column.key: found[column.key] for column in columns if column.key in found}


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
