"""An event's fields, and the forms that have them. The decoder and the JSON Schema read this.

To add a field, declare it in `Event`. To store it, add its column to the `events` table, and its
name to `_CONTENTS` in store/events/intake.py. One that only totals or applied bids have goes last
in `Event`, and in `STATEMENT_FIELDS` and `statement_intake.COLUMNS`. For the engine to receive it,
add it to `Entry`, and add a format in store/ticks/entry_formats.py.
"""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, NamedTuple, get_args

from msgspec import Struct

from bidder.messages.fields import (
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

EventType = Literal["conversion", "settlement", "spend", "adjustment", "totals", "applied"]

# These say how things stand, so a later one replaces an earlier one where other events add up.
STATEMENTS = ("totals", "applied")

# The fields that add up over a tick, and that an adjustment can restate.
AMOUNTS = ("value", "cost", "expected_value", "clicks")

_OF_A_BID = ("conversion", "settlement", "spend", *STATEMENTS)
_OF_SPEND = ("spend", "spend adjustment")
_ALL = (*_OF_A_BID, "adjustment", "spend adjustment")


class Field(NamedTuple):
    read: Callable[[str, Any], Any]
    meaning: str
    optional_in: tuple[str, ...] = ()  # titles of forms


class Event(Struct, gc=False):
    """A valid event. Times are Unix microseconds; a field that its type doesn't use is None."""

    id: Annotated[str, Field(read_id, "Unique within the campaign. A repeated id counts once.")]
    campaign: Annotated[str, Field(read_id, "The campaign's name.")]
    type: EventType = "conversion"
    tick: Annotated[
        int | None,
        Field(
            read_tick, "The tick of the bid that earned this. Give this or served_at.", _OF_A_BID
        ),
    ] = None
    served_at: Annotated[
        int | None, Field(read_moment, "The time of the impression or click.", _OF_A_BID)
    ] = None
    served_at_coarse: bool = False
    occurred_at: Annotated[
        int | None, Field(read_moment, "The time of the sale or refund itself.", _ALL)
    ] = None
    value: Annotated[
        float | None, Field(read_value, "Money earned, in the bid's currency.", ("totals",))
    ] = None
    cost: Annotated[float | None, Field(read_cost, "Money paid.", ("settlement", "totals"))] = None
    expected_value: Annotated[
        float | None,
        Field(read_cost, "The ad server's prediction of the value of what it won.", _OF_SPEND),
    ] = None
    clicks: Annotated[
        float | None,
        Field(
            read_cost,
            "How many clicks, or impressions, the money bought. Keep to one unit.",
            (*_OF_SPEND, "totals"),
        ),
    ] = None
    adjusts: Annotated[
        str | None,
        Field(
            read_id,
            "The id of the event that this restates: a conversion by value, a spend by cost.",
        ),
    ] = None
    channel: Annotated[
        str | None,
        Field(
            read_label,
            "The name of one of the campaign's channels, as a string or a number. "
            "A campaign that lists no channels ignores this field, whatever it holds.",
            ("conversion", "spend", "totals"),
        ),
    ] = None
    click_id: Annotated[
        str | None,
        Field(
            read_label,
            "The id of the spend event that won the sale's click, which gives its tick and "
            "channel. It is ignored beside tick or served_at.",
            ("conversion",),
        ),
    ] = None
    currency: Annotated[
        str | None,
        Field(read_label, "An ISO 4217 code. It must be the campaign's, if that has one.", _ALL),
    ] = None
    # STATEMENT_FIELDS
    date: Annotated[
        str | None,
        Field(
            read_date,
            "A day in the campaign's time zone. It is ignored beside tick or served_at.",
            STATEMENTS,
        ),
    ] = None
    sales: Annotated[
        float | None, Field(read_cost, "How many sales; it may be a fraction.", ("totals",))
    ] = None
    amounts: Annotated[
        dict[str, float] | list[float] | None,
        Field(
            read_amounts,
            "The bids that were in force: an object with some or all of the channels' names, or "
            "an array with one for each channel. 0 means that the channel was off.",
        ),
    ] = None
    # ENVELOPE_FIELDS, which no sender states.
    source: str | None = None
    has_id_of_source: bool = False


ENVELOPE_FIELDS = ("source", "has_id_of_source")
STATEMENT_FIELDS = ("date", "sales", "amounts")  # No other type of event has them.


FIELDS: dict[str, Field] = {
    name: get_args(kind)[1]
    for name, kind in Event.__annotations__.items()
    if hasattr(kind, "__metadata__")
}


class Form(NamedTuple):
    """The fields of one kind of event, beside id and campaign. It ignores all others."""

    title: str
    type: EventType
    required: tuple[str, ...]
    optional: tuple[str, ...]
    fields: Mapping[str, Field] = FIELDS


def _form(title: str, kind: EventType, *required: str, **own: Field) -> Form:
    optional = tuple(name for name, field in FIELDS.items() if title in field.optional_in)
    return Form(title, kind, required, optional, FIELDS | own)


_OF_A_STATEMENT = {
    "tick": Field(
        read_any_tick,
        "The tick of a bid. For history, 0 is the tick before the first bid, and -1 the one before "
        "that. Give this, served_at or date.",
    ),
    "served_at": Field(read_moment, "Any time within the tick."),
    "occurred_at": Field(read_moment, "When this was known. The latest replaces the others."),
}

FORMS: dict[str, Form] = {
    "conversion": _form("conversion", "conversion", "value"),
    "settlement": _form("settlement", "settlement", "value"),
    "spend": _form("spend", "spend", "cost"),
    "adjustment": _form("adjustment", "adjustment", "adjusts", "value"),
    "totals": _form(
        "totals", "totals", value=FIELDS["value"]._replace(read=read_cost), **_OF_A_STATEMENT
    ),
    "applied": _form("applied", "applied", "amounts", **_OF_A_STATEMENT),
}
TOTALS = ("value", "cost", "clicks", "sales")  # Totals state at least one of these.
# An adjustment has this form instead if it has a cost and no value.
SPEND_ADJUSTMENT = _form("spend adjustment", "adjustment", "adjusts", "cost")
# A conversion may have this form instead if its campaign counts sales, and not their value.
COUNTED_SALE = Form("conversion", "conversion", (), ("value", *FORMS["conversion"].optional))
NAMES_A_BID = ("tick", "served_at", "click_id", "date")
