"""Taking an event out of what Kafka Connect, Debezium or CloudEvents wrap it in."""

import base64
from typing import Any

from bidder.messages.fields import BINARY_DECIMAL, InvalidEvent, invalid, read_value, show
from bidder.messages.forms import AMOUNTS
from bidder.messages.syntax import parse_leniently

Object = dict[str, Any]
_MOST_LAYERS = 4


def unwrap(sent: Object) -> Object:
    """The event inside any envelopes. An object that names a campaign is the event itself."""
    outer_id, in_debezium = None, False
    for _ in range(_MOST_LAYERS):
        if "campaign" in sent:
            break
        if "specversion" in sent:
            outer_id, sent = sent.get("id"), _cloud_event(sent)
        elif "schema" in sent and "payload" in sent:
            sent = _inner("Kafka Connect's payload", sent["payload"])
        elif "after" in sent and sent.keys() & {"op", "before", "source"}:
            in_debezium, sent = True, _changed_row(sent)
        else:
            break
    if in_debezium:
        _refuse_binary_decimals(sent)
    return sent if outer_id is None or "id" in sent else sent | {"id": outer_id}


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
        raise InvalidEvent(
            "found Debezium's record of a deleted row; to take a sale back, send an adjustment"
        )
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
