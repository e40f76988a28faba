"""A log's columns: their usual names, and whether their values bear out a guess."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from bidder.files import Column, Table, currencies, names
from bidder.files.columns import ORDER, REFUND, STATUS, TYPE, choose
from bidder.files.headers import is_among, listed, places
from bidder.files.model import quote
from bidder.files.names import listing
from bidder.files.orders import why_flags, why_money
from bidder.time_units import DAY_SECONDS

_PRICE = listing(
    "price payprice market_price paying_price clearing_price winning_price win_price "
    "min_bid_to_win minimum_bid_to_win least_winning_cost highest_other_bid"
)
_RATE = listing(
    "rate predicted_rate pcvr predicted_cvr pctr predicted_ctr prediction p_value cvr ctr"
)
_TIME = listing(
    "time timestamp served_at impression_time auction_time event_time click_time "
    "click_timestamp clicked_at datetime ts date"
)
_CONVERTED = listing("converted_at conversion_time conversion_timestamp sale_time occurred_at")
_CHANNEL = listing("channel keyword keyword_text placement ad_group ad_slot slot_id publisher site")
_PERIODS = listing("day hour week month reporting_starts start_date")
_REPORT_ONLY = listing(
    "reporting_starts reporting_ends avg_cpc cost_conv cost_per_result acos roas"
)

_COLUMNS = (
    Column("price", "money", _PRICE + names.COST, required=True, minimum=0, weak=("cpc",)),
    Column("sale", "flag", names.SALES, minimum=-1, blank_ok=True, weak=("results",)),
    Column("click", "flag", (*names.CLICKS, "label"), flag="--sale-column", blank_ok=True),
    Column("rate", "number", _RATE, minimum=0),
    Column("value", "money", names.VALUE, blank_ok=True, weak=names.COUNT_OR_MONEY),
    Column("time", "time", _TIME, weak=names.CLICK_TIME + _PERIODS),
    Column("converted", "time", _CONVERTED, blank_ok=True, weak=names.SALE_TIME),
    ORDER,
    replace(REFUND, names=(), weak=REFUND.names),
    Column("channel", "name", _CHANNEL, blank_ok=True),
)
_EVIDENCE = (
    Column("impressions", "number", names.IMPRESSIONS),
    Column("won", "flag", listing("won win is_won is_win xi")),
    Column("auction", "id", listing("auction_id pv_index impression_id")),
    Column("currency", "name", names.CURRENCY),
    Column("price currency", "name", names.COST_CURRENCY),
    Column("value currency", "name", names.VALUE_CURRENCY),
    TYPE,
    STATUS,
)
_SOME = 0.05  # of the rows: more than a few stray ones
_SAMPLE = 200_000


def wanted(named: Mapping[str, str | None]) -> list[Column]:
    """`named` holds the headers that the user gave, or "none"."""
    has_sales = named.get("sale") not in (None, "none")
    columns = [
        replace(column, evidence=column.key == "click" and has_sales)
        for column in choose(_COLUMNS, {**named, "channel": named.get("channel") or "none"})
    ]
    return columns + [replace(column, blank_ok=True, evidence=True) for column in _EVIDENCE]


def channel_hint(table: Table) -> list[str]:
    """A guess is not acted on: a bid for each channel is another campaign than one bid."""
    found = places(Column("channel", "name", _CHANNEL), table.all_headers)
    return [
        f"Every row gets the same bid. For one bid for each {header}, "
        f"add --channel-column {header!r}."
        for header in (table.all_headers[i] for i in found[:1])
    ]


def review(table: Table) -> dict[str, str]:
    """Why each column is not what its header suggests, by its key."""
    columns, faults = table.values, dict[str, str | None]()
    if "sale" in columns:
        faults["sale"] = _why_money(table, "sale")
    if "value" in columns and is_among(table.headers["value"], names.COUNT_OR_MONEY):
        faults["value"] = None if _why_money(table, "value") else "it looks like a count"
    if "refund" in columns:
        faults["refund"] = why_flags(table, "refund")
    if "rate" in columns:
        faults["rate"] = _why_observed(table)
    if table.traits["price"].rivals:
        faults["price"] = _why_paid(table)
    return {key: fault for key, fault in faults.items() if fault}


def _why_money(table: Table, key: str) -> str | None:
    clicks = table.values.get("click")
    if clicks is None:
        return why_money(table, key)
    return why_money(table, key, np.fmax(clicks, 3))


def _why_observed(table: Table) -> str | None:
    """A rate worked out afterwards would let the bidder buy exactly the rows that sold."""
    columns, rate = table.values, table.values["rate"]
    for key, per in (("sale", "click"), ("click", "impressions"), ("converted", ""), ("value", "")):
        if key not in columns:
            continue
        happened = columns[key] > 0
        count, header = int(happened.sum()), quote(table.headers[key])
        if not count:
            continue
        fewest = min(count, table.rows - count)
        zero_without = np.count_nonzero(rate[~happened]) <= 0.01 * (table.rows - count)
        if fewest and zero_without and (rate[happened] > 0).mean() >= 0.9:
            return f"it is above 0 only where {header} is, so it was observed, not predicted"
        if fewest >= 10 and rate[happened].min() > rate.max(where=~happened, initial=0):
            return f"it gives {header} away, so it was observed, not predicted"
        if per in columns and (rows := happened & (columns[per] > 1)).sum() >= 3:
            ratio = columns[key][rows] / columns[per][rows]
            fits = (np.isclose(rate[rows] / unit, ratio, 0.02, 1e-4).mean() for unit in (1, 100))
            if max(fits) >= 0.9:
                return f"it is {header} over {quote(table.headers[per])}: observed, not predicted"
    return None


def _why_paid(table: Table) -> str | None:
    """What was paid is 0 on a lost auction, which any bid would then seem to win for nothing."""
    columns = table.values
    free = columns["price"] == 0
    if "won" in columns and (lost := columns["won"] == 0).any() and free[lost].mean() > 0.9:
        return f"it is 0 on the auctions that {quote(table.headers['won'])} marks as lost"
    if free.mean() <= _SOME:
        return None
    key = next((key for key in ("click", "sale", "converted", "value") if key in columns), "price")
    sold = columns[key] > 0
    if free.all() or sold[free].mean() <= sold[~free].mean() / 2:
        return f"it is 0 on {free.mean():.0%} of the rows, which look like lost auctions"
    return None


def doubts(table: Table, source: str, valued: bool) -> Iterator[str]:
    """What speaks against replaying the table. `valued` says that its value column is used."""
    columns, headers = table.values, table.headers
    if reason := _why_summed(table, source):
        yield (
            f"this is a summed report, not a log of auctions: {reason}. A replay needs one row "
            "for each auction, with the price that would have won it"
        )
    elif reason := _why_paid(table):
        yield (
            f"column {quote(headers['price'])} is no price: {reason}. Name the least bid that "
            "wins with --price-column, or leave the lost auctions out"
        )
    if "rate" in columns and (reason := _why_observed(table)):
        yield f"column {quote(headers['rate'])} is no prediction: {reason}; give --rate-column none"
    if source == "sale" and (reason := _why_money(table, "sale")):
        yield f"column {quote(headers['sale'])} is no count: {reason}; name it with --value-column"
    if "auction" in columns:
        ids = columns["auction"][:_SAMPLE]
        if np.unique(ids, equal_nan=False).size < (1 - 4 * _SOME) * ids.size:
            yield (
                f"auctions repeat in column {quote(headers['auction'])}, as if each had a row for "
                "every bidder or event; keep one row for each auction"
            )
    yield from _about_money(table, ("price", "value", "refund") if valued else ("price",))
    for key in ("time", "converted"):
        if (
            key in columns
            and "converted" in columns
            and table.traits[key].resolution == DAY_SECONDS
        ):
            yield (
                f"column {quote(headers[key])} has no time of day, so each sale's delay is up to "
                "a day out; give --delays, with --converted-column none"
            )


def _why_summed(table: Table, source: str) -> str | None:
    columns, headers = table.values, table.headers
    for key, share in (("impressions", _SOME), ("click", 2 * _SOME), ("sale", 4 * _SOME)):
        if key in columns and (several := columns[key] > 1).sum() > max(share * table.rows, 1):
            row = int(several.argmax())
            return f"line {table.line_of(row)} has {columns[key][row]:g} in {quote(headers[key])}"
    if "impressions" in columns:
        return None
    if found := [header for header in table.all_headers if is_among(header, _REPORT_ONLY)]:
        return f"it has the column(s) {listed(found)}"
    if "time" in columns and (step := table.traits["time"].resolution) and source != "converted":
        # Auctions that are stamped by the day or the hour share each stamp with many others.
        few = table.rows <= 20 * np.unique(columns["time"][:_SAMPLE]).size
        if (
            few
            and table.rows >= 5
            and (step == DAY_SECONDS or is_among(headers["price"], names.COST))
        ):
            return f"it has only a few rows for each {'day' if step == DAY_SECONDS else 'hour'}"
    if is_among(headers["price"], names.COST) and "time" not in columns and source != "click":
        words = ("search_term", "keyword", "campaign", "campaign_name", "ad_group", "ad_set_name")
        keys = [header for header in table.all_headers if is_among(header, words)]
        if keys and (columns.get("sale", np.zeros(0)) > 1).any():
            return f"it has costs and counts by {quote(keys[0])}, and no times"
    return None


def _about_money(table: Table, keys: tuple[str, ...]) -> Iterator[str]:
    marks: dict[str, str] = {}
    for key in (key for key in keys if key in table.values):
        for mark, where in table.traits[key].currencies.items():
            marks.setdefault(mark, f"{where} of column {quote(table.headers[key])}")
        for codes in {"currency", f"{key} currency"} & table.values.keys():
            used = np.unique(table.values[codes][np.abs(table.values[key]) > 0]).astype(int)
            for name in (table.names[codes][place].upper() for place in used):
                if re.fullmatch(r"[A-Z]{3}|\w{0,2}[^\w\s-]", name) and name != "NAN":
                    marks.setdefault(name, f"column {quote(table.headers[codes])}")
    if pair := currencies.clash(marks):
        first, second = (f"{mark} in {marks[mark]}" for mark in pair)
        yield f"found two currencies, {first} and {second}; convert the amounts to one"
    used_headers = [table.headers[key] for key in keys if key in table.values]
    if len({tuple(re.findall("micros|cents|cpm", name.lower())) for name in used_headers}) > 1:
        yield f"columns {listed(used_headers)} seem to differ in unit; convert the amounts to one"
