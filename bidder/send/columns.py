"""The columns of a file of sales or spend, and every doubt about them that forbids sending."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from bidder.config.layouts import Layout
from bidder.errors import InputError
from bidder.files import Column, Table, clocks, names
from bidder.files.columns import ORDER, REFUND, STATUS, TYPE, choose
from bidder.files.headers import choice, is_among, listed, places, plain
from bidder.files.model import quote
from bidder.files.names import listing
from bidder.files.numbers import identifiers
from bidder.files.orders import MEANINGS, why_flags, why_money
from bidder.messages import MAX_AMOUNT
from bidder.send.campaigns import Campaigns
from bidder.send.money import in_subunits, unit_in
from bidder.time_units import DAY_SECONDS

Kind = Literal["sales", "spend"]

CLICK_ID = listing(
    "click_id google_click_id gclid msclkid microsoft_click_id fbclid ttclid google_ad_click_id"
)
ORDER_ID = (*names.ORDER, *listing("name deal_id opportunity_id"))
PLAIN_ID = (*names.ORDER, "order", "event_id", "id")  # A row's former id is read from these.
CHANGE_ID = listing("idempotency_id idempotency_key message_id change_id delta_id")
_ANY_TIME = listing(
    "time timestamp event_time created_at datetime ts date day hour paid_at time_window_start "
    "time_period period_start reporting_starts"
)
_ANY_AMOUNT = ("total", "amount", *in_subunits(("total", "amount")))
_VALUE = (*names.VALUE, *listing("adjusted_value adjustment_value line_total item_total"))
_UPDATED = listing(
    "updated_at updated last_updated modified_at last_modified date_modified last_modified_date "
    "modified update_time updated_date last_updated_date last_updated_at"
)
_HOUR = listing("hour_of_day hour_of_the_day hour hr stunde heure hora time_of_day start_time time")
DELETED = listing("deleted is_deleted deleted_at cancelled_at canceled_at voided_at is_test")
_COLUMNS = (
    replace(
        ORDER,
        key="id",
        names=(*PLAIN_ID, *CHANGE_ID, *listing("record_id deal_id opportunity_id")),
        keep_text=True,
    ),
    Column("click-id", "id", CLICK_ID, keep_text=True),
    Column("campaign", "name", listing("campaign campaign_name")),
    Column("channel", "name", ("channel",)),
    Column("tick", "number", ("tick",), minimum=1),
    Column("time", "time", names.CLICK_TIME),
    Column("converted", "time", names.SALE_TIME),
    Column("adjusted", "time", ("adjustment_time",), flag="--converted-column"),
    Column("updated", "time", _UPDATED, evidence=True),
    Column("any-time", "time", (), flag="--time-column or --converted-column", weak=_ANY_TIME),
    Column("hour", "name", _HOUR),
    Column("sale", "flag", (), weak=names.SALES),
    Column(
        "value",
        "money",
        (*_VALUE, *_ANY_AMOUNT, *in_subunits(listing("value revenue order_total order_value"))),
        weak=names.COUNT_OR_MONEY,
        keep_text=True,
    ),
    Column("cost", "money", (*names.COST, *in_subunits(names.COST), "payprice"), keep_text=True),
    Column("quantity", "number", listing("quantity qty lineitem_quantity"), minimum=0),
    replace(REFUND, names=(*REFUND.names, *in_subunits((*REFUND.names, "refunded")))),
    Column("clicks", "flag", (*names.CLICKS, "clickthrough_1"), minimum=-MAX_AMOUNT),
    Column("expected-value", "money", ("expected_value",), minimum=0),
    Column("currency", "name", names.VALUE_CURRENCY + names.CURRENCY + names.COST_CURRENCY),
    TYPE,
    STATUS,
    Column("deleted", "name", DELETED),
    Column("counted", "name", listing("is_primary_attribution primary_attribution")),
    Column("name", "name", listing("conversion_name conversion_action_name event_name")),
    Column(
        "item",
        "name",
        listing("line_id line_item_id item_id sku lineitem_sku product item"),
        flag="--columns",
    ),
)
KEYS = tuple(column.key for column in _COLUMNS)


def wanted(layout: Layout) -> list[Column]:
    """A saved layout leaves nothing to guess. A quantity is still read, to check the value by."""
    named = dict.fromkeys(set(KEYS) - {"quantity"}, "none") if layout.headers else {}
    if layout.columns.get("converted") == "none":
        named["adjusted"] = "none"
    return [replace(each, blank_ok=True) for each in choose(_COLUMNS, named | layout.columns)]


def switched_off(layout: Layout, headers: Sequence[str]) -> set[str]:
    """The headers that the user has chosen to leave unread."""
    off = (column for column in _COLUMNS if layout.columns.get(column.key) == "none")
    named = {header for header in headers if is_among(header, layout.ignore_columns)}
    return named | {headers[i] for column in off for i in places(column, headers)}


def is_named(layout: Layout, key: str) -> bool:
    return layout.columns.get(key, "none") != "none"


def settle(table: Table, layout: Layout, campaigns: Campaigns, tick_seconds: float) -> Kind | None:
    """Return what the rows are, or raise InputError with the flags that would tell."""
    kind = _kind(table, layout)
    _assign_any_time(table, kind, layout)
    _check_hours(table, layout)
    doubts = list(_doubts(table, wanted(layout), layout, kind, tick_seconds))
    doubts += _doubts_about_values(table, layout, campaigns) if kind == "sales" else []
    if doubts:
        raise InputError("\n  ".join(doubts))
    if not is_named(layout, "quantity"):
        _drop(table, "quantity")  # It only served to check the value.
    return kind


def _drop(table: Table, key: str) -> None:
    for each in (table.values, table.headers, table.traits):
        each.pop(key, None)


def _check_hours(table: Table, layout: Layout) -> None:
    """A column of hours completes one of dates, and is no use beside full times."""
    if "hour" not in table.values:
        return
    if "time" not in table.values or table.traits["time"].resolution != DAY_SECONDS:
        _drop(table, "hour")
        return
    cells = table.names["hour"]
    seconds = [clocks.time_of_day(cell) for cell in cells]
    if odd := [cell for cell, at in zip(cells, seconds, strict=True) if cell and at is None]:
        raise InputError(
            f"found {quote(odd[0])} in column {quote(table.headers['hour'])}; expected an hour "
            "such as 14, 14:00 or 2 PM. To go by the date alone, give --hour-column none"
        )
    if any(at is not None for at in seconds):
        table.traits["time"].resolution = 0 if any(at and at % 3600 for at in seconds) else 3600


def _doubts_about_values(table: Table, layout: Layout, campaigns: Campaigns) -> Iterator[str]:
    adjusts = "type" in table.values or layout.lone_refunds
    if "value" in table.values or layout.value is not None or adjusts:
        return
    named = (name or layout.campaign or "" for name in table.names.get("campaign", [""]))
    if any((norms := campaigns.get(name)) and norms.needs_values for name in named):
        yield (
            f"found no value among {listed(table.all_headers)}; name it with --value-column, "
            "or give one for every sale with --value"
        )


def review(table: Table) -> dict[str, str]:
    faults = {}
    if "sale" in table.values and (reason := why_money(table, "sale", 1)):
        faults["sale"] = reason
    if "refund" in table.values and (reason := why_flags(table, "refund")):
        faults["refund"] = reason
    return faults


def _kind(table: Table, layout: Layout) -> Kind | None:
    """What every row is, or None if a column tells each row's."""
    found, headers = table.values.keys(), table.headers
    if "type" in found and "spend" in map(MEANINGS.get, map(plain, table.names["type"])):
        return None
    if layout.kind:
        return layout.kind
    ordered = is_among(headers.get("id", ""), ORDER_ID)
    of_sales = (
        bool(found & {"converted", "adjusted", "name", "sale", "type", "refund", "item"}) or ordered
    )
    if "value" in found and not is_among(headers["value"], _ANY_AMOUNT):
        of_sales = True
    if "cost" in found and (of_sales or "value" in found):
        raise InputError(
            f"found both sales and a cost, in column {quote(headers['cost'])}; "
            "choose with --kind sales or --kind spend, and send the file once for each"
        )
    if "cost" in found:
        return "spend"
    if of_sales or layout.sale_statuses or layout.value is not None or is_named(layout, "value"):
        return "sales"
    if "value" in found:
        raise InputError(
            f"column {quote(headers['value'])} may hold sales or spend; "
            "give --kind sales or --kind spend"
        )
    raise InputError(
        f"found no amounts among {listed(table.all_headers)}; name them with --value-column or "
        "--cost-column. For a file without a header, name every column with --columns"
    )


def _assign_any_time(table: Table, kind: Kind | None, layout: Layout) -> None:
    """A column called just "time" is the click's for spend, and a sale's if its click is known."""
    found = table.values.keys()
    if "any-time" not in found:
        return
    names_bid = bool(found & {"time", "tick"} or (kind == "sales" and "click-id" in found))
    if kind != "spend" and not names_bid:
        header = quote(table.headers["any-time"])
        raise InputError(
            f"column {header} may be the time of the click or of the sale, and a sale must name "
            f"its click. If it is the click's, give --time-column {header}; if not, name the "
            "click with --click-id-column, --time-column or --tick-column"
        )
    key = "converted" if names_bid else "time"
    if key == "converted" and "adjusted" in found:
        return _drop(table, "any-time")
    for each in (table.values, table.headers, table.traits):
        moved = each.pop("any-time")
        if layout.columns.get(key) != "none":
            each.setdefault(key, moved)  # type: ignore[arg-type]


def _doubts(
    table: Table, columns: Sequence[Column], layout: Layout, kind: Kind | None, tick: float
) -> Iterator[str]:
    values, headers = table.values, table.headers
    yield from table.doubts
    if "campaign" not in values and layout.campaign is None:
        yield "found no campaign column; give --campaign NAME, or --campaign-column"
    others = set(table.names.get("campaign", ())) - {"", layout.campaign}
    if others and layout.campaign is not None:
        yield (
            f"found {listed(sorted(others))} in column {quote(headers['campaign'])}, but "
            f"--campaign says {layout.campaign!r}; to overrule it, give --campaign-column none"
        )
    names_bid = values.keys() & {"time", "tick"} or (kind != "spend" and "click-id" in values)
    adjusts = kind != "spend" and "id" in values and ("type" in values or layout.lone_refunds)
    if not names_bid and not adjusts:
        yield (
            f"found nothing that names each row's bid among {listed(table.all_headers)}; "
            "give --time-column for the time of the click, --tick-column or --click-id-column"
        )
    for_cost = is_named(layout, "value") or is_among(headers.get("value", ""), _ANY_AMOUNT)
    if layout.kind == "spend" and "cost" not in values and not for_cost:
        yield f"found no cost among {listed(table.all_headers)}; name it with --cost-column"
    for column in columns:
        if column.key == ("cost" if kind == "spend" else "value") and column.key in values:
            # The same amount in cents or micros is no rival.
            if rivals := [each for each in table.traits[column.key].rivals if not unit_in(each)]:
                yield (
                    f"columns {listed([headers[column.key], *rivals])} each fit as the "
                    f"{column.key}; choose one with {column.flag}"
                )
        elif column.key in values and column.key not in ("hour", "updated", "deleted"):
            table.warnings += choice(column, table)
    if kind != "spend":
        yield from _doubts_about_sales(table, layout)
    if "id" in values and not is_named(layout, "id") and plain(headers["id"]) in ("id", "recordid"):
        ids = identifiers(table.texts["id"]).fill_null("0").to_list()
        if any(ids == list(map(str, range(n, n + len(ids)))) for n in (0, 1)):
            yield (
                f"column {quote(headers['id'])} counts the rows, so another file may use the same "
                f"ids; give --id-column none, or --id-column {quote(headers['id'])} if they last"
            )
    yield from _doubts_about_times(table, layout, kind, tick)


def _doubts_about_sales(table: Table, layout: Layout) -> Iterator[str]:
    values, headers = table.values, table.headers
    if "sale" in values and (odd := ~np.isin(np.nan_to_num(values["sale"]), (0, 1))).any():
        row = int(odd.argmax())
        yield (
            f"line {table.line_of(row)}: found {values['sale'][row]:g} in column "
            f"{quote(headers['sale'])}; expected one sale on a row, not a summed report. "
            "If the column means something else, give --sale-column none"
        )
    per_unit = re.search("price|unit", header := plain(headers.get("value", "")))
    several = (values.get("quantity", np.zeros(0)) > 1).any()
    if per_unit and several and "total" not in header and not is_named(layout, "quantity"):
        yield (
            f"column {quote(headers['value'])} may be the price of one unit; to multiply it, give "
            f"--quantity-column {quote(headers['quantity'])}, or else --quantity-column none"
        )
    if layout.value is not None and "value" in values:
        yield (
            f"found both --value and column {quote(headers['value'])}; "
            "to replace the column, give --value-column none"
        )
    if layout.sale_statuses and "status" not in values:
        yield "--sale-status: found no column of statuses; give --status-column"
    found = sorted(set(table.names.get("name", ())) - {""})
    if missing := set(layout.conversion_names) - set(found):
        if "name" not in values:
            yield "--conversion-name: found no column of conversion names; give --name-column"
        table.warnings.append(f"no row has the conversion name {listed(sorted(missing))}")
    if len(found) > 1 and not layout.conversion_names:
        yield (
            f"found {listed(found)} in column {quote(headers['name'])}, and not all may be sales; "
            "give --conversion-name once for each to send"
        )


def _doubts_about_times(
    table: Table, layout: Layout, kind: Kind | None, tick: float
) -> Iterator[str]:
    for key in ("time", "converted", "adjusted"):
        if key not in table.values:
            continue
        header, traits, times = quote(table.headers[key]), table.traits[key], table.values[key]
        if traits.zoneless:
            yield (
                f"the times in column {header} name no zone; give --file-time-zone, "
                "such as UTC or America/New_York"
            )
        if np.isfinite(times).any() and not clocks.ordinary(times).any():
            flag = "--time-column" if key == "time" else "--converted-column"
            yield f"found no dates in column {header}; see --time-unit, or give {flag} none"
    needed = "time" in table.values and "tick" not in table.values
    if kind == "sales" and "click-id" in table.values:
        needed = needed and bool(np.isnan(table.values["click-id"]).any())
    if needed and not layout.coarse_times:
        header, traits = quote(table.headers["time"]), table.traits["time"]
        if traits.resolution > tick:
            span = "day" if traits.resolution == DAY_SECONDS else "hour"
            yield (
                f"the times in column {header} stop at the {span}, so a whole {span}'s rows would "
                "count for one bid; export the full times, or give --coarse-times"
            )
        if traits.repeated_hour:
            yield (
                f"line {traits.repeated_hour}: the clocks went back, so this hour of {header} came "
                "twice; export times with their offsets, or give --coarse-times to take the first"
            )
