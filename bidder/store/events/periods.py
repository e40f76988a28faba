"""Which tick, or which time before the first bid, a statement is about.

Replacing one needs the same answer every time, whatever is edited or pruned. So history is counted
back from the first bid with the length that its tick had, and a date is placed only once.
"""

from collections.abc import Collection, Iterable
from datetime import date, datetime, time
from typing import NamedTuple
from zoneinfo import ZoneInfo

from bidder.config import format_duration
from bidder.engine.days import day_around
from bidder.messages import Event, InvalidEvent, format_time
from bidder.rewards import attribution
from bidder.rewards.attribution import MAX_SKEW
from bidder.rewards.entries import HISTORY
from bidder.rewards.ledger import Period
from bidder.store.events.directory import Listing
from bidder.store.sql.database import Busy
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import dates, first_bids
from bidder.time_units import DAY, SECOND

DateKey = tuple[int, str]  # a campaign's id, and a date
_DATES = f"campaign_id date {' '.join(Period._fields)}"


class FirstBid(NamedTuple):
    issued_at: int
    tick_us: int

    def counted_back(self, tick: int) -> Period:
        """Tick 0 ends at the first bid."""
        ends = self.issued_at + tick * self.tick_us
        return Period(HISTORY, ends - self.tick_us, ends)

    def around(self, moment: int) -> Period:
        return self.counted_back((moment - self.issued_at) // self.tick_us + 1)


def moment_of(event: Event) -> int | None:
    """Its `served_at`. As for any event, a whole second stands for the middle of that second."""
    if event.tick is not None or event.served_at is None:
        return None
    return event.served_at + SECOND // 2 * event.served_at_coarse


class Periods:
    """For some campaigns and their dates. Nothing changes in the database until `save`."""

    def __init__(self, tx: Transaction, campaigns: Iterable[int], named: Iterable[DateKey]) -> None:
        keys = [(number,) for number in set(campaigns)]
        found = tx.lookup(first_bids, "campaign_id", "campaign_id issued_at tick_us", keys)
        self._first_bids = {number: FirstBid(*rest) for number, *rest in found}
        self._dates = _read_dates(tx, set(named))
        self._placed: dict[DateKey, Period] = {}  # just now

    def of_stored(
        self, campaign: int, tick: int, served_at: int | None, day: str | None
    ) -> Period | None:
        """From these columns of `events`. None for history that awaits the first bid."""
        if tick > HISTORY:
            return Period(tick)
        if day is not None:
            return self._dates[campaign, day]
        if first := self._first_bids.get(campaign):
            return first.counted_back(tick) if served_at is None else first.around(served_at)
        return None

    def tick_of(self, event: Event, received_at: int, listing: Listing) -> int:
        """The tick of a new statement, or 0 or less for history. Raises InvalidEvent."""
        first = self._first_bids.get(listing.id) if listing.timeline.tick else None
        if event.date is not None:
            return self._tick_of_date(event.date, received_at, listing, first)
        if event.tick is not None and event.tick <= HISTORY:
            counted_from = first or FirstBid(received_at, listing.settings.tick_us)
            if counted_from.counted_back(event.tick).starts < 0:
                length = format_duration(counted_from.tick_us)
                raise InvalidEvent(f"tick {event.tick} is before 1970, in ticks of {length}")
            return event.tick
        moment = moment_of(event)
        if moment is not None and moment < (first.issued_at if first else received_at + MAX_SKEW):
            return HISTORY
        return attribution.tick_of(event, received_at, listing.timeline)

    def save(self, tx: Transaction, accepted: Iterable[DateKey]) -> None:
        """Fix what these dates stand for. Raises Busy if another instance has just disagreed."""
        placed = {key: self._placed[key] for key in sorted(self._placed.keys() & accepted)}
        rows = [(*key, *period) for key, period in placed.items()]
        added = tx.insert_new(dates, _DATES, rows)
        if added < len(rows) and _read_dates(tx, placed) != placed:
            raise Busy("another instance was matching the same date to a tick")

    def _tick_of_date(
        self, day: str, received_at: int, listing: Listing, first: FirstBid | None
    ) -> int:
        key = listing.id, day
        if not (period := self._dates.get(key) or self._placed.get(key)):
            period = self._placed[key] = _place(day, received_at, listing, first)
        # The first day's noon may come before the first bid, or it was placed before that bid.
        if (
            first
            and first.tick_us < DAY
            and period.tick == HISTORY
            and period.ends > first.issued_at
        ):
            raise _has_many_ticks(day, first.tick_us)
        return period.tick


def _read_dates(tx: Transaction, keys: Collection[DateKey]) -> dict[DateKey, Period]:
    found = tx.lookup(dates, "campaign_id date", _DATES, list(keys))
    return {(campaign, day): Period(*rest) for campaign, day, *rest in found}


def _place(day: str, received_at: int, listing: Listing, first: FirstBid | None) -> Period:
    """A date's tick, which is the one in force at noon, and the start and end of its day."""
    zone, timeline = listing.settings.time_zone, listing.timeline
    noon = int(datetime.combine(date.fromisoformat(day), time(12), ZoneInfo(zone)).timestamp())
    noon *= SECOND
    starts, ends = day_around(noon, zone)
    if starts > received_at + MAX_SKEW:
        raise InvalidEvent(f"date {day} is in the future: it starts at {format_time(starts)}")
    if first is None or noon < first.issued_at:
        return Period(HISTORY, starts, ends)
    if not (tick := timeline.tick_at(noon)):
        raise InvalidEvent(f"too late: the tick of date {day} has been pruned")
    length = next(span.tick_us for span in reversed(timeline.spans) if span.first_tick <= tick)
    if length < DAY:
        raise _has_many_ticks(day, length)
    next_is_due = tick == timeline.tick and (timeline.time_of(tick + 1) or 0) <= noon
    if next_is_due and received_at < noon + MAX_SKEW:
        raise InvalidEvent(
            f"date {day} names the bid in force at {format_time(noon)}, which is still to be "
            "made; send it again after that bid"
        )
    return Period(tick, starts, ends)


def _has_many_ticks(day: str, tick_us: int) -> InvalidEvent:
    return InvalidEvent(
        f"date {day} names no one bid, since ticks last {format_duration(tick_us)}; send an event "
        'for each tick, with tick or served_at in place of date, or set tick = "1d"'
    )
