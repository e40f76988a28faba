"""Which campaigns this instance should take over.

Kafka's consumer group decides, and the database's epochs make any mistake harmless. There is no
protocol between instances: each looks only at its own assignment and at who has stopped ticking.
"""

import time

from bidder.store import roster
from bidder.store.roster import Member
from bidder.store.transaction import Transaction
from bidder.streams import Assignment, EventConsumer

FRESH_SECONDS = 10  # An assignment that sat for longer, as in a frozen process, may be outdated.
GRACE_US = 15_000_000
GRACE_US_PER_CAMPAIGN = 500  # Time for a new owner to load them.


class Ownership:
    def __init__(self, owner: str, tick_us: int, shared: bool, consumer: EventConsumer | None):
        self._owner, self._tick_us, self._shared, self._consumer = owner, tick_us, shared, consumer
        self._started = False
        self._followed: Assignment | None = None
        self._seen: Assignment | None = None

    def wanted(self, tx: Transaction, members: list[Member], now: int) -> list[Member]:
        """The campaigns to claim. Call `claimed` once that has committed."""
        self._seen = assignment = self._consumer.assignment if self._consumer else None
        others = [member for member in members if member.active and member.owner != self._owner]
        if not others or not self._shared or not (self._consumer or self._started):
            return others
        if self._consumer and self._consumer.connected:
            if assignment is None:
                return []
            is_new = assignment is not self._followed
            if is_new and time.monotonic() - assignment.received < FRESH_SECONDS:
                return [member for member in others if assignment.covers(member.name)]
        else:
            assignment = None  # Without the group, anyone may take what has no working owner.
        since = now - GRACE_US - GRACE_US_PER_CAMPAIGN * len(members)
        neglected = roster.neglected(tx, since, self._tick_us)
        adrift = [member for member in others if member.owner is None or member.id in neglected]
        return [member for member in adrift if assignment is None or assignment.covers(member.name)]

    def claimed(self) -> None:
        self._started, self._followed = True, self._seen
