"""The columns of a file of sales or spend, and every doubt about them that forbids sending."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from bidder.errors import InputError
from bidder.files import Column, Table, clocks, names
from bidder.files.headers import choice, is_among, listed, plain
from bidder.files.model import quote
from bidder.files.names import listing
from bidder.files.numbers import identifiers
from bidder.files.orders import MEANINGS, why_money

Kind = Literal["sales", "spend"]

_CLICK_ID = listing("click_id google_click_id gclid msclkid microsoft_click_id fbclid ttclid")
_ANY_TIME = listing("time timestamp event_time created_at datetime ts date day hour paid_at")
_ANY_AMOUNT = ("total", "amount")
COLUMNS = (
    Column("id", "id", (*names.ORDER, "order", "event_id", "id"), keep_text=True),
    Column("click-id", "id", _CLICK_ID, keep_text=True),
    Column("campaign", "name", listing("campaign campaign_name")),
    Column("channel", "name", ("channel",)),
    Column("tick", "number", ("tick",), minimum=1),
    Column("time", "time", names.CLICK_TIME),
    Column("converted", "time", ("adjustment_time", *names.SALE_TIME)),
    Column("any-time", "time", (), weak=_ANY_TIME),
    Column("sale", "flag", (), weak=names.SALES),
    Column(
        "value",
        "money",
        (*names.VALUE, *listing("adjusted_value line_total item_total"), *_ANY_AMOUNT),
        weak=names.COUNT_OR_MONEY,
        keep_text=True,
    ),
    Column("cost", "money", (*names.COST, "cost_micros", "payprice"), keep_text=True),
    Column("quantity", "number", listing("quantity qty lineitem_quantity"), minimum=0),
    Column("refund", "money", names.REFUNDED),
    Column("clicks", "flag", names.CLICKS),
    Column("expected-value", "money", ("expected_value",), minimum=0),
    Column("currency", "name", names.VALUE_CURRENCY + names.CURRENCY + names.COST_CURRENCY),
    Column("type", "name", names.ROW_TYPE),
    Column("status", "name", names.STATUS),
    Column("name", "name", listing("conversion_name conversion_action_name event_name")),
    Column("item", "name", listing("line_id line_item_id item_id sku lineitem_sku product item")),
)
_FLAGS = {"any-time": "--time-column or --converted-column", "item": "--columns"}


@dataclass(frozen=True)
class Request:
    """What the user said. `named` holds the header given for each column's key, or "none"."""

    named: Mapping[str, str | None] = field(default_factory=dict)
    campaign: str | None = None
    kind: Kind | None = None
    value: float | None = None
    currency: str | None = None
    mixed_currencies: bool = False
    conversion_names: Sequence[str] = ()
    order_rows: Literal["sum", "once"] | None = None
    lone_refunds: Literal["subtract", "retract"] | None = None
    coarse_times: bool = False


def wanted(request: Request) -> list[Column]:
    return [
        replace(c, flag=_FLAGS.get(c.key, f"--{c.key}-column"), given=given, blank_ok=True)
        for c in COLUMNS
        if (given := request.named.get(c.key)) != "none"
    ]


def settle(table: Table, request: Request, tick_seconds: float) -> Kind | None:
    """Return what the rows are, or raise InputError with the flag that would tell."""
    kind = _kind(table, request)
    _assign_any_time(table, kind, request)
    if doubt := next(_doubts(table, wanted(request), request, kind, tick_seconds), None):
        raise InputError(doubt)
    if not request.named.get("quantity"):
        table.headers.pop("quantity", None)  # It only served to check the value.
    return kind


def review(table: Table) -> dict[str, str]:
    faults = {}
    if "sale" in table.values and (reason := why_money(table, "sale", 1)):
        faults["sale"] = reason
    return faults


def _kind(table: Table, request: Request) -> Kind | None:
    """What every row is, or None if a column tells each row's."""
    found, headers = table.values.keys(), table.headers
    if "type" in found and "spend" in map(MEANINGS.get, map(plain, table.names["type"])):
        return None
    if request.kind:
        return request.kind
    ordered = is_among(headers.get("id", ""), names.ORDER)
    of_sales = bool(found & {"converted", "name", "sale", "type", "refund", "item"}) or ordered
    if "value" in found and not is_among(headers["value"], _ANY_AMOUNT):
        of_sales = True
    if "cost" in found and (of_sales or "value" in found):
        raise InputError(
            f"found both sales and a cost, in column {quote(headers['cost'])}; "
            "choose with --kind sales or --kind spend, and send the file once for each"
        )
    if "cost" in found:
        return "spend"
    if of_sales or request.value is not None or request.named.get("value"):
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


def _assign_any_time(table: Table, kind: Kind | None, request: Request) -> None:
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
    for each in (table.values, table.headers, table.traits):
        moved = each.pop("any-time")
        if request.named.get(key) != "none":
            each.setdefault(key, moved)  # type: ignore[arg-type]


def _doubts(
    table: Table, columns: Sequence[Column], request: Request, kind: Kind | None, tick: float
) -> Iterator[str]:
    values, headers = table.values, table.headers
    yield from table.doubts
    if "campaign" not in values and request.campaign is None:
        yield "found no campaign column; give --campaign NAME, or --campaign-column"
    others = set(table.names.get("campaign", ())) - {"", request.campaign}
    if others and request.campaign is not None:
        yield (
            f"found {listed(sorted(others))} in column {quote(headers['campaign'])}, but "
            f"--campaign says {request.campaign!r}; to overrule it, give --campaign-column none"
        )
    names_bid = values.keys() & {"time", "tick"} or (kind != "spend" and "click-id" in values)
    adjusts = kind != "spend" and "id" in values and ("type" in values or request.lone_refunds)
    if not names_bid and not adjusts:
        yield (
            f"found nothing that names each row's bid among {listed(table.all_headers)}; "
            "give --time-column for the time of the click, --tick-column or --click-id-column"
        )
    for_cost = request.named.get("value") or is_among(headers.get("value", ""), _ANY_AMOUNT)
    if request.kind == "spend" and "cost" not in values and not for_cost:
        yield f"found no cost among {listed(table.all_headers)}; name it with --cost-column"
    for column in columns:
        if column.key == ("cost" if kind == "spend" else "value") and column.key in values:
            if rivals := table.traits[column.key].rivals:
                yield (
                    f"columns {listed([headers[column.key], *rivals])} each fit as the "
                    f"{column.key}; choose one with {column.flag}"
                )
        elif column.key in values:
            table.warnings += choice(column, table)
    if kind != "spend":
        yield from _doubts_about_sales(table, request)
    if "id" in values and not request.named.get("id") and plain(headers["id"]) == "id":
        ids = identifiers(table.texts["id"]).fill_null("0").to_list()
        if any(ids == list(map(str, range(n, n + len(ids)))) for n in (0, 1)):
            yield (
                f"column {quote(headers['id'])} counts the rows, so another file may use the same "
                f"ids; give --id-column none, or --id-column {quote(headers['id'])} if they last"
            )
    yield from _doubts_about_times(table, request, kind, tick)


def _doubts_about_sales(table: Table, request: Request) -> Iterator[str]:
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
    if per_unit and several and "total" not in header and not request.named.get("quantity"):
        yield (
            f"column {quote(headers['value'])} may be the price of one unit; to multiply it, give "
            f"--quantity-column {quote(headers['quantity'])}, or else --quantity-column none"
        )
    if request.value is not None and "value" in values:
        yield (
            f"found both --value and column {quote(headers['value'])}; "
            "to replace the column, give --value-column none"
        )
    found = sorted(set(table.names.get("name", ())) - {""})
    if missing := set(request.conversion_names) - set(found):
        if "name" not in values:
            yield "--conversion-name: found no column of conversion names; give --name-column"
        table.warnings.append(f"no row has the conversion name {listed(sorted(missing))}")
    if len(found) > 1 and not request.conversion_names:
        yield (
            f"found {listed(found)} in column {quote(headers['name'])}, and not all may be sales; "
            "give --conversion-name once for each to send"
        )


def _doubts_about_times(
    table: Table, request: Request, kind: Kind | None, tick: float
) -> Iterator[str]:
    for key in ("time", "converted"):
        if key not in table.values:
            continue
        header, traits, times = quote(table.headers[key]), table.traits[key], table.values[key]
        if traits.zoneless:
            yield (
                f"the times in column {header} name no zone; give --file-time-zone, "
                "such as UTC or America/New_York"
            )
        if np.isfinite(times).any() and not clocks.ordinary(times).any():
            yield f"found no dates in column {header}; see --time-unit, or give --{key}-column none"
    needed = "time" in table.values and "tick" not in table.values
    if kind == "sales" and "click-id" in table.values:
        needed = needed and bool(np.isnan(table.values["click-id"]).any())
    if needed and not request.coarse_times:
        header, traits = quote(table.headers["time"]), table.traits["time"]
        if traits.resolution > tick:
            span = "day" if traits.resolution == clocks.DAY else "hour"
            yield (
                f"the times in column {header} stop at the {span}, so a whole {span}'s rows would "
                "count for one bid; export the full times, or give --coarse-times"
            )
        if traits.repeated_hour:
            yield (
                f"line {traits.repeated_hour}: the clocks went back, so this hour of {header} came "
                "twice; export times with their offsets, or give --coarse-times to take the first"
            )
