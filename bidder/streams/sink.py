"""What the consumer needs from the database."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from bidder.messages.feed import Position, PositionsMoved
from bidder.outage import explain


class Sink(Protocol):
    """Called from one thread. Any method may raise while the database is away, and is retried."""

    def positions(self, partitions: int) -> dict[int, Position]:
        """The stored position of each of the topic's `partitions`, with offset -1 if none."""

    def store(
        self, payloads: list[bytes | None], received_at: list[int], positions: dict[int, Position]
    ) -> None:
        """Save records and the positions after them, in one transaction that may be repeated.

        A payload is None for a tombstone. `positions` holds only the partitions that changed,
        and replaces what is stored: an offset moves back when its topic is made again.
        Raises PositionsMoved, and saves nothing, if their offsets are not as this sink last
        read or wrote them.
        """

    def report_gap(self, reason: str) -> None:
        """Records may be lost. Called, at least once, before positions move past the gap."""


class SinkError(Exception):
    """The sink failed, as opposed to the broker."""


@contextmanager
def sink_errors() -> Iterator[None]:
    try:
        yield
    except PositionsMoved:
        raise
    except Exception as error:
        raise SinkError(explain(error)) from error
