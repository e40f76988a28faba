"""Sort a stream of bid messages into auctions.

Campaigns count their own ticks, so bids meet by the time at which they were issued.
"""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from bidder.messages import Bid

# A campaign missing from this many auctions in a row is no longer waited for.
_MOST_ABSENCES = 3
_LATENCY_SECONDS = 0.1


@dataclass(frozen=True)
class Round:
    """One auction: the `fresh` bids win sales, and older bids still `standing` compete."""

    fresh: list[Bid]
    standing: list[Bid]


class Rounds:
    """Times passed in as `now` are seconds on any steady clock."""

    def __init__(self, campaigns: Iterable[str], tick_seconds: float) -> None:
        self._tick = tick_seconds
        self._waiting: dict[str, deque[tuple[float, Bid]]] = {name: deque() for name in campaigns}
        self._newest: dict[str, Bid] = {}
        self._played: dict[str, Bid] = {}
        self._absences = Counter[str]()
        self.missed = 0

    def add(self, bid: Bid, now: float) -> bool:
        """Queue a bid, unless it is a repeat or another config's. Says whether it was new.

        An old tick number at a new time is no repeat: the bidder began again on an empty database.
        """
        if bid.campaign not in self._waiting:
            return False
        if newest := self._newest.get(bid.campaign):
            if bid.tick <= newest.tick and _issued(bid) <= _issued(newest):
                return False
            self.missed += max(0, bid.tick - newest.tick - 1)
        self._newest[bid.campaign] = bid
        self._waiting[bid.campaign].append((now, bid))
        return True

    def take(self, now: float) -> Round | None:
        """The next auction, once every campaign has bid or the late ones have had their time."""
        heads = [queue[0] for queue in self._waiting.values() if queue]
        if not heads:
            return None
        waited = now - min(arrived for arrived, _ in heads)
        if self._someone_is_due() and waited < self._tick + _LATENCY_SECONDS:
            return None
        opened = min(_issued(bid) for _, bid in heads)
        fresh = [bid for _, bid in heads if _issued(bid) - opened < 0.9 * self._tick]
        self._absences.update(self._waiting.keys())
        for bid in fresh:
            self._waiting[bid.campaign].popleft()
            self._played[bid.campaign] = bid
            self._absences[bid.campaign] = 0
        absent = (bid for name, bid in self._played.items() if self._absences[name])
        return Round(fresh, [bid for bid in absent if _seconds(bid.expires_at) > opened])

    def _someone_is_due(self) -> bool:
        return any(
            not queue and self._absences[name] < _MOST_ABSENCES
            for name, queue in self._waiting.items()
        )


def _issued(bid: Bid) -> float:
    return _seconds(bid.issued_at)


def _seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()
