"""One page of a campaign's channels. The server sorts them, since the page has no script."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from bidder.config import Settings
from bidder.messages.status import CampaignStatus

PAGE_SIZE = 25
HEADINGS = {
    **{"name": "Channel", "bid": "Bid", "cost": "Spend", "roas": "ROAS", "cpa": "CPA"},
    **{"value": "Value", "sales": "Sales", "clicks": "Clicks"},
    **{"pivot": "Pivot", "min": "Min", "max": "Max"},
}
_BIDS_ONLY = ("name", "bid", "pivot", "min", "max")


class Row(NamedTuple):
    name: str
    bid: float | None
    cost: float
    roas: float | None
    cpa: float | None
    value: float
    sales: float
    clicks: float
    pivot: float
    min: float
    max: float


class ChannelTable:
    """`query` may hold sort (a column, with "-" first for falling order), find and page."""

    def __init__(
        self, status: CampaignStatus, settings: Settings, query: Mapping[str, str]
    ) -> None:
        rows = _rows(status, settings)
        self.has_events = any(row.cost or row.value or row.sales or row.clicks for row in rows)
        self.columns = {k: v for k, v in HEADINGS.items() if self.has_events or k in _BIDS_ONLY}
        self.searchable, self.find = len(rows) > PAGE_SIZE, query.get("find", "").strip()
        self.sort = query.get("sort", "")
        if self.sort.removeprefix("-") not in self.columns:
            self.sort = "-cost" if self.has_events else ""
        rows = [row for row in rows if self.find.casefold() in row.name.casefold()]
        rows = _sorted(rows, self.sort) if self.sort else rows
        self.total, self.pages = len(rows), max(math.ceil(len(rows) / PAGE_SIZE), 1)
        wanted = query.get("page", "")
        number = int(wanted) if wanted.isdecimal() and len(wanted) < 10 else 1
        self.page = min(max(number, 1), self.pages)
        self.rows = rows[(self.page - 1) * PAGE_SIZE :][:PAGE_SIZE]

    def direction(self, column: str) -> str:
        return {column: "ascending", f"-{column}": "descending"}.get(self.sort, "none")

    def sort_after_click(self, column: str) -> str:
        """Names rise first and numbers fall first. A second click turns the order round."""
        first, second = (column, f"-{column}") if column == "name" else (f"-{column}", column)
        return second if self.sort == first else first


def _rows(status: CampaignStatus, settings: Settings) -> list[Row]:
    limits = zip(status.by_channel, status.amounts, settings.min_bid, settings.max_bid, strict=True)
    return [
        Row(
            name=each.name,
            bid=amount if status.tick else None,
            cost=each.cost,
            roas=each.value / each.cost if each.cost > 0 else None,
            cpa=each.cost / each.sales if each.sales > 0 and each.cost > 0 else None,
            value=each.value,
            sales=each.sales,
            clicks=each.clicks,
            pivot=each.pivot,
            min=low,
            max=high,
        )
        for each, amount, low, high in limits
    ]


def _sorted(rows: list[Row], sort: str) -> list[Row]:
    """Rows without the figure come last, in either order."""
    column, falling = sort.removeprefix("-"), sort.startswith("-")
    if column == "name":  # Counted channels are named "1", "2" and so on.
        return sorted(
            rows,
            key=lambda row: (len(row.name) if row.name.isdecimal() else 0, row.name.casefold()),
            reverse=falling,
        )
    known = [row for row in rows if getattr(row, column) is not None]
    known.sort(key=lambda row: getattr(row, column), reverse=falling)
    return known + [row for row in rows if getattr(row, column) is None]
