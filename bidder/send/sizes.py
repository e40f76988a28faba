"""Amounts whose size gives a misreading away: a sum among its parts, a wrong unit, a twin."""

import math
import re
import statistics
from collections.abc import Callable, Hashable, Iterator, Sequence

from bidder.config.layouts import Layout
from bidder.files import Table
from bidder.files.model import quote
from bidder.messages.imports import Norms
from bidder.messages.records import Message
from bidder.send.campaigns import Campaigns
from bidder.send.rows import Row, labels
from bidder.send.sums import breakdown_columns

Names = dict[int, tuple[object, ...]]  # all that labels each row, by its index

# Platforms raise a bid by placement and by device, so a click may cost more than max_bid.
_ONE_CLICK, _ALL_CLICKS = 10, 3  # times max_bid
_ONE_SALE, _ALL_SALES = 100, 30  # times the usual value
_FEWEST_PARTS = 4  # for a row to be their sum by its amount alone
_TOTAL = re.compile(r"(?i)(?:grand |sub)?totals?(?::.*| of \d+.*| -.*)?|gesamt|summe")
_ALL = re.compile(r"(?i)\(?all\b.*|overall")  # This may also be a device, or an audience.
# What a row may be the sum of: a period of one campaign or of all, a day, a campaign, or the file.
_GROUPINGS: tuple[Callable[[Row], Hashable], ...] = (
    lambda row: (row.campaign, row.tick, row.served_at) if row.kind == "spend" else row.index,
    lambda row: (row.tick, row.served_at) if row.kind == "spend" else row.index,
    lambda row: row.day_at if row.kind == "spend" else row.index,
    lambda row: (row.kind, row.campaign),
    lambda row: row.kind,
)
_ADVICE = (
    "If the amounts are in cents or micros, give --amount-unit; if they are right, --allow-unusual"
)


def summary_rows(table: Table, rows: Sequence[Row]) -> list[Row]:
    """Rows that are the sum of others."""
    cells = [labels(table.others[header]) for header in breakdown_columns(table).values()]
    for key in {"campaign", "hour"} & table.values.keys():
        seen = [name if name.strip("- ") else None for name in table.names[key]]
        cells.append([seen[place] for place in table.values[key].astype(int).tolist()])
    names: Names = {
        row.index: (
            *(row.id, row.click_id, row.channel, row.tick or row.served_at, row.occurred_at),
            *(each[row.index] for each in cells),
        )
        for row in rows
    }
    found = {row.index: row for row in rows if any(_is(_TOTAL, n) for n in names[row.index])}
    for group_of in _GROUPINGS:
        groups: dict[Hashable, list[Row]] = {}
        for row in rows:
            if row.amount and row.index not in found:
                groups.setdefault(group_of(row), []).append(row)
        for group in (each for each in groups.values() if len(each) > 1):
            sums = _unnamed_sums(group, names) or (_sum_by_size(group) if len(groups) == 1 else [])
            found |= {row.index: row for row in sums}
    return [found[index] for index in sorted(found)]


def _is(word: re.Pattern[str], name: object) -> bool:
    return isinstance(name, str) and bool(word.fullmatch(name))


def _are_half(some: Sequence[Row], total: float, count: int) -> bool:
    """Of a total of `count` rows, each of which may have been rounded."""
    gap = math.fsum(row.amount or 0 for row in some) - total / 2
    return abs(gap) <= min(0.0025 * count + 1e-9, abs(total) / 2000)


def _unnamed_sums(rows: Sequence[Row], names: Names) -> list[Row]:
    """Rows that leave blank a cell that the others fill, and come to as much as those."""
    total = math.fsum(row.amount or 0 for row in rows)
    for column in zip(*(names[row.index] for row in rows), strict=True):
        pairs = zip(rows, column, strict=True)
        blank = [row for row, name in pairs if name is None or _is(_ALL, name)]
        if not blank or not _are_half(blank, total, len(rows)):
            continue
        if rows[0].kind == "spend" or (
            len(blank) == 1 < len(rows) - 1 and _is_alone(blank[0], rows)
        ):
            return blank
    return []


def _sum_by_size(rows: Sequence[Row]) -> list[Row]:
    """A file's first or last row, if more than chance makes it the sum of all others."""
    total = math.fsum(row.amount or 0 for row in rows)
    for row, others in ((rows[0], rows[1:]), (rows[-1], rows[:-1])):
        if row.click_id or not _are_half([row], total, len(rows)) or not _is_alone(row, rows):
            continue
        by_clicks = len(others) > 1 and row.clicks == sum(each.clicks or 0 for each in others) > 0
        in_proportion = len({round((r.amount or 0) / (r.clicks or 1), 6) for r in rows}) == 1
        if len(others) >= _FEWEST_PARTS or (by_clicks and not in_proportion):
            return [row]
    return []


def _is_alone(row: Row, rows: Sequence[Row]) -> bool:
    """An order's total beside its line items is another matter."""
    return row.id is None or sum(other.id == row.id for other in rows) == 1


def summary_doubt(found: Sequence[Row]) -> str:
    first, more = found[0], f", as do {len(found) - 1:,} more" * (len(found) > 1)
    return (
        f"line {first.line}: this row, of {first.amount or 0:,.2f}, seems to be the sum of "
        f"others{more}. To leave such rows out, give --summary-rows skip; if they count, "
        "--summary-rows keep"
    )


def twice_refunded(rows: Sequence[Row], layout: Layout) -> Iterator[str]:
    """A refund that has an id of its own, beside an order whose own row shows it too."""
    sold = {row.id for row in rows if not row.gives_back}
    undone = {
        (row.campaign, row.click_id or row.tick or row.served_at): row
        for row in rows
        if not row.gives_back and (row.refunded or row.state == "cancelled")
    }
    for row in rows if layout.lone_refunds is None else ():
        order = undone.get((row.campaign, row.click_id or row.tick or row.served_at))
        if order and row.gives_back and not row.is_unpaid and row.id not in sold:
            yield (
                f"line {row.line}: this refund may be the one that line {order.line} shows, so it "
                "would be taken off twice. If so, give --status-column none --refund-column none; "
                "if it is of another order, give --lone-refunds subtract"
            )
            return


def unusual(rows: Sequence[Row], events: Sequence[Message], campaigns: Campaigns) -> Iterator[str]:
    """Clicks that cost far more than was bid, and sales far from the campaign's usual."""
    spend: dict[str, list[Row]] = {}
    for row in rows:
        if row.kind == "spend" and _clicks(row) > 0 and row.amount and not row.is_void:
            spend.setdefault(row.campaign, []).append(row)
    sales: dict[str, list[Message]] = {}
    for event in events:
        if event.get("value"):
            sales.setdefault(event["campaign"], []).append(event)
    for name in sorted(spend.keys() | sales.keys()):
        if norms := campaigns.get(name):
            yield from _dear_clicks(name, spend.get(name, ()), norms)
            yield from _odd_sales(name, sales.get(name, ()), norms)


def _clicks(row: Row) -> float:
    return float(row.is_click) if row.clicks is None else row.clicks


def _dear_clicks(name: str, rows: Sequence[Row], norms: Norms) -> Iterator[str]:
    if not rows:
        return
    dearest = max(rows, key=lambda row: (row.amount or 0) / _clicks(row))
    price = (dearest.amount or 0) / _clicks(dearest)
    mean = math.fsum(row.amount or 0 for row in rows) / math.fsum(map(_clicks, rows))
    if price > _ONE_CLICK * norms.max_bid or mean > _ALL_CLICKS * norms.max_bid:
        yield (
            f"line {dearest.line}: a click costs {price:,.2f}, but the max_bid of {quote(name)} is "
            f"{norms.max_bid:g}. {_ADVICE}"
        )


def _odd_sales(name: str, sales: Sequence[Message], norms: Norms) -> Iterator[str]:
    if not sales or not (usual := norms.usual_value):
        return
    largest = max(sales, key=lambda sale: abs(sale["value"]))
    median = statistics.median(abs(sale["value"]) for sale in sales)
    known = f"but those of {quote(name)} are usually worth {usual:,.2f}. {_ADVICE}"
    if len(sales) > 1 and not usual / _ALL_SALES < median < usual * _ALL_SALES:
        yield f"the sales are worth about {median:,.2f} each, {known}"
    elif abs(largest["value"]) >= usual * (_ONE_SALE if len(sales) > 1 else _ALL_SALES):
        order = quote(largest.get("adjusts", largest["id"]))
        yield f"the sale {order} is worth {largest['value']:,.2f}, {known}"
