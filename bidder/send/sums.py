"""Spend that is a sum for an hour, a day or a tick, or a difference to such a sum.

Spend is a sum if it names ticks, or if every time is on a quarter of an hour. A file with click ids
has no sums. One with other ids also needs clicks, and a breakdown or a header such as `hour`.

A difference is known by its `idempotency_id` or its id; or else, under `--differences`, its file.
"""

import math
import re
from collections.abc import Iterator, Sequence

from bidder.config.layouts import Layout
from bidder.errors import InputError
from bidder.files import Table
from bidder.files.headers import is_among, plain
from bidder.files.model import quote
from bidder.files.names import IMPRESSIONS, ORDER, SALES, listing
from bidder.messages import InvalidEvent
from bidder.messages.imports import Norms
from bidder.messages.records import IDENTIFIED
from bidder.send import ids
from bidder.send.columns import CHANGE_ID
from bidder.send.rows import Outgoing, Row, Rows, labels

# What a report may be broken down by. Of each line, only the first that a file has is read: an id
# outlasts a name.
_BREAKDOWNS = tuple(
    map(
        listing,
        (
            "account_id customer_id advertiser_id account account_name",
            "campaign_id campaign campaign_name",
            "ad_group_id ad_set_id ad_group ad_group_name ad_set ad_set_name",
            "keyword_id target_id criterion_id keyword keyword_text search_keyword targeting",
            "match_type search_keyword_match_type",
            "ad_id creative_id ad ad_name creative",
            "line_item_id line_item",
            "search_term customer_search_term search_query",
            "advertised_asin asin advertised_sku product_id",
            "placement placement_type",
            "device device_type impression_device",
            "network platform publisher_platform source",
            "publisher site domain",
            "country country_code country_territory",
            "region city location",
            "audience audience_segment segment",
            "age",
            "gender",
            "click_type",
        ),
    )
)
_OTHER_BREAKDOWN = re.compile(
    "(.*(?:group|keyword|term|segment|asset|category|placement|channel)|target|app|video)(?:id|name)?"
)
_PERIOD = re.compile("hour|day|date(?!time)|window|period|interval|reporting")
_COUNTS = IMPRESSIONS + SALES
_DECIMAL = re.compile(r"\W*\d*[.,]\d+\W*")
_DIFFERENCES = "differences"


def breakdown_columns(table: Table) -> dict[str, str]:
    """The unread columns that tell one sum of a period from another, each under a fixed name."""
    found = {}
    for names in _BREAKDOWNS:
        fitting = (h for name in names for h in table.others if is_among(h, (name,)))
        if header := next(fitting, None):
            found[plain(next(name for name in names if is_among(header, (name,))))] = header
    known = tuple(name for names in _BREAKDOWNS for name in names)
    for header in sorted(table.others, key=lambda header: not plain(header).endswith("id")):
        if (other := _OTHER_BREAKDOWN.fullmatch(plain(header))) and not is_among(header, known):
            found.setdefault(other[1], header)
    return dict(sorted(found.items()))


def split(found: Rows, layout: Layout) -> tuple[list[Row], list[Row]]:
    """The rows that are sums or differences, which get their keys here, and all others.

    A sum is spend for a tick, or in a file whose every time is on a quarter of an hour. A file with
    ids may be a log of the clicks that sales will name, so its headers must show that it has sums.
    """
    table, headers = found.table, found.table.headers
    summed = [row for row in found.rows if row.kind == "spend"]
    periodic = all(row.tick or (row.served_at or 0) % 900 == 0 for row in summed)
    of_clicks = "click-id" in headers or any(is_among(each, ORDER) for each in table.all_headers)
    columns, time = breakdown_columns(table), plain(headers.get("time", ""))
    by_period = "clicks" in headers and bool(_PERIOD.search(time) or (time and columns))
    of_sums = "id" not in headers or is_among(headers["id"], CHANGE_ID) or by_period
    if not (layout.differences or (periodic and of_sums and not of_clicks)):
        return [], found.rows
    cells = [labels(table.others[header]) for header in columns.values()]
    breakdown = " ".join([*columns, *(key for key in ("channel", "item") if key in headers)])
    which = {row.index: [each[row.index] for each in cells] for row in summed}
    # Without ids, nothing but its file tells one difference from an equal one.
    contents = (f"{row.former_id} {row.amount} {which[row.index]}" for row in summed)
    file = ids.digest(*sorted(contents)) if layout.differences else None
    for row in summed:
        row.breakdown = _DIFFERENCES if row.id or layout.differences else breakdown
        if row.id is None:
            when = row.tick or round((row.served_at or 0) * 1e6)
            thing = when, row.channel, row.item, row.breakdown, which[row.index]
            row.id = IDENTIFIED + ids.digest(*thing, file)
    return summed, [row for row in found.rows if row.breakdown is None]


def grouped(rows: Sequence[Row]) -> list[list[Row]]:
    groups: dict[tuple[object, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault((row.campaign, row.id, row.tick, row.served_at, row.channel), []).append(
            row
        )
    # A period's sums go together, so that the bidder adds each tick up only once.
    return sorted(groups.values(), key=lambda rows: rows[0].tick or rows[0].served_at or 0)


def records(table: Table, layout: Layout, rows: list[Row], _: Norms) -> Iterator[Outgoing]:
    """One record for the rows that share a key. Raises InvalidEvent, or InputError for a doubt."""
    first = rows[0]
    if first.tick is None and first.served_at is None:
        raise InvalidEvent("the spend names no bid; it needs a tick or a time")
    counted = _counted(rows, table, layout)
    if any(row.amount is None for row in counted):
        raise InvalidEvent("cost is missing; every spend needs it")
    cost = round(math.fsum(row.amount or 0 for row in counted), 9)
    clicks = _total([row.clicks for row in counted]) if "clicks" in table.values else None
    if min(cost, clicks or 0) < 0 and first.breakdown != _DIFFERENCES:
        raise InputError(
            f"line {first.line}: found a negative sum. If each row is a change to what was sent "
            "before, give --differences"
        )
    expected = _total([row.expected_value for row in counted])
    yield first.outgoing(
        rows,
        # Totals cannot state an expected value, so such a sum stays a spend event.
        type="spend" if "expected-value" in table.values else "totals",
        amount=cost,
        clicks=clicks,
        expected_value=expected or None,
        void=not counted,
        breakdown=first.breakdown,
        former_ids=[row.former_id for row in rows],
    )


def _total(amounts: Sequence[float | None]) -> float:
    return math.fsum(amount or 0 for amount in amounts)


def _counted(rows: Sequence[Row], table: Table, layout: Layout) -> Sequence[Row]:
    """The rows that add up. One thing may stand in two, as where exports have been joined."""
    rows = [row for row in rows if not row.is_void]
    if len(rows) < 2 or layout.order_rows:
        return rows[-1:] if layout.order_rows == "once" else rows
    has_id = not (rows[0].id or "").startswith(IDENTIFIED)
    if has_id:  # A feed may deliver a row twice.
        rows = list({(row.amount, row.clicks): row for row in rows}.values())
    elif layout.differences or all((row.clicks or 1) == 1 for row in rows):  # Or single clicks.
        return rows
    seen: dict[tuple[object, ...], Row] = {}
    for row in (row for row in rows if (row.amount or 0) > 0):
        twin = seen.setdefault(() if has_id else _marks(row, table), row)
        if twin is not row:
            raise InputError(
                f"line {twin.line} and line {row.line} seem to be the same sum, with the costs "
                f"{quote(twin.amount)} and {quote(row.amount)}. If they add up, give --order-rows "
                "sum; if the last is right, give --order-rows once"
            )
    return rows


def _marks(row: Row, table: Table) -> tuple[object, ...]:
    """What may tell a row from another with its key: unread cells that are no measurements."""
    cells = (each[row.index] for name, each in table.others.items() if not is_among(name, _COUNTS))
    marks = tuple(cell for cell in cells if not _DECIMAL.fullmatch(cell or ""))
    return marks if row.breakdown not in ("", "channel") else (*marks, row.amount, row.clicks)
