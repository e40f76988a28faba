"""Play a market on a bidder's messages, and hold each event back until its delay has passed.

It reads no clock and does no I/O.
"""

import itertools
import uuid
from collections import deque
from collections.abc import Sequence

import numpy as np

from bidder.config import Settings
from bidder.errors import InputError
from bidder.gold.compiled import Floats, Rows, rows
from bidder.messages import Bid
from bidder.rewards.entries import SETTLEMENT, Entry
from replay.market.delay_queue import DelayQueue
from replay.market.interface import Market
from replay.traffic.rounds import Round

Event = dict[str, str | int | float]
_SLOTS = 256  # of each campaign's queue


class Auction:
    """Delays count the campaign's own ticks, so a slow or stopped bidder doesn't shorten them.

    `amounts` holds the last round's bids, with every campaign's channels end to end.
    """

    def __init__(self, campaigns: Sequence[Settings], market: Market) -> None:
        self.campaigns, self._market = campaigns, market
        self._rows = {campaign.name: row for row, campaign in enumerate(campaigns)}
        self._starts = np.cumsum([0, *(len(campaign.channels) for campaign in campaigns)])
        self._queues = [DelayQueue(slots=_SLOTS) for _ in campaigns]
        DelayQueue().advance(1, rows(Entry, 0))  # Compile it now, and not while bids go by.
        self._last_tick = [0] * len(campaigns)
        self._last_tenth = deque[Floats]()
        # Not from the seed: a second run's events would be dropped as repeats of the first's.
        run = uuid.uuid4().hex[:12]
        self._ids = (f"{run}-{count}" for count in itertools.count(1))
        self.amounts: Floats = np.zeros(self._starts[-1])
        self.played = np.zeros(len(campaigns), dtype=np.int64)
        self.ticks = 0  # the most that any campaign has played
        self.rounds = 0  # the market's own ticks
        self.events = 0

    @property
    def held(self) -> int:
        return sum(map(len, self._queues))

    def mean_amounts(self) -> Floats:
        """The mean bids of the last tenth of the ticks."""
        mean: Floats = np.mean(self._last_tenth, axis=0)
        return mean

    def play(self, round_: Round) -> list[Event]:
        """Settle one auction, and return the events, of this tick or earlier, that are now due."""
        self.amounts = self._amounts_of(round_.fresh + round_.standing)
        self.rounds += 1
        entries = self._market.play(self.rounds, self.amounts)
        entries = entries[np.argsort(entries["campaign"], kind="stable")]
        edges = np.searchsorted(entries["campaign"], np.arange(len(self.campaigns) + 1))
        events = []
        for bid in round_.fresh:
            row = self._rows[bid.campaign]
            events += self._advance(row, bid, entries[edges[row] : edges[row + 1]])
        self.ticks = int(self.played.max())
        self.events += len(events)
        self._last_tenth.append(self.amounts)
        if len(self._last_tenth) > -(-self.rounds // 10):
            self._last_tenth.popleft()
        return events

    def _amounts_of(self, bids: list[Bid]) -> Floats:
        amounts = np.zeros_like(self.amounts)
        for bid in bids:
            row = self._rows[bid.campaign]
            channels = self.campaigns[row].channels
            if tuple(bid.channels) != channels:
                raise InputError(
                    f"campaign {bid.campaign!r} bids on {list(bid.channels)}, but the config has "
                    f"{list(channels)}; give the config that the bidder runs on"
                )
            amounts[self._starts[row] : self._starts[row + 1]] = bid.amounts
        return amounts

    def _advance(self, row: int, bid: Bid, entries: Rows[Entry]) -> list[Event]:
        if bid.tick <= self._last_tick[row]:
            # The bidder began again from nothing, and these tick numbers now mean other bids.
            self._queues[row] = DelayQueue(slots=_SLOTS)
        self._last_tick[row] = bid.tick
        self.played[row] += 1
        entries["tick"][:] = bid.tick
        due = self._queues[row].advance(bid.tick, entries)
        return [{"id": next(self._ids), "campaign": bid.campaign} | _event(each) for each in due]


def _event(entry: Entry) -> Event:
    tick, value = int(entry.tick), float(entry.value)
    if entry.kind == SETTLEMENT:
        return {"type": "settlement", "tick": tick, "value": value}
    if value:
        return {"type": "conversion", "tick": tick, "value": value}
    spend: Event = {"type": "spend", "tick": tick, "cost": float(entry.cost)}
    if entry.clicks:
        spend["clicks"] = int(entry.clicks)
    if entry.expected:
        spend["expected_value"] = float(entry.expected)
    return spend
