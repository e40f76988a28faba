"""Events, and their decoder: a typed fast path, and a slow one for odd input and for reasons."""

import difflib
from collections.abc import Callable, Collection, Mapping
from operator import attrgetter
from typing import Annotated, Any

import msgspec
from msgspec import Meta
from msgspec.structs import astuple

from bidder.messages import fields
from bidder.messages.envelopes import unwrap
from bidder.messages.fields import (
    MAX_AMOUNT,
    MAX_DEPTH,
    MAX_EVENT_BYTES,
    MAX_ID_LENGTH,
    MAX_TICK,
    MIN_TICK,
    InvalidEvent,
    invalid,
    show,
)
from bidder.messages.forms import (
    COUNTED_SALE,
    ENVELOPE_FIELDS,
    FIELDS,
    FORMS,
    NAMES_A_BID,
    SPEND_ADJUSTMENT,
    STATEMENT_FIELDS,
    STATEMENTS,
    TOTALS,
    Event,
    EventType,
    Field,
    Form,
)
from bidder.messages.syntax import outline, parse_leniently, to_utf8
from bidder.messages.times import read_time

_EMPTY = (None, "")  # what rows exported from a table have in the cells that were empty

# For each reader, the forms that nearly every sender uses, which msgspec checks while it parses.
_Text = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH)]
_USUAL_TYPES: dict[Any, Any] = {
    fields.read_id: _Text,
    fields.read_label: _Text,
    fields.read_any_tick: Annotated[int, Meta(ge=MIN_TICK, le=MAX_TICK)],
    fields.read_date: str,
    fields.read_moment: str | int | float,
    fields.read_value: Annotated[float, Meta(ge=-MAX_AMOUNT, le=MAX_AMOUNT)],
    fields.read_cost: Annotated[float, Meta(ge=0, le=MAX_AMOUNT)],
}
_USUAL_FIELDS: dict[str, Any] = {
    "id": ("id", _Text | Annotated[int, Meta(ge=0, le=2**63 - 1)]),
    "campaign": ("campaign", _Text),
    "type": ("type", EventType, "conversion"),
    "served_at_coarse": ("served_at_coarse", bool, False),
}


def _decoder(known: Mapping[str, Field], without: Collection[str]) -> Callable[[str], Any]:
    """For an Event's fields in their order. Those that it goes without must be the last."""
    spelt = [
        _USUAL_FIELDS.get(name) or (name, _USUAL_TYPES[known[name].read] | None, None)
        for name in Event.__struct_fields__
        if name not in (*without, *ENVELOPE_FIELDS)
    ]
    return msgspec.json.Decoder(msgspec.defstruct("_Usual", spelt, gc=False)).decode


# A sale may have a `date` of its own, in any form, which must not slow it down.
_decode_usual = _decoder(FIELDS | {"tick": FORMS["totals"].fields["tick"]}, STATEMENT_FIELDS)
_decode_totals = _decoder(FORMS["totals"].fields, ["amounts"])
_UNUSED = {
    kind: tuple(FIELDS.keys() - {"id", "campaign", *STATEMENT_FIELDS, *f.required, *f.optional})
    for kind, f in FORMS.items()
}
_totals_of = attrgetter(*TOTALS)


def decode_event(payload: bytes | None, needs_value: bool = True) -> Event:
    """Return the event in a JSON message, or raise InvalidEvent and nothing else.

    It knows no clock and no campaign: whether the bid exists is for the caller to decide.
    Unless `needs_value`, a conversion may lack its value.
    """
    if payload is None:
        raise InvalidEvent("found a tombstone (a null message); expected a JSON object")
    try:
        event = _quickly(payload, needs_value)
    except (ValueError, msgspec.DecodeError, RecursionError):
        event = None
    return _carefully(payload, needs_value) if event is None else event


def _quickly(payload: bytes, needs_value: bool) -> Event | None:
    """Return a plainly valid event. Anything else is left to `_carefully`, which has the say."""
    size = len(payload)
    if size > 2 * MAX_DEPTH and (
        size > MAX_EVENT_BYTES or payload.count(b"{") + payload.count(b"[") > MAX_DEPTH
    ):
        return None
    if b'"__' in payload:  # Debezium marks a flattened row so.
        return None
    # msgspec does not check the UTF-8 of fields that it skips, so it is given text.
    sent: Any = _decode_usual(payload.decode())
    kind, id_, campaign = sent.type, str(sent.id), sent.campaign
    if "\0" in id_ or "\0" in campaign or id_.isspace() or campaign.isspace():
        return None
    if kind == "adjustment" or sent.adjusts is not None:
        return None
    if kind in STATEMENTS:
        return _quick_totals(payload) if kind == "totals" else None
    if sent.tick is not None and sent.tick < 1:
        return None
    if kind == "spend":
        if sent.cost is None:
            return None
    elif sent.value is None and (needs_value or kind == "settlement" or sent.cost is not None):
        return None
    for name in _UNUSED[kind]:
        setattr(sent, name, None)
    sent.id, sent.served_at_coarse = id_, False
    if sent.served_at is not None:
        sent.served_at, sent.served_at_coarse = read_time(sent.served_at)
        sent.click_id = None
    elif sent.tick is not None:
        sent.click_id = None
    elif sent.click_id is None or "\0" in sent.click_id or sent.click_id.isspace():
        return None
    if sent.occurred_at is not None:
        sent.occurred_at = read_time(sent.occurred_at)[0]
    return Event(*astuple(sent))


def _quick_totals(payload: bytes) -> Event | None:
    """The rest of `_quickly`, for totals: an account's history has millions of them."""
    sent = _decode_totals(payload.decode())
    if _totals_of(sent).count(None) == len(TOTALS):
        return None
    if [sent.tick, sent.served_at, sent.date].count(None) != 2:
        return None
    for name in _UNUSED["totals"]:
        setattr(sent, name, None)
    sent.id, sent.served_at_coarse = str(sent.id), False
    if sent.date is not None:
        sent.date = fields.read_date("date", sent.date)
    if sent.served_at is not None:
        sent.served_at, sent.served_at_coarse = read_time(sent.served_at)
    if sent.occurred_at is not None:
        sent.occurred_at = read_time(sent.occurred_at)[0]
    return Event(*astuple(sent))


def _carefully(payload: bytes, needs_value: bool) -> Event:
    sent, source, has_id_of_source = unwrap(_object(payload))
    _, kind, required, optional, known = _form(sent, needs_value)
    noun = f"{kind} event" if kind in STATEMENTS else kind
    found = {}
    for name in ("id", "campaign", *required):
        if name not in sent:
            raise InvalidEvent(f"{name} is missing{_misspelt(name, sent)}; every {noun} needs it")
        found[name] = known[name].read(name, sent[name])
    for name in optional:
        if sent.get(name) not in _EMPTY:
            found[name] = known[name].read(name, sent[name])
    if kind == "totals" and found.keys().isdisjoint(TOTALS):
        hint = next(filter(None, (_misspelt(name, sent) for name in TOTALS)), "")
        raise InvalidEvent(f"the totals state no amount; add cost, clicks, sales or value{hint}")
    if "tick" in found or "served_at" in found:
        found.pop("click_id", None)
        found.pop("date", None)
    elif "click_id" in found:
        fields.read_id("click_id", sent["click_id"])
    elif "tick" in optional and "date" not in found:
        ways = [name for name in NAMES_A_BID if name in optional]
        other = ", or click_id (the id of its spend event)" if "click_id" in ways else ""
        other = ", or date" if "date" in ways else other
        hint = next(filter(None, (_misspelt(name, sent) for name in ways)), "")
        raise InvalidEvent(
            f"the {noun} names no bid; add tick, or served_at (the time of the impression or click)"
            f"{other}{hint}"
        )
    if "served_at" in found:
        found["served_at"], found["served_at_coarse"] = found["served_at"]
    if "occurred_at" in found:
        found["occurred_at"] = found["occurred_at"][0]
    return Event(type=kind, source=source, has_id_of_source=has_id_of_source, **found)


def _object(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_EVENT_BYTES:
        raise InvalidEvent(f"too large: {len(payload)} bytes; at most {MAX_EVENT_BYTES}")
    try:
        data = to_utf8(payload)
        if data.count(b"{") + data.count(b"[") > MAX_DEPTH and outline(data)[0] > MAX_DEPTH:
            raise ValueError(f"nested too deeply: at most {MAX_DEPTH} levels")
        sent = parse_leniently(data.decode())
    except UnicodeDecodeError as error:
        raise InvalidEvent(f"not valid UTF-8 at byte {error.start}; send JSON in UTF-8") from None
    except ValueError as error:
        raise InvalidEvent(str(error)) from None
    if not isinstance(sent, dict):
        raise InvalidEvent(f"found {show(sent)}; expected one event, as a JSON object")
    return sent


def _form(sent: dict[str, Any], needs_value: bool) -> Form:
    if (kind := sent.get("type")) is None:
        names_an_event = type(adjusts := sent.get("adjusts")) in (str, int, float) and adjusts != ""
        kind = "adjustment" if names_an_event else "conversion"
    if not isinstance(kind, str) or kind not in FORMS:
        expected = "conversion, settlement, spend, adjustment, totals or applied"
        raise invalid("type", kind, f"expected {expected}")
    if kind == "adjustment" and sent.get("value") in _EMPTY:
        if sent.get("cost") not in _EMPTY:
            return SPEND_ADJUSTMENT
        if "value" not in sent:
            raise InvalidEvent(
                f"value is missing{_misspelt('value', sent) or _misspelt('cost', sent)}; "
                "an adjustment needs value to restate a sale, or cost to restate a spend"
            )
    # With a cost, and neither a type nor a value, it is no sale: its sender forgot the type.
    may_be_sale = sent.get("type") is not None or sent.get("cost") in _EMPTY
    if kind == "conversion" and may_be_sale and not needs_value:
        return COUNTED_SALE
    return FORMS[kind]


def _misspelt(field: str, sent: dict[str, Any]) -> str:
    unknown = {key[:50].lower(): key for key in list(sent)[:50] if key not in FIELDS}
    near = difflib.get_close_matches(field, unknown, n=1, cutoff=0.8)
    return f" (is {show(unknown[near[0]])} meant to be {field}?)" if near else ""
