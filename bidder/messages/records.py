"""What the records of one order, spend or tick come to, and the events that say so."""

import math
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from bidder.messages.imports import Record
from bidder.messages.times import format_time

Message = dict[str, Any]
# A row without an id gets a key that starts with one of these. It is made from the row's click and
# times or, where those do not suffice, from all its contents, the amount too.
IDENTIFIED, BY_CONTENTS = "key-", "row-"


class Figures(NamedTuple):
    """A sale's value, or what a spend cost and bought. In place of them, None counts nothing."""

    amount: float
    clicks: float = 0.0
    expected_value: float = 0.0


class Place(NamedTuple):
    """How an event names its bid."""

    click_id: str | None = None
    tick: int | None = None
    served_at: int | None = None
    channel: str | None = None


def place_of(record: Record) -> Place:
    if record.click_id:
        return Place(record.click_id)
    return Place(None, record.tick, record.served_at, record.channel)


def names_a_bid(record: Record) -> bool:
    return (record.click_id, record.tick, record.served_at) != (None, None, None)


def state_of(records: Iterable[Record]) -> Record | None:
    return next((record for record in records if record.role == "state"), None)


def refunds_of(records: Iterable[Record]) -> list[Record]:
    return [record for record in records if record.role == "refund" and not record.void]


def standing(records: Collection[Record], known: Figures | None = None) -> Figures | None:
    """What an order counts for. Without a record of its state, it starts from `known`.

    That is its latest restatement, or else its amount, less its refunds. A refunded amount on its
    own row and its refund rows are the same money, so the greater of the two is taken off.
    """
    state, refunds = state_of(records), refunds_of(records)
    if state is not None:
        stated = Figures(state.amount or 0.0, state.clicks or 0.0, state.expected_value or 0.0)
        known = None if state.void else stated
    if known is None or any(not refund.amount for refund in refunds):
        return None
    back = max(math.fsum(each.amount or 0 for each in refunds), state.refunded if state else 0)
    restated = [record for record in records if record.role == "restatement"]
    if not restated and not back:
        return known
    latest = max(restated, key=lambda record: record.occurred_at or 0, default=known)
    left = round((latest.amount or 0) - back, 9)
    return known._replace(amount=left) if left > 0 else None


def restated_to(records: Collection[Record]) -> float | None:
    """The value of an order that only its restatements or a whole refund speak of, if they do."""
    if any(each.role == "restatement" or not (each.amount or each.void) for each in records):
        return (standing(records, Figures(0.0)) or Figures(0.0)).amount
    return None


def summed(records: Collection[Record]) -> tuple[float, float | None]:
    """The cost and the clicks of a tick's sums. A difference may overtake what it corrects."""
    counted = [record for record in records if not record.void]
    cost = max(round(math.fsum(record.amount or 0 for record in counted), 9), 0.0)
    if all(record.clicks is None for record in records):
        return cost, None
    return cost, max(math.fsum(record.clicks or 0 for record in counted), 0.0)


def event(id_: str, record: Record, figures: Figures, place: Place) -> Message:
    """A new sale or spend. A sale that states no value is sent without one."""
    fields: Message = {"value": figures.amount if figures.amount else record.amount and 0.0}
    if record.type == "spend":
        fields = {"cost": figures.amount, "clicks": figures.clicks or None}
        fields["expected_value"] = figures.expected_value or None
    fields |= place._asdict() | {"served_at": _time(place.served_at)}
    return message(id_, record, record.type, fields, record.occurred_at)


def adjustment(
    id_: str, record: Record, adjusts: str, figures: Figures | None, occurred_at: int | None
) -> Message:
    amount, clicks, expected_value = figures or Figures(0.0)
    fields: Message = {"value": amount}
    if record.type != "conversion":
        fields = {"cost": amount, "clicks": clicks, "expected_value": expected_value}
    return message(id_, record, "adjustment", {"adjusts": adjusts} | fields, occurred_at)


def message(
    id_: str, record: Record, kind: str, fields: Message, occurred_at: int | None = None
) -> Message:
    whole = {"id": id_, "campaign": record.campaign, "type": kind} | fields
    whole |= {"currency": record.currency, "occurred_at": _time(occurred_at)}
    return {key: value for key, value in whole.items() if value is not None}


def _time(time: int | None) -> str | None:
    return None if time is None else format_time(time)
