"""From rows to events, with ids that are the same in every export that holds those rows."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import msgspec

from bidder.config.values import suggestion
from bidder.errors import InputError
from bidder.files.model import quote
from bidder.files.orders import amounts_are
from bidder.messages import InvalidEvent, decode_event
from bidder.messages.times import format_time
from bidder.send.campaigns import Campaigns
from bidder.send.columns import Request
from bidder.send.rows import Row, Rows

_BID = ("click_id", "tick", "served_at", "channel")


class Outgoing(NamedTuple):
    """An event and the lines that it came from.

    With `is_refund`, an earlier export may have sent the same id in another form, so a conflict
    only means that it was counted before.
    """

    event: dict[str, Any]
    lines: tuple[int, ...]
    is_refund: bool = False


class Events(NamedTuple):
    outgoing: list[Outgoing]
    rejected: dict[int, str]  # the reason, by line
    warnings: list[str]


def make_events(found: Rows, request: Request, campaigns: Campaigns) -> Events:
    """Raise InputError if the rows of an order can be read in two ways."""
    events = Events([], dict(found.table.bad_rows.first), list(found.table.warnings))
    orders = _orders(found.rows, events)
    if found.torn and any(len(rows) > 1 for rows in orders):
        raise InputError(
            f"line {found.torn.line}: {found.torn.reason}. It may belong to an order on other "
            "lines; mend it, or send the orders without it with --skip-bad-rows"
        )
    rule = _Rule.of(orders, request, found.table.headers.get("value", ""))
    for rows in orders:
        first = rows[0]
        try:
            if first.campaign not in campaigns:
                hint = suggestion(first.campaign, campaigns.names) or campaigns.trouble
                raise InvalidEvent(f"campaign {quote(first.campaign)} is not in the config{hint}")
            if first.id in found.spoiled:
                raise InvalidEvent(f"another row of order {quote(first.id)} could not be read")
            made = list(_order_events(rows, rule, request, campaigns))
            for each in made:
                _validate(each.event, campaigns)
            events.outgoing.extend(made)
        except InvalidEvent as reason:
            events.rejected.update((row.line, str(reason)) for row in rows)
    return events


def _orders(rows: Sequence[Row], events: Events) -> list[list[Row]]:
    """Rows by order. One without an id is an order of its own, and gets an id from its contents."""
    orders: dict[tuple[str, str, str | None], list[Row]] = {}
    copies = Counter[str]()
    unnamed = [row for row in rows if row.id is None]
    # Equal contents are numbered, in an order that does not depend on the file's.
    for row in sorted(unnamed, key=lambda row: (row.amount or 0, row.state == "cancelled")):
        digest = _digest(*_contents(row))
        copies[digest] += 1
        row.id = f"row-{digest}-{copies[digest]}"
    if unnamed and len(unnamed) < len(rows):
        events.warnings.append(
            f"{len(unnamed):,} row(s) have no id, first at line {unnamed[0].line}, "
            "so each got one from its contents"
        )
    for row in rows:
        orders.setdefault((row.campaign, row.kind, row.id), []).append(row)
    return list(orders.values())


def _contents(row: Row) -> tuple[object, ...]:
    """What tells a row from others. A sum for an hour or a day grows between two exports.

    Its amount is therefore left out, so that a new amount is a conflict and not more spend.
    """
    summed = row.kind == "spend" and row.served_at is not None and row.served_at % 900 == 0
    amount = None if summed or row.amount is None else round(row.amount, 9) + 0.0
    when = (_time(row.served_at), _time(row.occurred_at))
    return row.kind, row.campaign, row.click_id, row.tick, *when, row.channel, row.name, amount


def _digest(*contents: object) -> str:
    return hashlib.sha256(msgspec.json.encode(contents)).hexdigest()[:24]


class _Rule(NamedTuple):
    """How the amounts on an order's rows combine: by the user's word, or by the file's signs."""

    given: str | None
    by_header: str | None
    amounts_differ: bool  # within some order, so they can't be repeats of its total

    @classmethod
    def of(cls, orders: Sequence[list[Row]], request: Request, header: str) -> "_Rule":
        amounts = (
            {row.amount for row in rows if row.amount and not _is_refund(row, rows)}
            for rows in orders
            if len(rows) > 1
        )
        return cls(request.order_rows, amounts_are(header), any(len(each) > 1 for each in amounts))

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
    if row.state == "refund" or (row.amount or 0) < 0:
        return True
    return row.state == "cancelled" and any(other.state == "sale" for other in order)


def _order_events(
    rows: list[Row], rule: _Rule, request: Request, campaigns: Campaigns
) -> Iterator[Outgoing]:
    refunds = [row for row in rows if _is_refund(row, rows)]
    own = [row for row in rows if not _is_refund(row, rows)]
    restated = [row for row in own if row.state == "restated" or _retracts(row)]
    own = [row for row in own if row not in restated]
    if len({row.currency for row in rows} - {None}) > 1:
        raise InvalidEvent(f"the rows of order {quote(rows[0].id)} differ in currency")
    sale = _merged(own, rule) if own else None
    if sale is not None:
        yield Outgoing(_event(sale), _lines(own))
        if not refunds:
            yield from _refunded_in_place(sale, own, rule)
    for row in restated:
        amount = 0 if _retracts(row) else row.amount
        id_ = f"{row.id}:restated:{_digest(_time(row.occurred_at), amount)}"
        yield Outgoing(_adjustment(row, id_, amount), (row.line,))
    yield from _refund_events(sale, refunds, rule, request, campaigns)


def _refund_events(
    sale: Row | None, rows: list[Row], rule: _Rule, request: Request, campaigns: Campaigns
) -> Iterator[Outgoing]:
    """A refund has the same id whether or not its sale is in the file."""
    alike: dict[tuple[float, float], list[Row]] = {}
    for row in rows:
        alike.setdefault((row.occurred_at or 0, abs(row.amount or 0)), []).append(row)
    times = sorted(time for time, _ in alike)
    left = None if sale is None else sale.amount
    for (time, _), parts in sorted(alike.items()):
        # Like the lines of an order, those of a refund may add up or repeat.
        amount = abs(rule._replace(amounts_differ=True).total(parts) or 0)
        refund = replace(parts[0], amount=-amount)
        id_ = f"{refund.id}:refund:{_digest(_time(refund.occurred_at), amount)}"
        if sale is None:
            made = [_lone_refund(refund, id_, request, campaigns)]
        else:
            left = round(left - amount, 9) if left is not None and amount else 0
            first = time == times[0] and times.count(time) == 1
            made = _refund(sale, refund, id_, left, first)
        yield from (Outgoing(event, _lines(parts), is_refund=True) for event in made)


def _retracts(row: Row) -> bool:
    """Whether the row only withdraws an order, as in Google Ads' conversion adjustments."""
    return row.state == "cancelled" and row.amount is None


def _merged(rows: list[Row], rule: _Rule) -> Row:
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


def _refunded_in_place(sale: Row, rows: list[Row], rule: _Rule) -> Iterator[Outgoing]:
    """The sale is sent as it was made and then restated, since an earlier export may have it."""
    stated = [row for row in rows if row.state]
    cancelled = [row for row in stated if row.state == "cancelled"]
    refunded = rule.total([replace(row, amount=row.refunded) for row in rows])
    if cancelled and len(cancelled) == len(stated):
        left = 0.0
    elif refunded:
        left = round((sale.amount or 0) - refunded, 9)
    elif cancelled or any(row.state == "part refunded" for row in rows):
        raise InputError(
            f"line {rows[0].line}: order {quote(sale.id)} is refunded in part, but by how much? "
            "Name the amount with --refund-column, or give --status-column none"
        )
    else:
        return
    if left < 0:
        raise InvalidEvent(f"the refund of order {quote(sale.id)} is more than its amount")
    # The row's time is the sale's. Without one, the adjustment that arrives last stands.
    undated = replace(sale, occurred_at=None)
    yield Outgoing(_adjustment(undated, f"{sale.id}:left:{left:.12g}", left), _lines(rows))


def _refund(sale: Row, refund: Row, id_: str, left: float, first: bool) -> list[dict[str, Any]]:
    """An order's first refund restates it, and later ones are negative sales.

    Restating it again would count an earlier refund twice if that was sent alone, as a negative
    sale. A negative sale also takes a sale off the count, so one worth 0 puts it back.
    """
    if left < 0:
        raise InvalidEvent(f"the refunds of order {quote(sale.id)} are more than its amount")
    if first or not refund.amount:
        return [_adjustment(refund, id_, left)]
    negative = replace(sale, id=id_, amount=refund.amount, occurred_at=refund.occurred_at)
    kept = [_event(replace(negative, id=f"{id_}:kept", amount=0))] if left else []
    return [_event(negative), *kept]


def _lone_refund(refund: Row, id_: str, request: Request, campaigns: Campaigns) -> dict[str, Any]:
    """A refund whose sale is not in the file, so that what is left of the order is unknown."""
    has_order = not (refund.id or "").startswith("row-")
    if refund.kind == "spend":
        raise InvalidEvent("found a negative cost; a credit needs its spend's row, by the same id")
    if has_order and (request.lone_refunds == "retract" or not refund.amount):
        return _adjustment(refund, id_, 0)
    if not refund.amount:
        raise InvalidEvent("found a refund with neither an amount nor an order id")
    names_bid = refund.click_id or refund.tick or refund.served_at
    counts_sales = campaigns.counts_sales(refund.campaign)
    if has_order and request.lone_refunds is None and (counts_sales or not names_bid):
        why = "its campaign counts sales" if names_bid else "it names no click"
        raise InputError(
            f"line {refund.line}: the sale of refund {quote(refund.id)} is not in the file, and "
            f"{why}. Export the sale too; or give --lone-refunds retract if such refunds are of "
            "whole orders, or --lone-refunds subtract to send them as negative sales"
        )
    return _event(replace(refund, id=id_ if has_order else refund.id))


def _event(row: Row) -> dict[str, Any]:
    event: dict[str, Any] = {"id": row.id, "campaign": row.campaign}
    if row.kind == "spend":
        event |= {"type": "spend", "cost": row.amount}
        event |= {"clicks": row.clicks, "expected_value": row.expected_value}
    else:
        event |= {"type": "conversion", "value": row.amount}
    if row.click_id:
        event["click_id"] = row.click_id
    else:
        event["tick"] = int(row.tick) if row.tick and row.tick.is_integer() else row.tick
        event |= {"served_at": _time(row.served_at), "channel": row.channel}
    return _filled(event, row)


def _adjustment(row: Row, id_: str, amount: float | None) -> dict[str, Any]:
    event = {"id": id_, "campaign": row.campaign, "type": "adjustment", "adjusts": row.id}
    return _filled(event | {"cost" if row.kind == "spend" else "value": amount}, row)


def _filled(event: dict[str, Any], row: Row) -> dict[str, Any]:
    event |= {"currency": row.currency, "occurred_at": _time(row.occurred_at)}
    return {key: value for key, value in event.items() if value is not None}


def _time(seconds: float | None) -> str | None:
    return None if seconds is None else format_time(round(seconds * 1e6))


def _lines(rows: Sequence[Row]) -> tuple[int, ...]:
    return tuple(sorted(row.line for row in rows))


def _validate(event: dict[str, Any], campaigns: Campaigns) -> None:
    """Apply the service's own checks of form, so that a dry run shows what they would reject."""
    needs_value = event.get("value") is None and campaigns.needs_values(event["campaign"])
    decode_event(msgspec.json.encode(event), needs_value)
