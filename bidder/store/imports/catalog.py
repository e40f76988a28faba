"""The list of imports, and which of two exports is the later."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import func, insert, select, update

from bidder.messages import format_time
from bidder.messages.imports import Export, Import, Totals
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import imports

# Files that were copied or unpacked together are saved moments apart, in no meaningful order.
TOGETHER = 2_000_000


class CannotUndo(LookupError):
    """The import is unknown, or has been pruned."""

    status = 404


class Rank(NamedTuple):
    """Of two exports the later has the newer rows; or else was saved later; or else sent later."""

    as_of: int
    ordered_at: int
    id: int


def enter(tx: Transaction, export: Export, now: int) -> int:
    """The import's id. A file that is sent again, as after a failure, is the same import."""
    last = tx.execute(select(func.max(imports.c.id))).scalar() or 0
    alike = (imports.c.digest == export.digest, imports.c.state == "counted")
    found = dict(tx.execute(select(*imports.c["saved_at", "id"]).where(*alike)).all())
    if export.saved_at in found:
        return int(found[export.saved_at])
    beside = imports.c.saved_at.between(export.saved_at - TOGETHER, export.saved_at + TOGETHER)
    latest = tx.execute(select(func.max(imports.c.ordered_at)).where(beside)).scalar()
    ordered_at = max(export.saved_at, latest or 0)
    values: dict[str, Any] = {
        "file": export.name,
        "saved_at": export.saved_at,
        "ordered_at": ordered_at,
        "as_of": ordered_at if export.newest is None else export.newest,
    }
    again = select(imports.c.id).where(*alike, imports.c.id == last, imports.c.file == export.name)
    if tx.execute(again.where(imports.c.saved_at < export.saved_at)).first():  # It was saved anew.
        tx.execute(update(imports).where(imports.c.id == last).values(values))
        return last
    values |= {"id": last + 1, "digest": export.digest, "sent_at": now, "state": "counted"}
    values |= {"row_count": export.rows, "totals": msgspec.json.encode(export.totals).decode()}
    tx.execute(insert(imports).values(values))
    return last + 1


def ranks(tx: Transaction, ids: Iterable[int]) -> dict[int, Rank]:
    """Of those of these imports that have not been taken back."""
    keys, columns = [(each,) for each in set(ids)], " ".join(Rank._fields)
    found = tx.lookup(imports, "id", columns, keys, "imports.state != 'undone'")
    return {rank.id: rank for rank in map(Rank._make, found)}


def mark_undone(tx: Transaction, number: int) -> None:
    query = select(imports.c.state).where(imports.c.id == number)
    state = tx.execute(query).scalar() if 0 < number < 2**31 else None
    if state is None:
        raise CannotUndo(f"there is no import {number}; `gold-bidder imports` lists them")
    if state == "pruned":
        raise CannotUndo(f"import {number} is older than `retention`, so its rows are gone")
    tx.execute(update(imports).where(imports.c.id == number).values(state="undone"))


def listed(tx: Transaction) -> list[Import]:
    columns = imports.c["id", "file", "sent_at", "as_of", "row_count", "totals", "state"]
    found = tx.execute(select(*columns).order_by(imports.c.id.desc()))
    return [
        Import(
            number,
            file,
            format_time(sent_at),
            format_time(as_of),
            rows,
            msgspec.json.decode(totals, type=Totals),
            state,
        )
        for number, file, sent_at, as_of, rows, totals, state in found
    ]
