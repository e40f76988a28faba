"""The way to a bidder, and what became of the bids and events that took it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Protocol

from bidder.messages import Bid
from replay.traffic.auction import Auction, Event

FLUSH_SECONDS = 10
MOST_ROWS = 40


@dataclass
class Delivery:
    """Events that the broker or the bidder answered for. Only HTTP reports rejections."""

    sent: int = 0
    rejected: Counter[str] = field(default_factory=Counter)


class Link(Protocol):
    delivery: Delivery

    def poll(self) -> list[Bid]:
        """Bids, perhaps repeated. Waits a moment for one; raises RunError if waiting can't help."""

    def send(self, events: list[Event]) -> None:
        """Queue events without waiting for an answer."""

    def silence(self) -> str:
        """Where bids were looked for, and what was found instead."""

    def close(self) -> None:
        """Deliver what is queued, for up to FLUSH_SECONDS."""


def delivery_counts(auction: Auction, delivery: Delivery, missed: int) -> dict[str, int]:
    return {
        "events_sent": delivery.sent,
        "events_rejected": delivery.rejected.total(),
        "events_undelivered": auction.events - delivery.sent,
        "events_not_due": auction.held,
        "bids_missed": missed,
    }


def delivery_warnings(auction: Auction, delivery: Delivery, missed: int) -> list[str]:
    campaigns, warnings = auction.campaigns, []
    if silent := [c.name for c, ticks in zip(campaigns, auction.played, strict=True) if not ticks]:
        warnings.append(f"no bid came from {', '.join(silent[:5])}; its bids count as 0")
    if missed:
        warnings.append(f"{missed:,} bids went by unseen, and so won no sales")
    if delivery.rejected:
        reason = delivery.rejected.most_common(1)[0][0]
        warnings.append(f"{delivery.rejected.total():,} events were rejected, such as: {reason}")
    return warnings


def format_events(sent: int, not_due: int) -> str:
    return f"{sent:,} events were sent; {not_due:,} were not yet due."
