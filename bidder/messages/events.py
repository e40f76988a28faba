"""Events, and their decoder: a typed fast path, and a slow one for odd input and for reasons."""

import difflib
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from bidder.messages.fields import READERS, InvalidEvent, invalid, show
from bidder.messages.forms import (
    COUNTED_SALE,
    FORMS,
    NOT_OF_A_SALE,
    SPEND_ADJUSTMENT,
    EventType,
    Form,
)
from bidder.messages.limits import MAX_AMOUNT, MAX_DEPTH, MAX_EVENT_BYTES, MAX_ID_LENGTH, MAX_TICK
from bidder.messages.syntax import outline, parse_leniently, to_utf8
from bidder.messages.times import read_time

_EMPTY = (None, "")  # what rows exported from a table have in the cells that were empty


class Event(Struct, gc=False):
    """A valid event. Times are Unix microseconds; a field that its type doesn't use is None."""

    id: str
    campaign: str
    type: EventType = "conversion"
    tick: int | None = None
    served_at: int | None = None
    served_at_coarse: bool = False
    occurred_at: int | None = None
    value: float | None = None
    cost: float | None = None
    expected_value: float | None = None
    clicks: float | None = None
    adjusts: str | None = None
    channel: str | None = None  # as sent: any text, which only its campaign can judge


_Id = Annotated[str, Meta(max_length=MAX_ID_LENGTH)]
_Cost = Annotated[float, Meta(ge=0, le=MAX_AMOUNT)]


class _Usual(Struct, gc=False):
    """The forms that nearly every sender uses, which msgspec checks while it parses."""

    id: _Id | Annotated[int, Meta(ge=0, le=2**63 - 1)]
    campaign: _Id
    type: EventType = "conversion"
    tick: Annotated[int, Meta(ge=1, le=MAX_TICK)] | None = None
    served_at: str | int | float | None = None
    occurred_at: str | int | float | None = None
    value: Annotated[float, Meta(ge=-MAX_AMOUNT, le=MAX_AMOUNT)] | None = None
    cost: _Cost | None = None
    expected_value: _Cost | None = None
    clicks: _Cost | None = None
    adjusts: str | None = None
    channel: str | Annotated[int, Meta(ge=0, le=2**63 - 1)] | None = None


_decode_usual = msgspec.json.Decoder(_Usual).decode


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
    # msgspec does not check the UTF-8 of fields that it skips, so it is given text.
    sent = _decode_usual(payload.decode())
    id_, campaign, kind, tick = str(sent.id), sent.campaign, sent.type, sent.tick
    if "\0" in id_ or "\0" in campaign or not id_.strip() or not campaign.strip():
        return None
    if sent.served_at is not None:
        served, coarse = read_time(sent.served_at)
    elif tick is not None:
        served, coarse = None, False
    else:
        return None
    occurred = None if sent.occurred_at is None else read_time(sent.occurred_at)[0]
    channel = None if sent.channel is None or kind == "settlement" else str(sent.channel) or None
    if kind == "spend":
        if sent.cost is None:
            return None
        return Event(
            id_,
            campaign,
            kind,
            tick,
            served,
            coarse,
            occurred,
            None,
            sent.cost,
            sent.expected_value,
            sent.clicks,
            None,
            channel,
        )
    if kind == "adjustment":
        return None
    if sent.value is None and (
        needs_value or kind == "settlement" or sent.cost is not None or sent.adjusts is not None
    ):
        return None
    cost = sent.cost if kind == "settlement" else None
    return Event(
        id_,
        campaign,
        kind,
        tick,
        served,
        coarse,
        occurred,
        sent.value,
        cost,
        None,
        None,
        None,
        channel,
    )


def _carefully(payload: bytes, needs_value: bool) -> Event:
    sent = _object(payload)
    _, kind, required, optional = _form(sent, needs_value)
    fields = {}
    for field in ("id", "campaign", *required):
        if field not in sent:
            raise InvalidEvent(f"{field} is missing{_misspelt(field, sent)}; every {kind} needs it")
        fields[field] = READERS[field](field, sent[field])
    for field in optional:
        if sent.get(field) not in _EMPTY:
            fields[field] = READERS[field](field, sent[field])
    if "tick" in optional and "tick" not in fields and "served_at" not in fields:
        raise InvalidEvent(
            f"the {kind} names no bid; add tick, or served_at (the time of the impression or click)"
            f"{_misspelt('tick', sent) or _misspelt('served_at', sent)}"
        )
    if "served_at" in fields:
        fields["served_at"], fields["served_at_coarse"] = fields["served_at"]
    if "occurred_at" in fields:
        fields["occurred_at"] = fields["occurred_at"][0]
    return Event(type=kind, **fields)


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
    kind = "conversion" if sent.get("type") is None else sent["type"]
    if not isinstance(kind, str) or kind not in FORMS:
        raise invalid("type", kind, "expected conversion, settlement, spend or adjustment")
    if kind == "adjustment" and sent.get("value") in _EMPTY:
        if sent.get("cost") not in _EMPTY:
            return SPEND_ADJUSTMENT
        if "value" not in sent:
            raise InvalidEvent(
                f"value is missing{_misspelt('value', sent) or _misspelt('cost', sent)}; "
                "an adjustment needs value to restate a sale, or cost to restate a spend"
            )
    if kind == "conversion" and not needs_value:
        typed = sent.get("type") is not None
        if typed or all(sent.get(field) in _EMPTY for field in NOT_OF_A_SALE):
            return COUNTED_SALE
    return FORMS[kind]


def _misspelt(field: str, sent: dict[str, Any]) -> str:
    unknown = {key[:50].lower(): key for key in list(sent)[:50] if key not in READERS}
    near = difflib.get_close_matches(field, unknown, n=1, cutoff=0.8)
    return f" (is {show(unknown[near[0]])} meant to be {field}?)" if near else ""
