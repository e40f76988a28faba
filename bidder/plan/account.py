"""All that has been read of an account, and how it is kept between rounds.

Days count from 1970. A target's number is its channel's name, and never changes.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import msgspec
import polars as pl
from msgspec import Struct
from sqlalchemy import select

from bidder.plan.reports import AMOUNTS, NAMING
from bidder.store import tables
from bidder.store.sql.transaction import Transaction

NUMBER = pl.Int32
_MONEY = pl.Float64
SCHEMAS: dict[str, dict[str, type[pl.DataType]]] = {
    "targets": {"number": NUMBER, **dict.fromkeys(NAMING, pl.String)},
    # Every name and id that a target has had.
    "names": {"name": pl.String, "number": NUMBER},
    # The figures in force, and the place of the report that they are from. None is all zeros.
    "rows": {"day": NUMBER, "number": NUMBER, "report": NUMBER, **dict.fromkeys(AMOUNTS, _MONEY)},
    "reported": {"report": NUMBER, "number": NUMBER},
    # What the bulk sheet of each round showed. The bid of a target that was off is 0.
    "bids": {"day": NUMBER, "number": NUMBER, "bid": _MONEY, "proposed": _MONEY},
}


class Report(Struct):
    digest: str
    first: int
    last: int
    # Of two that end on the same day, the one with more of these was downloaded later.
    last_clicks: float
    recent_sales: float


class Estimate(Struct):
    """With a range that should hold the truth 9 times in 10."""

    mean: float
    low: float
    high: float


class Figures(Struct):
    """Of an average day. Without sales or their values, the ratios are None."""

    cost: Estimate
    sales: Estimate
    value: Estimate
    acos: Estimate | None
    cpa: Estimate | None


class Learned(Struct):
    """What the store's campaign has been told."""

    first_day: int  # that of its first tick
    last_day: int
    channels: list[int]
    time_zone: str
    has_bids: bool


class Target(Struct):
    roas: float | None
    cpa: float | None
    since: int  # the day of the first sheet for it


class Notes(Struct):
    platform: str
    rounds: int = 0
    reports: list[Report] = []
    currencies: list[str] = []
    accounts: list[str] = []
    bulk_digests: dict[int, str] = {}  # by day
    forecasts: dict[int, Figures] = {}  # by day, for the bids of its sheet
    learned: Learned | None = None
    target: Target | None = None


def _empty(part: str) -> pl.DataFrame:
    return pl.DataFrame(schema=SCHEMAS[part])


@dataclass
class Account:
    notes: Notes
    targets: pl.DataFrame = field(default_factory=lambda: _empty("targets"))
    names: pl.DataFrame = field(default_factory=lambda: _empty("names"))
    rows: pl.DataFrame = field(default_factory=lambda: _empty("rows"))
    reported: pl.DataFrame = field(default_factory=lambda: _empty("reported"))
    bids: pl.DataFrame = field(default_factory=lambda: _empty("bids"))

    @property
    def day(self) -> int:
        """The one to plan for."""
        return max(report.last for report in self.notes.reports) + 1

    def covered(self) -> list[int]:
        """The days that some report covers, in order."""
        return sorted({d for each in self.notes.reports for d in range(each.first, each.last + 1)})

    @contextmanager
    def rows_put_aside(self) -> Iterator[None]:
        """They are empty in the block, which leaves their memory to the learner."""
        content, self.rows = packed(self.rows), _empty("rows")
        try:
            yield
        finally:
            self.rows = pl.read_parquet(content)


def packed(frame: pl.DataFrame) -> bytes:
    content = io.BytesIO()
    frame.write_parquet(content)
    return content.getvalue()


def load(tx: Transaction) -> Account | None:
    parts = dict(tx.execute(select(*tables.account.c["part", "content"])).all())
    if not parts:
        return None
    frames = {part: pl.read_parquet(parts[part]) for part in SCHEMAS}
    return Account(msgspec.json.decode(parts["notes"], type=Notes), **frames)


def load_notes(tx: Transaction) -> Notes | None:
    query = select(tables.account.c.content).where(tables.account.c.part == "notes")
    content = tx.execute(query).scalar()
    return msgspec.json.decode(content, type=Notes) if content else None


def save(tx: Transaction, account: Account) -> None:
    parts = [("notes", msgspec.json.encode(account.notes))]
    parts += [(part, packed(getattr(account, part))) for part in SCHEMAS]
    tx.upsert(tables.account, "part content", parts)
