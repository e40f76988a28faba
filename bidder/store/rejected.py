"""Events that were turned away, kept with their bytes and the reason."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from bidder.store.tables import rejected
from bidder.store.transaction import Transaction


class Refusal(NamedTuple):
    payload: bytes | None
    heard_at: int
    reason: str


def keep(tx: Transaction, refusals: Sequence[Refusal]) -> None:
    """Store each payload once, and count its repeats."""
    digests = [_digest(refusal.payload) for refusal in refusals]
    times, first = Counter(digests), dict(zip(digests[::-1], refusals[::-1], strict=True))
    times.update(dict(tx.lookup(rejected, "digest", "digest times", [(d,) for d in times])))
    rows = [
        (d, tx.timestamp(first[d].heard_at), first[d].reason, first[d].payload, count)
        for d, count in times.items()
    ]
    if tx.insert_new(rejected, "digest heard_at reason payload times", rows) < len(rows):
        tx.update(rejected, "digest", "times reason", [(r[0], r[4], r[2]) for r in rows])


def _digest(payload: bytes | None) -> bytes:
    return b"" if payload is None else hashlib.sha256(payload).digest()
