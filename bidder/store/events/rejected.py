"""Events that were turned away, kept with their bytes and the reason."""

import base64
import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, func, select, true

from bidder.messages import format_time
from bidder.store.sql.transaction import Transaction, from_datetime
from bidder.store.tables import rejected


class Refusal(NamedTuple):
    payload: bytes | None
    received_at: int
    reason: str


class Kept(NamedTuple):
    id: int
    received_at: int  # the first time
    reason: str
    payload: bytes | None
    times: int

    def as_json(self) -> dict[str, Any]:
        """The payload as text, and exactly in base64 too where it is not UTF-8."""
        text = None if self.payload is None else self.payload.decode(errors="replace")
        entry = {
            "id": self.id,
            "heard_at": format_time(self.received_at),
            "reason": self.reason,
            "payload": text,
            "times": self.times,
        }
        if self.payload and text and text.encode() != self.payload:
            entry["payload_base64"] = base64.b64encode(self.payload).decode()
        return entry


def count(tx: Transaction, ids: Sequence[int]) -> int:
    return int(tx.execute(select(func.count(rejected.c.id)).where(_among(ids))).scalar_one())


def newest(tx: Transaction, ids: Sequence[int], limit: int) -> list[Kept]:
    return _read(tx, _among(ids), rejected.c.id.desc(), limit)


def following(tx: Transaction, ids: Sequence[int], after: int, limit: int) -> list[Kept]:
    return _read(tx, _among(ids) & (rejected.c.id > after), rejected.c.id, limit)


def _among(ids: Sequence[int]) -> ColumnElement[bool]:
    """No ids stand for all."""
    return rejected.c.id.in_(ids) if ids else true()


def _read(tx: Transaction, where: ColumnElement[bool], order: Any, limit: int) -> list[Kept]:
    columns = rejected.c["id", "heard_at", "reason", "payload", "times"]
    rows = tx.execute(select(*columns).where(where).order_by(order).limit(limit))
    return [Kept(number, from_datetime(received_at), *rest) for number, received_at, *rest in rows]


def keep(tx: Transaction, refusals: Sequence[Refusal]) -> None:
    """Store each payload once, and count its repeats."""
    if not refusals:
        return
    tx.last_serial(rejected)
    digests = [_digest(refusal.payload) for refusal in refusals]
    times, first = Counter(digests), dict(zip(digests[::-1], refusals[::-1], strict=True))
    times.update(dict(tx.lookup(rejected, "digest", "digest times", [(d,) for d in times])))
    rows = [
        (d, tx.timestamp(first[d].received_at), first[d].reason, first[d].payload, count)
        for d, count in times.items()
    ]
    if tx.insert_new(rejected, "digest heard_at reason payload times", rows) < len(rows):
        repeats = [(digest, count, first[digest].reason) for digest, count in times.items()]
        tx.update(rejected, "digest", "times reason", repeats)


def _digest(payload: bytes | None) -> bytes:
    return b"" if payload is None else hashlib.sha256(payload).digest()
