"""Read a file for sending: its records, what they come to, and every doubt about them."""

import stat
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from bidder.clock import wall_clock
from bidder.config.layouts import Layout
from bidder.errors import InputError
from bidder.files import Table, clocks
from bidder.files.headers import is_among
from bidder.messages.imports import Export, Totals
from bidder.messages.records import Message
from bidder.rewards.attribution import FAR_OFF
from bidder.send import money, sizes, unread
from bidder.send.campaigns import Campaigns
from bidder.send.columns import ORDER_ID
from bidder.send.post import digest
from bidder.send.records import events_of, make_records, totals_of
from bidder.send.rows import Outgoing, Rows, located, read_rows
from bidder.time_units import DAY_SECONDS


@dataclass
class Reading:
    """`events` are what the records come to for a bidder that knows none of them."""

    path: Path
    found: Rows
    outgoing: list[Outgoing]
    rejected: dict[int, str]  # the reason, by line
    events: list[Message]
    totals: Totals
    doubts: list[str]

    @property
    def rows(self) -> int:
        return self.found.table.rows + self.found.table.bad_rows.count

    def export(self, as_of: int | None) -> Export:
        """`as_of` is when the file was exported, if the user has said."""
        table = self.found.table
        status = self.path.stat()
        saved_at = status.st_mtime_ns // 1000
        if not (stat.S_ISREG(status.st_mode) and 0 < saved_at < wall_clock() + FAR_OFF):
            saved_at = wall_clock()
        stamped = any(
            np.isfinite(table.values.get(key, ())).any() for key in ("updated", "adjusted")
        )
        return Export(
            name=self.path.name.encode(errors="replace").decode()[-200:] or "-",
            digest=digest(self.outgoing),
            saved_at=as_of or saved_at,
            newest=as_of or self._newest(),
            dated=bool(as_of or stamped),
            rows=self.rows,
            totals=self.totals,
        )

    def _newest(self) -> int | None:
        """The file was exported after this. A time that is still ahead says nothing of that."""
        table = self.found.table
        columns = [
            table.values.get(key, ()) for key in ("converted", "adjusted", "updated", "time")
        ]
        times = np.concatenate([*columns, [row.served_at or 0 for row in self.found.rows]])
        times = times[clocks.ordinary(times) & (times < wall_clock() / 1e6 + DAY_SECONDS)]
        return round(times.max() * 1e6) if times.size else None

    def as_layout(self, given: Layout) -> Layout:
        """A layout that reads such a file as this one was read, with nothing left to guess."""
        table, kind = self.found.table, self.found.kind
        columns = dict(table.headers)
        if kind == "spend" and is_among(columns.get("id", ""), ORDER_ID):
            del columns["id"]
        comma = _settled(table, "decimal_comma")
        return msgspec.structs.replace(
            given,
            headers=tuple(filter(None, table.all_headers)),
            columns=columns | given.columns,
            kind=given.kind or kind,
            day_first=_settled(table, "day_first"),
            decimal=given.decimal or (None if comma is None else "comma" if comma else "point"),
        )


def _settled(table: Table, trait: str) -> bool | None:
    found = {getattr(traits, trait) for traits in table.traits.values()} - {None}
    return found.pop() if len(found) == 1 else None


def read(
    path: Path, layout: Layout, campaigns: Campaigns, tick_seconds: float, allow_unusual: bool
) -> Reading:
    """Raises InputError where the file has no one reading. Other doubts come with the result."""
    found = read_rows(path, layout, campaigns, tick_seconds)
    table, doubts = found.table, list[str]()
    summaries = [] if layout.summary_rows == "keep" else sizes.summary_rows(table, found.rows)
    if summaries and layout.summary_rows == "skip":
        skipped = {row.index for row in summaries}
        found.rows = [row for row in found.rows if row.index not in skipped]
        lines = ", ".join(str(row.line) for row in summaries[:5]) + ", ..." * (len(skipped) > 5)
        table.warnings.append(f"left out {len(skipped):,} sum(s) of other rows: line {lines}")
    elif summaries:
        doubts.append(sizes.summary_doubt(summaries))
    try:
        outgoing, rejected = make_records(found, layout, campaigns)
    except InputError as error:
        raise located(path, error) from None
    events = list(events_of(outgoing))
    rows = [row for row in found.rows if row.line not in rejected]
    norms = filter(None, map(campaigns.get, {row.campaign for row in rows}))
    codes = {row.currency for row in rows if row.currency} or {
        n.currency for n in norms if n.currency
    }
    amounts = "cost" if found.kind == "spend" and "cost" in table.values else "value"
    doubts += money.unit_doubts(table, amounts, codes, layout)
    doubts += unread.doubts(table, rows, codes, layout)
    doubts += sizes.twice_refunded(rows, layout)
    doubts += () if allow_unusual else sizes.unusual(rows, events, campaigns)
    return Reading(path, found, outgoing, rejected, events, totals_of(outgoing, events), doubts)
