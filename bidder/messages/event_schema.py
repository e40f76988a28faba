"""The JSON Schema of an event, from the tables that the decoder reads."""

from typing import Any

from bidder.messages.fields import (
    NUMBER_PATTERN,
    READERS,
    read_channel,
    read_cost,
    read_id,
    read_moment,
    read_tick,
    read_value,
)
from bidder.messages.forms import COUNTED_SALE, FORMS, NOT_OF_A_SALE, SPEND_ADJUSTMENT, Form
from bidder.messages.limits import MAX_AMOUNT, MAX_ID_LENGTH, MAX_TICK
from bidder.messages.times import UNIX_RANGES

Schema = dict[str, Any]

_EMPTY: Schema = {"enum": [None, ""]}
_TIME_PATTERN = (
    r"^\s*([0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:[0-9]{2}:[0-9]{2}([.,][0-9]+)? ?"
    r"([Zz]|UTC|GMT|[+-][0-9]{2}(:?[0-5][0-9])?)|[0-9]{9,19}(\.[0-9]+)?)\s*$"
)
_MEANINGS = {
    "id": "Unique within the campaign. A repeated id counts once.",
    "campaign": "The campaign's name.",
    "tick": "The tick of the bid that earned this. Give this or served_at.",
    "served_at": "The time of the impression or click.",
    "occurred_at": "The time of the sale or refund itself.",
    "value": "Money earned, in the bid's currency.",
    "cost": "Money paid.",
    "expected_value": "The ad server's prediction of the value of what it won.",
    "clicks": "How many clicks, or impressions, the money bought. Keep to one unit.",
    "channel": (
        "The name of one of the campaign's channels, as a string or a number. "
        "A campaign that lists no channels ignores this field, whatever it holds."
    ),
    "adjusts": "The id of the event that this restates: a conversion by value, a spend by cost.",
}


def _number(kind: str, low: float, high: float) -> Schema:
    return {"type": [kind, "string"], "minimum": low, "maximum": high, "pattern": NUMBER_PATTERN}


_SPELLINGS: dict[Any, Schema] = {
    read_id: {
        "type": ["string", "number"],
        "maxLength": MAX_ID_LENGTH,
        "pattern": r"^\s*[^\s\x00][^\x00]*$",
    },
    read_channel: {},
    read_tick: _number("integer", 1, MAX_TICK),
    read_value: _number("number", -MAX_AMOUNT, MAX_AMOUNT),
    read_cost: _number("number", 0, MAX_AMOUNT),
    read_moment: {
        "anyOf": [
            {"type": "string", "pattern": _TIME_PATTERN},
            *({"type": "number", "minimum": a, "exclusiveMaximum": b} for _, a, b in UNIX_RANGES),
        ]
    },
}


def _event_type(form: Form) -> Schema:
    kind, required, optional = form.type, ("id", "campaign", *form.required), form.optional
    is_default = kind == "conversion"
    properties: Schema = {"type": {"enum": [kind, None] if is_default else [kind]}}
    for field in (*required, *optional):
        spelling = _SPELLINGS[READERS[field]]
        spelling = spelling if field in required or not spelling else {"anyOf": [spelling, _EMPTY]}
        properties[field] = {"description": _MEANINGS[field], **spelling}
    if form is SPEND_ADJUSTMENT:
        properties["value"] = {"description": "With a value, it restates a sale.", **_EMPTY}
    schema: Schema = {
        "title": form.title,
        "type": "object",
        "properties": properties,
        "required": [*required, *([] if is_default else ["type"])],
    }
    if form is COUNTED_SALE:
        properties["value"]["description"] += ' Required unless the goal is "conversions".'
        schema["if"] = {"properties": {"type": {"type": "null"}, "value": _EMPTY}}
        schema["then"] = {"properties": dict.fromkeys(NOT_OF_A_SALE, _EMPTY)}
    if "tick" in optional:
        schema["anyOf"] = [
            {"required": [field], "properties": {field: {"not": _EMPTY}}}
            for field in ("tick", "served_at")
        ]
    return schema


def event_schema() -> Schema:
    forms = FORMS | {"conversion": COUNTED_SALE}
    return {
        "title": "Event",
        "description": (
            "A sale, settlement, payment or correction. Other fields are ignored. The bidder also "
            "checks the range of a number sent as a string, and that a date exists."
        ),
        "oneOf": [_event_type(form) for form in (*forms.values(), SPEND_ADJUSTMENT)],
    }
