"""From the rows of an order, or of a single spend, to the records that say how it stands.

An order has one amount if only its first row states one, or if they are equal under a header such
as `order_total`. Its rows are added up if the header is one such as `line_total`, or if amounts
differ within some order; they must then have one time, and equal amounts must differ in a column
such as `sku`. Anything else is a doubt, and so is a later row that is declined or deleted. With an
`updated_at`, only the latest rows count.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from bidder.config.layouts import Layout
from bidder.errors import InputError
from bidder.files.model import quote
from bidder.files.orders import amounts_are
from bidder.messages import InvalidEvent
from bidder.messages.imports import Norms
from bidder.messages.records import BY_CONTENTS, IDENTIFIED
from bidder.send import ids
from bidder.send.rows import Outgoing, Row

_BID = ("click_id", "tick", "served_at", "channel")
_REFUND_OF = re.compile(
    r"(?i)(.+?)[-_/ .](?:r|rf|ref|refund|return)[-_ ]?\d*|(?:r|rf|refund)[-_](.+)"
)


def grouped(rows: Sequence[Row], layout: Layout) -> list[list[Row]]:
    """Rows by order. A refund that is numbered 4410-R-1 belongs to the order 4410."""
    orders: dict[tuple[str, str, str | None], list[Row]] = {}
    for row in rows:
        if row.gives_back and row.kind == "sales" and (own := _REFUND_OF.fullmatch(row.id or "")):
            row.refund_id, row.id = row.id, own[1] or own[2]
        orders.setdefault((row.campaign, row.kind, row.id), []).append(row)
    return [_current(rows, layout) if len(rows) > 1 else rows for rows in orders.values()]


def _current(rows: list[Row], layout: Layout) -> list[Row]:
    """Without rows that a later one replaces, or that failed or were deleted beside a good one."""
    own = [row for row in rows if not row.gives_back and row.state != "restated"]
    latest: dict[str | None, float] = {}
    for row in own:
        latest[row.item] = max(latest.get(row.item, 0), row.updated_at or 0)
    kept = [row for row in own if row.updated_at in (None, latest[row.item])]
    # Later lines often leave the order's own cells blank, so they do not show that it stands.
    heads = [row for row in kept if row.state] or [row for row in kept if row.amount] or kept
    if good := [row for row in heads if not (row.is_unpaid or row.is_deleted)]:
        withdrawn = [row for row in heads if _may_withdraw(row, good)]
        if withdrawn and layout.order_rows is None:
            raise InputError(
                f"{_where([good[0], withdrawn[0]])}, and the second is unpaid or deleted. If it "
                "replaces the first, give --order-rows once; if not, give --order-rows sum"
            )
        replaces = withdrawn and layout.order_rows == "once"
        kept = withdrawn if replaces else [r for r in kept if not (r.is_unpaid or r.is_deleted)]
    dropped = {row.index for row in own} - {row.index for row in kept}
    return [row for row in rows if row.index not in dropped]


def _may_withdraw(row: Row, good: Sequence[Row]) -> bool:
    """An attempt that failed before the payment is harmless. A later row may be a new status."""
    times = [(each.occurred_at or 0, each.line) for each in good if each.item == row.item]
    is_last = bool(times) and max(times) < (row.occurred_at or 0, row.line)
    return is_last and (row.state == "unpaid" or row.is_deleted)


class Rule(NamedTuple):
    """How the amounts on an order's rows combine: by the user's word, or by the file's signs."""

    given: str | None
    by_header: str | None
    amounts_differ: bool  # within some order, so they can't be repeats of its total

    @classmethod
    def of(cls, orders: Sequence[list[Row]], layout: Layout, header: str) -> "Rule":
        amounts = (
            {row.amount for row in rows if row.amount and not _is_refund(row, rows)}
            for rows in orders
            if len(rows) > 1
        )
        return cls(layout.order_rows, amounts_are(header), any(len(each) > 1 for each in amounts))

    def total(self, rows: Sequence[Row]) -> float | None:
        filled = [row for row in rows if row.amount]
        amounts = [row.amount or 0 for row in filled]
        if len(amounts) < 2:
            return amounts[0] if amounts else rows[0].amount
        how = self.given or self._inferred(filled)
        if how is None:
            raise InputError(
                f"{_where(filled)}, with the amounts {amounts[0]:g} and {amounts[1]:g}. If these "
                "are line items, give --order-rows sum; if the last row has the total, give "
                "--order-rows once"
            )
        return round(math.fsum(amounts), 9) if how == "sum" else amounts[-1]

    def _inferred(self, rows: Sequence[Row]) -> str | None:
        equal = len({row.amount for row in rows}) == 1
        if self.by_header == "once":
            return "once" if equal else None
        # Rows that agree in everything may be one row exported twice.
        distinct = len({(row.amount, row.item) for row in rows}) == len(rows)
        itemised = self.by_header == "sum" or self.amounts_differ
        one_moment = len({row.occurred_at for row in rows} - {None}) < 2
        return "sum" if itemised and distinct and one_moment and rows[0].kind == "sales" else None


def _where(rows: Sequence[Row]) -> str:
    return f"line {rows[0].line} and line {rows[1].line} share the id {quote(rows[0].id)}"


def _is_refund(row: Row, order: Sequence[Row]) -> bool:
    """A cancelled row beside a standing one of its order is its refund, and not the sale."""
    if row.gives_back:
        return True
    standing = (each.state == "sale" and not (each.is_void or each.gives_back) for each in order)
    return row.state == "cancelled" and any(standing)


def records(rule: Rule, layout: Layout, rows: list[Row], norms: Norms) -> Iterator[Outgoing]:
    """Raises InvalidEvent, or InputError if the rows can be read in two ways."""
    refunds = [row for row in rows if _is_refund(row, rows)]
    others = [row for row in rows if not _is_refund(row, rows)]
    own = [row for row in others if row.state != "restated"]
    state = _state(own, rule, bool(refunds)) if own else None
    if state:
        yield state
    for row in others:
        if row.state == "restated":
            if row.amount is None:
                raise InvalidEvent("the restatement has no value")
            fields = {"role": "restatement", "part": str(row.happened_at), "amount": row.amount}
            yield row.outgoing([row], former_ids=ids.former_restatement(row), **fields)
    given_back = list(_refunds(refunds, rule, layout, norms, is_lone=not own))
    if state and not state.record.void and state.record.amount is not None:
        back = math.fsum(each.record.amount or 0 for each in given_back if not each.record.void)
        if round(max(back, state.record.refunded) - state.record.amount, 9) > 0:
            raise InvalidEvent(f"the refunds of order {quote(rows[0].id)} are more than its amount")
    yield from given_back


def _state(rows: list[Row], rule: Rule, has_refunds: bool) -> Outgoing:
    former = [row.former_id for row in rows]
    stated = [row for row in rows if row.state]
    cancelled = [row for row in stated if row.state == "cancelled"]
    if any(row.is_unpaid or row.is_deleted for row in rows) or 0 < len(cancelled) == len(stated):
        return rows[0].outgoing(rows, void=True, former_ids=former)
    back = [replace(row, amount=row.refunded) for row in rows if row.refunded]
    refunded = (rule.total(back) or 0.0) if back else 0.0
    in_part = cancelled or any(row.state == "part refunded" for row in rows)
    if in_part and not refunded and not has_refunds:
        raise InputError(
            f"line {rows[0].line}: order {quote(rows[0].id)} is refunded in part, but by how much? "
            "Name the amount with --refund-column, or give --status-column none"
        )
    sale = _merged(rows, rule)
    if sale.kind == "spend" and sale.amount is None:
        raise InvalidEvent("cost is missing; every spend needs it")
    bought = {"clicks": sale.clicks, "expected_value": sale.expected_value}
    return sale.outgoing(rows, amount=sale.amount, refunded=refunded, former_ids=former, **bought)


def _merged(rows: list[Row], rule: Rule) -> Row:
    """One row for a whole order. Later lines often leave the order's own cells blank."""
    if len(rows) == 1:
        return rows[0]
    if rule.given == "once":
        rows = sorted(rows, key=lambda row: row.served_at or row.tick or 0)
    itemised = "sum" in (rule.given, rule.by_header) or rule.amounts_differ
    blank = [row for row in rows if row.amount is None]
    if rule.given != "once" and 0 < len(blank) < len(rows) and (itemised or blank[0] is rows[0]):
        raise InvalidEvent(
            f"line {blank[0].line} of order {quote(rows[0].id)} has no amount; "
            "if another line has the total, give --order-rows once"
        )
    merged = replace(rows[-1], amount=rule.total(rows))
    for key in (*_BID, "name"):
        filled = {getattr(row, key): row for row in rows if getattr(row, key) is not None}
        if len(filled) > 1 and rule.given != "once":
            raise InputError(
                f"{_where(list(filled.values()))}, but differ in their {key}; to send each order "
                "once, for its last click, give --order-rows once"
            )
        setattr(merged, key, getattr(merged, key) or next(reversed(filled), None))
    merged.occurred_at = min(filter(None, (row.occurred_at for row in rows)), default=None)
    if rule.given == "sum":
        merged.clicks = sum(row.clicks or 0 for row in rows) or None
        merged.expected_value = sum(row.expected_value or 0 for row in rows) or None
    return merged


def _refunds(
    rows: list[Row], rule: Rule, layout: Layout, norms: Norms, is_lone: bool
) -> Iterator[Outgoing]:
    """A refund is the same thing in every export, whether or not its sale is there too."""
    alike: dict[tuple[str, float, bool, float], list[Row]] = {}
    for row in rows:
        failed = row.is_unpaid or row.is_deleted
        which = row.refund_id or "", row.happened_at or 0, failed, abs(row.amount or 0)
        alike.setdefault(which, []).append(row)
    copies = Counter[str]()
    for (own_id, time, failed, each), parts in sorted(alike.items()):
        # Like the lines of an order, those of a refund may add up or repeat.
        amount = abs(rule._replace(amounts_differ=True).total(parts) or 0)
        first = parts[0]
        copies[part := own_id or (f"at {time}" if time else f"of {each}")] += 1
        whole = is_lone and not failed and _retracts(first, amount, layout, norms)
        yield first.outgoing(
            parts,
            role="refund",
            part=f"{part} {copies[part]}",
            amount=None if whole else amount,
            void=failed,
            former_ids=ids.former_refund(first, amount),
        )


def _retracts(refund: Row, amount: float, layout: Layout, norms: Norms) -> bool:
    """Is a refund whose sale is not in the file that of the whole order?"""
    has_order = not (refund.id or "").startswith((IDENTIFIED, BY_CONTENTS))
    if refund.kind == "spend" and not has_order:
        raise InvalidEvent("found a negative cost; a credit needs the id of its spend")
    if refund.kind == "spend":
        return False
    if has_order and (layout.lone_refunds == "retract" or not amount):
        return True
    if not amount:
        raise InvalidEvent("found a refund with neither an amount nor an order id")
    names_bid = refund.click_id or refund.tick or refund.served_at
    if not has_order and not names_bid:
        raise InvalidEvent("found a refund with neither an order id nor a click")
    if has_order and layout.lone_refunds is None and (norms.counts_sales or not names_bid):
        why = "its campaign counts sales" if names_bid else "it names no click"
        raise InputError(
            f"line {refund.line}: the sale of refund {quote(refund.id)} is not in the file, and "
            f"{why}. Export the sale too; or give --lone-refunds retract if such refunds are of "
            "whole orders, or --lone-refunds subtract to take off just their amounts"
        )
    return False
