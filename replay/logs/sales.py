"""What each row of a log sold: its count and its worth, after refunds and repeated orders.

Sales are read from the first of these that the log has: a sale column, conversion times, clicks,
or values above 0.

Rows that share an order id are one sale, which goes to the last of them that was clicked. If values
differ within some order, or the header is one such as `line_total`, they are line items and are
added up. If not, each order's value is taken once. Lines that repeat their order's time and price
are one auction, and are paid for once.

A negative value, or the type `refund`, is a refund. With an order id it reduces that order's value,
and a full refund cancels the sale. Without one it counts against its own row, and takes one sale
back. A sale with the status `cancelled` or `refunded` does not count. A value of -1 means none, as
in Criteo's logs, unless at least half of the negative values are others.
"""

from typing import Literal, NamedTuple

import numpy as np

from bidder.errors import InputError
from bidder.files import Table, names
from bidder.files.headers import is_among
from bidder.files.model import Mask, quote
from bidder.files.orders import amounts_are, repeated, rows_meaning
from bidder.gold.compiled import Floats
from replay.logs.text import figure

_MOST_IN_A_ROW = 1e6
_NO_VALUE = -1  # as in the Criteo logs
_SHOWN = 5


class Sales(NamedTuple):
    source: str  # the key of the column that tells them
    counts: Floats  # a refund whose order is unknown takes one back
    worth: Floats
    each: float  # the mean worth of one


def find_sales(table: Table, value: float | None) -> Sales:
    """`value` replaces a value column. Rows that repeat an auction are dropped from the table."""
    source = _source(table)
    amounts = _amounts(table)
    counts = _counts(table, source, amounts)
    noun = "click" if source == "click" else "sale"
    if "order" in table.values:
        counts, amounts = _merge_orders(table, counts, amounts)
    counts, amounts = _take_off_refunds(table, counts, amounts)
    warn(table, counts < 0, f"refund(s) each take a {noun} back")
    sold = counts > 0
    if value is None and amounts is not None:
        warn(table, sold & np.isnan(amounts), f"{noun}(s) have no value, and count as 0")
        warn(table, (counts == 0) & (amounts > 0), f"row(s) have no {noun}, so earn no value")
        worth = np.where(counts != 0, np.nan_to_num(amounts), 0.0)
        return Sales(source, counts, worth, float(worth[sold].sum() / (counts[sold].sum() or 1)))
    if value is None:
        if counts.sum() <= 0:
            raise InputError(f"found no {noun} and no value column; add --value, the worth of one")
        value = float(table.values["price"].sum() / counts.sum())
        table.warnings.append(
            f"The log has no value column, so a {noun} is taken to be worth {figure(value)}, at "
            "which buying every row breaks even. Give its real worth with --value."
        )
    return Sales(source, counts, counts * value, value)


def _source(table: Table) -> str:
    """Clicks stand in for want of sales, but not beside an amount that is headed "Sales"."""
    keys = ["sale", "converted", "click", "value"]
    if is_among(table.headers.get("value", ""), names.COUNT_OR_MONEY):
        keys.remove("click")
    if source := next((key for key in keys if key in table.values), None):
        return source
    raise InputError(
        "found no column of clicks, sales, conversion times or values; expected one named "
        "click, conversion, converted_at or value, or name it with --sale-column"
    )


def _amounts(table: Table) -> Floats | None:
    """The value column, negative on every row that is a refund."""
    amounts = table.values.get("value")
    if amounts is None:
        return None
    if 2 * (amounts == _NO_VALUE).sum() > (amounts < 0).sum():
        amounts[amounts == _NO_VALUE] = np.nan
    refunds = _meaning(table, "refund")
    amounts[refunds] = -np.abs(amounts[refunds])
    return amounts


def _meaning(table: Table, meaning: Literal["refund", "cancelled"]) -> Mask:
    return rows_meaning(table, "type", meaning) | rows_meaning(table, "status", meaning)


def _counts(table: Table, source: str, amounts: Floats | None) -> Floats:
    column = table.values[source]
    if source == "converted":
        counts = np.isfinite(column).astype(np.float64)
    elif source == "value":
        counts = (column > 0).astype(np.float64)
    else:
        advice = "a count; if these are times, name the column with --converted-column"
        refuse(table, source, column > _MOST_IN_A_ROW, advice)
        counts = np.nan_to_num(column)
    refunds = _meaning(table, "refund") & (counts != 0)
    if amounts is not None:
        refunds |= amounts < 0
    if (unexplained := (counts < 0) & ~refunds).any():
        # Labels are often 1 and -1, and -1 often stands for unknown.
        if (counts == 0).any():
            table.doubt(
                f"line {table.line_of(int(unexplained.argmax()))} has -1 in column "
                f"{quote(table.headers[source])} and no negative value, so it was taken as no "
                "sale; if it is a refund, give its amount in a value column"
            )
        counts[unexplained] = 0
    counts[refunds] = -1
    return counts


def _merge_orders(
    table: Table, counts: Floats, amounts: Floats | None
) -> tuple[Floats, Floats | None]:
    """The rows of one order are one sale, which goes to the last of its auctions."""
    columns = table.values
    rank = columns.get("time", np.arange(table.rows)) + 1e10 * (columns.get("click", 0) > 0)
    # A share of a sale, as from multi-touch attribution, is already counted once.
    whole = (counts != 0) & (counts % 1 == 0)
    rows, starts = repeated(columns["order"], whole, np.where(counts > 0, rank, -np.inf))
    if not rows.size:
        return counts, amounts
    sizes = np.diff(starts, append=rows.size)
    last, sold = rows[starts + sizes - 1], counts[rows] > 0
    has_sale, how = counts[last] > 0, ""
    if amounts is None:
        stands = has_sale & np.logical_and.reduceat(sold, starts)
    else:
        paid = np.where(sold, amounts[rows], np.nan)
        high, low = np.fmax.reduceat(paid, starts), np.fmin.reduceat(paid, starts)
        adds = (high > low).any() or amounts_are(table.headers["value"]) == "sum"
        total = np.add.reduceat(np.nan_to_num(paid), starts) if adds else np.nan_to_num(high)
        back = np.add.reduceat(np.where(sold, 0, np.nan_to_num(amounts[rows])), starts)
        stands = has_sale & ((back == 0) | (total + back > 1e-9))
        if (np.add.reduceat(~np.isnan(paid), starts) > 1).any():
            how = "; their values differ, so they" if (high > low).any() else "; their values"
            how += " were added" if adds else " are equal, so each order's was taken once"
        amounts[rows], amounts[last] = 0, np.where(stands | ~has_sale, total + back, 0)
    counts[rows], counts[last] = 0, np.where(has_sale, stands, -1)
    table.warnings.append(
        f"{rows.size:,} rows share {starts.size:,} id(s) in column "
        f"{quote(table.headers['order'])}, so each id is one sale, on its last row{how}; "
        "to count every row, give --order-column none"
    )
    if "refund" in columns:
        refunded = np.fmax.reduceat(np.abs(columns["refund"][rows]), starts)
        columns["refund"][rows], columns["refund"][last] = 0, refunded
    # Line items repeat their auction, which was paid for once.
    credited = np.repeat(last, sizes)
    again = rows != credited
    for key in {"time", "price"} & columns.keys():
        again &= columns[key][rows] == columns[key][credited]
    warn(table, np.isin(np.arange(table.rows), rows[again]), "row(s) repeat their order's auction")
    keep = np.ones(table.rows, bool)
    keep[rows[again]] = False
    table.keep(keep)
    return counts[keep], None if amounts is None else amounts[keep]


def _take_off_refunds(
    table: Table, counts: Floats, amounts: Floats | None
) -> tuple[Floats, Floats | None]:
    """Refunds that stand on the sale's own row, as an amount or as a status."""
    undone = _meaning(table, "cancelled") & (counts > 0)
    if "refund" in table.values and amounts is not None:
        refunded = np.abs(np.nan_to_num(table.values["refund"]))
        warn(table, refunded > 0, f"refund(s) in {quote(table.headers['refund'])} were taken off")
        left = np.where(refunded > 0, np.nan_to_num(amounts) - refunded, amounts)
        undone |= (refunded > 0) & (counts > 0) & (left <= 1e-9)
        counts[(refunded > 0) & (counts == 0)] = -1
        amounts = left
    warn(table, undone, "sale(s) were cancelled or refunded in full, and do not count")
    counts[undone] = 0
    if amounts is not None:
        amounts[undone] = 0
    return counts, amounts


def refuse(table: Table, key: str, wrong: Mask, expected: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"line {table.line_of(row)}: found {table.values[key][row]:g} in column "
            f"{table.headers[key]!r}; expected {expected}"
        )


def warn(table: Table, odd: Mask, what: str) -> None:
    if len(rows := np.flatnonzero(odd)):
        lines = ", ".join(str(table.line_of(row)) for row in rows[:_SHOWN].tolist())
        table.warnings.append(f"{len(rows):,} {what}: line {lines}{', ...' * (len(rows) > _SHOWN)}")
