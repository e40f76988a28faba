"""How far the event feed has been read, and whether it can be trusted."""

from typing import NamedTuple

from sqlalchemy import delete, func, select, update

from bidder.messages.feed import NEVER_READ, Position, PositionsMoved
from bidder.rewards.silence import SaleGaps
from bidder.store.recovery import last_moment
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, feed, partitions, progress

_COLUMNS = "topic number next_offset caught_up_at topic_id"
_GAPS = select(*feed.c[SaleGaps._fields])
_BIDDING = (
    select(campaigns.c.id)
    .join(progress, progress.c.campaign_id == campaigns.c.id)
    .where(campaigns.c.active, ~campaigns.c.paused)
    .where(func.ltrim(progress.c.amounts, "[-0.,]") != "")  # a JSON array that is not all zeros
    .limit(1)
)


class Health(NamedTuple):
    caught_up_at: int | None  # None without Kafka: an HTTP event is stored before it is answered
    lost_at: int
    silence: int = 0  # how long no sale has come, where that is far beyond chance


def positions(tx: Transaction, topic: str, count: int) -> dict[int, Position]:
    """Every partition's position. From now on ticks wait for all `count` of them, and no others."""
    tx.insert_new(partitions, _COLUMNS, [(topic, number, *NEVER_READ) for number in range(count)])
    ours = partitions.c.topic == topic
    tx.execute(delete(partitions).where(ours, partitions.c.number >= count))
    found = tx.execute(select(partitions).where(ours))
    return {number: Position(*position) for _, number, *position in found}


def advance(
    tx: Transaction, topic: str, believed: dict[int, Position], reached: dict[int, Position]
) -> None:
    """Move partitions on from their `believed` offsets, or raise PositionsMoved.

    On top of an earlier offset, the new one would skip events, and its time would vouch for them.
    """
    rows = []
    for number, position in sorted(reached.items()):
        before = believed.get(number, NEVER_READ)
        rows.append((topic, number, before.offset, before.topic_id, *position))
    where = "topic number next_offset topic_id"
    if tx.update(partitions, where, "next_offset caught_up_at topic_id", rows) != len(rows):
        raise PositionsMoved


def note_loss(tx: Transaction, time: int) -> None:
    tx.execute(update(feed).values(lost_at=time))


def note_sales(tx: Transaction, first: int, last: int, tick_us: int) -> None:
    before = SaleGaps(*tx.execute(_GAPS).one())
    if (after := before.after(first, last, tick_us)) != before:
        tx.execute(update(feed).values(after._asdict()))


def excuse_downtime(tx: Transaction, now: int, tick_us: int) -> None:
    """Time in which no instance made bids is not silence. Call this before the first late tick."""
    stopped = (last_moment(tx) or now) + tick_us
    if stopped < now:
        sold_before = feed.c.last_sale_at.between(1, stopped)
        later = feed.c.last_sale_at + (now - stopped)
        tx.execute(update(feed).where(sold_before).values(last_sale_at=later))


def forget_times(tx: Transaction, now: int) -> None:
    """After the clock was set back, they would vouch for ticks that the feed has not reached."""
    tx.execute(update(feed).where(feed.c.last_sale_at > now).values(last_sale_at=now))
    tx.execute(update(partitions).values(caught_up_at=0))


def health(tx: Transaction, topic: str | None, now: int) -> Health:
    """Read this before claiming events, so that all that it vouches for is in the claim."""
    earliest = select(func.min(partitions.c.caught_up_at)).where(partitions.c.topic == topic)
    query = _GAPS.add_columns(earliest.scalar_subquery(), feed.c.lost_at)
    *gaps, caught_up_at, lost_at = tx.execute(query).one()
    caught_up_at = None if topic is None else caught_up_at or 0
    usual = SaleGaps(*gaps)
    if usual.last_sale_at and tx.execute(_BIDDING).first() is None:
        # Nothing should sell, so silence counts from when some campaign bids again.
        tx.execute(update(feed).values(last_sale_at=now))
        return Health(caught_up_at, lost_at)
    silence = usual.silence_at(now if caught_up_at is None else caught_up_at)
    return Health(caught_up_at, lost_at, silence)
