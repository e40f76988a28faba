"""How far the event feed has been read, and whether it can be trusted."""

from typing import NamedTuple

from sqlalchemy import delete, func, select, update

from bidder.messages.feed import Position
from bidder.store.tables import feed, partitions
from bidder.store.transaction import Transaction

_COLUMNS = "topic number next_offset caught_up_at topic_id"


class Health(NamedTuple):
    caught_up_at: int | None  # None without Kafka: an HTTP event is stored before it is answered
    lost_at: int


def positions(tx: Transaction, topic: str, count: int) -> dict[int, Position]:
    """Every partition's position. From now on ticks wait for all `count` of them, and no others."""
    tx.insert_new(partitions, _COLUMNS, [(topic, number, -1, 0, "") for number in range(count)])
    ours = partitions.c.topic == topic
    tx.execute(delete(partitions).where(ours, partitions.c.number >= count))
    found = tx.execute(select(partitions).where(ours))
    return {number: Position(*position) for _, number, *position in found}


def advance(tx: Transaction, topic: str, reached: dict[int, Position]) -> None:
    rows = [(topic, number, *position) for number, position in sorted(reached.items())]
    tx.update(partitions, "topic number", "next_offset caught_up_at topic_id", rows)


def note_loss(tx: Transaction, time: int) -> None:
    tx.execute(update(feed).values(lost_at=time))


def health(tx: Transaction, topic: str | None) -> Health:
    """Read this before claiming events, so that all that it vouches for is in the claim."""
    earliest = select(func.min(partitions.c.caught_up_at)).where(partitions.c.topic == topic)
    caught_up_at, lost_at = tx.execute(select(earliest.scalar_subquery(), feed.c.lost_at)).one()
    return Health(None if topic is None else caught_up_at or 0, lost_at)
