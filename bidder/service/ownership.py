"""Which campaigns this instance should take over.

Kafka's consumer group decides, and the database's epochs make any mistake harmless. There is no
protocol between instances: each looks only at its own assignment and at who has stopped ticking.
"""

import time
from typing import TYPE_CHECKING

from bidder.store.campaigns import registry
from bidder.store.campaigns.registry import Member
from bidder.store.sql.transaction import Transaction
from bidder.streams import Assignment

if TYPE_CHECKING:
    from bidder.streams import EventConsumer

FRESH_SECONDS = 10  # An assignment that sat for longer, as in a frozen process, may be outdated.
CONFIRM_SECONDS = 5  # Awake for this long, we would have been told so.
LONGEST_LOOK_SECONDS = 1  # Of a longer gap between looks, we may have slept through the rest.
GRACE_US = 15_000_000
GRACE_US_PER_CAMPAIGN = 500  # Time for a new owner to load them.


class Ownership:
    def __init__(self, owner: str, tick_us: int, shared: bool, consumer: "EventConsumer | None"):
        self._owner, self._tick_us, self._shared, self._consumer = owner, tick_us, shared, consumer
        self._started = False
        self._followed: Assignment | None = None
        self._seen: Assignment | None = None
        self._looked_at = self._disputed_seconds = 0.0
        self._ahead_since: dict[tuple[int, int, int], int] = {}

    def wanted(self, tx: Transaction, members: list[Member], now: int) -> list[Member]:
        """The campaigns to claim. Call `claimed` once that has committed."""
        consumer = self._consumer
        in_group = consumer is not None and consumer.connected
        assignment = consumer.assignment if consumer and in_group else None
        others = [member for member in members if member.ticks and member.owner != self._owner]
        if not self._shared or not (consumer or self._started):
            return others
        if in_group:
            others = [member for member in others if assignment and assignment.covers(member.name)]
        if self._can_trust(assignment, disputed=bool(others)) or not others:
            return others
        # Without the group's word, take only what has no working owner.
        neglected = self._neglected(tx, now, GRACE_US + GRACE_US_PER_CAMPAIGN * len(members))
        return [member for member in others if member.owner is None or member.id in neglected]

    def claimed(self) -> None:
        self._started, self._followed = True, self._seen

    def _can_trust(self, assignment: Assignment | None, disputed: bool) -> bool:
        """Is it new, or has it stood for a while since others were found to own a part of it?"""
        now = time.monotonic()
        if disputed and assignment is self._seen:
            self._disputed_seconds += min(now - self._looked_at, LONGEST_LOOK_SECONDS)
        else:
            self._disputed_seconds = 0.0
        self._seen, self._looked_at = assignment, now
        if assignment is None:
            return False
        fresh = assignment is not self._followed and now - assignment.received < FRESH_SECONDS
        return fresh or self._disputed_seconds >= CONFIRM_SECONDS

    def _neglected(self, tx: Transaction, now: int, grace: int) -> set[int]:
        # Dates in the future tell nothing: the owner's clock is fast, or ours was set back. Those
        # campaigns are watched instead, and are neglected if they stand still.
        ahead = registry.dated_after(tx, now)
        self._ahead_since = {key: min(self._ahead_since.get(key, now), now) for key in ahead}
        owed = now - grace - self._tick_us
        still = {number for (number, _, _), since in self._ahead_since.items() if since < owed}
        return still | registry.neglected(tx, now - grace, self._tick_us)
