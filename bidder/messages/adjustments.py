"""What an adjustment means: which event it can restate, and what that event then counts for."""

from collections.abc import Sequence
from typing import NamedTuple

Stated = Sequence[float | None]  # an event's AMOUNTS, with None for those that it leaves out


class Restatement(NamedTuple):
    """An adjustment's word on a sale or a spend event, or a statement's on its tick."""

    id: str | None  # of the adjustment; format 0001 did not keep it
    occurred_at: int | None
    received_at: int
    amounts: Stated

    def overrides(self, earlier: "Restatement | None") -> bool:
        """The latest `occurred_at` wins, and without both of those, the last to be received.

        An event that is retried counts as received when it was first refused.
        """
        if earlier is None:
            return True
        if earlier.occurred_at is None or self.occurred_at is None:
            return self.received_at >= earlier.received_at
        return (self.occurred_at, self.received_at) >= (earlier.occurred_at, earlier.received_at)


def restated_type(value: float | None) -> str:
    """The type of event that an adjustment with this `value` can restate."""
    return "spend" if value is None else "conversion"


def in_force(original: Stated, restatement: Restatement | None) -> list[float]:
    """The amounts that an event counts for.

    One that the adjustment leaves out is the original's, whatever other adjustments said, so the
    order of their arrival cannot matter. An adjustment that states only zeros retracts them all.
    """
    if restatement is None:
        return [amount or 0.0 for amount in original]
    if not any(restatement.amounts):
        return [0.0] * len(original)
    pairs = zip(original, restatement.amounts, strict=True)
    return [(old or 0.0) if new is None else new for old, new in pairs]


def mismatch(adjusts: str, found: str) -> str:
    """Why an adjustment cannot restate the event that it names, which has type `found`."""
    advice = {
        "conversion": "a sale; restate it with value, not cost",
        "spend": "a spend; restate it with cost, and leave out value",
        "settlement": "a settlement; only a sale or a spend can be",
        "adjustment": "an adjustment; only a sale or a spend can be, so name that again",
        "totals": "totals; to correct them, send new totals",
        "applied": "an applied event; to correct it, send a new one",
    }
    return f'adjusts "{adjusts}", {advice[found]}'
