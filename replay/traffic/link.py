"""The way to a bidder."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Protocol

from bidder.messages import Bid
from replay.traffic.auction import Event

FLUSH_SECONDS = 10


@dataclass
class Delivery:
    """Events that the broker or the bidder answered for. Only HTTP tells of rejections."""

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
