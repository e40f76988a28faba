"""The JSON Schema of an event, from the tables that the decoder reads."""

from typing import Any

from bidder.messages.fields import (
    DATE_PATTERN,
    MAX_AMOUNT,
    MAX_ID_LENGTH,
    MAX_TICK,
    MIN_TICK,
    NUMBER_PATTERN,
    read_amounts,
    read_any_tick,
    read_cost,
    read_date,
    read_id,
    read_label,
    read_moment,
    read_tick,
    read_value,
)
from bidder.messages.forms import COUNTED_SALE, FORMS, NAMES_A_BID, SPEND_ADJUSTMENT, TOTALS, Form
from bidder.messages.times import UNIX_RANGES

Schema = dict[str, Any]

_EMPTY: Schema = {"enum": [None, ""]}
_TIME_PATTERN = (
    r"^\s*([0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:[0-9]{2}:[0-9]{2}([.,][0-9]+)? ?"
    r"([Zz]|UTC|GMT|[+-][0-9]{2}(:?[0-5][0-9])?)|[0-9]{9,19}(\.[0-9]+)?)\s*$"
)


def _number(kind: str, low: float, high: float) -> Schema:
    return {"type": [kind, "string"], "minimum": low, "maximum": high, "pattern": NUMBER_PATTERN}


_SPELLINGS: dict[Any, Schema] = {
    read_id: {
        "type": ["string", "number"],
        "maxLength": MAX_ID_LENGTH,
        "pattern": r"^\s*[^\s\x00][^\x00]*$",
    },
    read_label: {},
    read_tick: _number("integer", 1, MAX_TICK),
    read_any_tick: _number("integer", MIN_TICK, MAX_TICK),
    read_date: {"type": "string", "pattern": DATE_PATTERN},
    read_amounts: {
        "anyOf": [
            {
                "type": "object",
                "minProperties": 1,
                "additionalProperties": _number("number", 0, MAX_AMOUNT),
            },
            {"type": "array", "minItems": 1, "items": _number("number", 0, MAX_AMOUNT)},
        ]
    },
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
    is_default = kind in ("conversion", "adjustment")  # by whether it has `adjusts`
    properties: Schema = {"type": {"enum": [kind, None] if is_default else [kind]}}
    for field in (*required, *optional):
        spelling = _SPELLINGS[form.fields[field].read]
        spelling = spelling if field in required or not spelling else {"anyOf": [spelling, _EMPTY]}
        properties[field] = {"description": form.fields[field].meaning, **spelling}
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
        schema["then"] = {"properties": {"cost": _EMPTY}}
        typed = {"required": ["type"], "properties": {"type": {"const": kind}}}
        no_id = {"anyOf": [{"const": ""}, {"not": {"type": ["string", "number"]}}]}
        schema["allOf"] = [{"anyOf": [typed, {"properties": {"adjusts": no_id}}]}]
    if kind == "totals":
        stated = [{"required": [name], "properties": {name: {"not": _EMPTY}}} for name in TOTALS]
        schema["allOf"] = [{"anyOf": stated}]
    if "tick" in optional:
        named = {"click_id": _SPELLINGS[read_id]}
        schema["anyOf"] = [
            {"required": [field], "properties": {field: named.get(field, {"not": _EMPTY})}}
            for field in NAMES_A_BID
            if field in optional
        ]
    return schema


def event_schema() -> Schema:
    forms = FORMS | {"conversion": COUNTED_SALE}
    return {
        "title": "Event",
        "description": (
            "A sale, settlement, payment or correction, a channel's totals, or the bids that were "
            "in force. Other fields are ignored. The bidder also checks the range of a number sent "
            "as a string, and that a date exists."
        ),
        "oneOf": [_event_type(form) for form in (*forms.values(), SPEND_ADJUSTMENT)],
    }
