"""Which fields each kind of event has. The decoder and the JSON Schema both read this table."""

from typing import Literal, NamedTuple

EventType = Literal["conversion", "settlement", "spend", "adjustment"]

# The fields that add up over a tick, and that an adjustment can restate.
AMOUNTS = ("value", "cost", "expected_value", "clicks")


class Form(NamedTuple):
    """The fields of one kind of event, beside id and campaign. It ignores all others."""

    title: str
    type: EventType
    required: tuple[str, ...]
    optional: tuple[str, ...]


_WHEN = ("tick", "served_at", "occurred_at")
_BOUGHT = ("expected_value", "clicks")

FORMS: dict[str, Form] = {
    form.type: form
    for form in (
        Form("conversion", "conversion", ("value",), (*_WHEN, "channel")),
        Form("settlement", "settlement", ("value",), (*_WHEN, "cost")),
        Form("spend", "spend", ("cost",), (*_WHEN, *_BOUGHT, "channel")),
        Form("adjustment", "adjustment", ("adjusts", "value"), ("occurred_at",)),
    )
}
# An adjustment has this form instead if it has a cost and no value.
SPEND_ADJUSTMENT = Form(
    "spend adjustment", "adjustment", ("adjusts", "cost"), ("occurred_at", *_BOUGHT)
)
# A conversion may have this form instead if its campaign counts sales, and not their value.
COUNTED_SALE = Form("conversion", "conversion", (), ("value", *FORMS["conversion"].optional))
# Without a type or a value, an event with one of these is no sale: its sender forgot the type.
NOT_OF_A_SALE = ("cost", "adjusts")
