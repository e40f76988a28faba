"""Taking an event out of what Kafka Connect, Debezium or CloudEvents wrap it in."""

import base64
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec

from bidder.messages.fields import (
    BINARY_DECIMAL,
    InvalidEvent,
    invalid,
    read_label,
    read_value,
    show,
)
from bidder.messages.forms import AMOUNTS
from bidder.messages.syntax import parse_leniently, to_utf8

Object = dict[str, Any]
_MOST_LAYERS = 4
_DELETED = "found Debezium's record of a deleted row; to take a sale back, send an adjustment"


class Unwrapped(NamedTuple):
    event: Object
    source: str | None  # of the CloudEvent that it came in
    has_id_of_source: bool


class _Identified(msgspec.Struct):
    id: Any
    campaign: Any


def unwrap(sent: Object) -> Unwrapped:
    """The event inside any envelopes. An object that names a campaign is the event itself."""
    cloud: Object = {}
    change, in_debezium = None, False
    for _ in range(_MOST_LAYERS):
        if "campaign" in sent:
            break
        if "specversion" in sent:
            cloud, change, sent = sent, sent.get("iodebeziumop"), _cloud_event(sent)
        elif "schema" in sent and "payload" in sent:
            sent = _inner("Kafka Connect's payload", sent["payload"])
        elif "after" in sent and sent.keys() & {"op", "before", "source"}:
            in_debezium, change, sent = True, sent.get("op", change), _changed_row(sent)
        else:
            break
    change = sent.get("__op", change)
    if change == "d" or str(sent.get("__deleted")).lower() == "true":
        raise InvalidEvent(_DELETED)
    if in_debezium:
        _refuse_binary_decimals(sent)
    source = read_label("source", cloud["source"]) if cloud.get("source") else None
    if cloud.get("id") is None or "id" in sent:
        return Unwrapped(sent, source, False)
    if change not in (None, "c"):
        raise InvalidEvent(
            "id is missing, and the id of Debezium's CloudEvent names the change, not the row; "
            "give the row a column named id"
        )
    return Unwrapped(sent | {"id": cloud["id"]}, source, True)


def with_attributes(payload: bytes, attributes: Mapping[str, str]) -> bytes:
    """A CloudEvent in binary mode, whose attributes came as headers, as one in structured mode.

    A payload that has no use for them, or that is no text, stays as it is.
    """
    if "id" not in attributes:
        return payload
    if b'"adjusts"' not in payload and b'"click_id"' not in payload:
        with suppress(ValueError, msgspec.DecodeError, RecursionError):
            msgspec.json.decode(payload, type=_Identified)
            return payload
    try:
        data = to_utf8(payload).decode()
    except ValueError:
        return payload
    return msgspec.json.encode({"specversion": "1.0", **attributes, "data": data})


def _cloud_event(sent: Object) -> Object:
    if "data_base64" not in sent:
        return _inner("the CloudEvent's data", sent.get("data"))
    try:
        text = base64.b64decode(sent["data_base64"], validate=True).decode()
    except (ValueError, TypeError):
        raise InvalidEvent("the CloudEvent's data_base64 does not hold JSON in UTF-8") from None
    return _inner("the CloudEvent's data_base64", text)


def _changed_row(sent: Object) -> Object:
    if sent["after"] is None:
        raise InvalidEvent(_DELETED)
    return _inner("Debezium's after", sent["after"])


def _inner(where: str, found: Any) -> Object:
    """An object, which some connectors send as JSON in a string."""
    if isinstance(found, str) and found.lstrip().startswith("{"):
        try:
            found = parse_leniently(found)
        except ValueError as error:
            raise InvalidEvent(f"{where}: {error}") from None
    if not isinstance(found, dict):
        raise InvalidEvent(f"{where}: found {show(found)}; expected one event, as a JSON object")
    return found


def _refuse_binary_decimals(row: Object) -> None:
    """They are base64, or an object with a scale. A positive one never looks like a number."""
    for field in (*AMOUNTS, "sales") if row.get("type") == "totals" else AMOUNTS:
        if (amount := row.get(field)) and isinstance(amount, str | dict):
            try:
                read_value(field, amount)
            except InvalidEvent:
                if isinstance(amount, dict) or (len(amount) % 4 == 0 and "," not in amount):
                    raise invalid(field, amount, BINARY_DECIMAL) from None
