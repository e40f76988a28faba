"""Play auctions, and hold each outcome back until its delay has passed. No clock and no I/O."""

import heapq
import itertools
import uuid
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidder.messages import Bid
from replay.errors import InputError
from replay.market.delays import Delays
from replay.market.kelly import Floats
from replay.traffic.arena import Arena
from replay.traffic.rounds import Round

Event = dict[str, str | int | float]


class _Held(NamedTuple):
    due: int
    tick: int
    type: str
    amount: float


class Auction:
    """Delays count the campaign's own ticks, so a slow or stopped bidder doesn't shorten them."""

    def __init__(self, arena: Arena, delays: Delays, seed: int) -> None:
        self.arena = arena
        self._delays = delays
        self._rng = np.random.default_rng(seed)
        self._rows = {campaign.name: row for row, campaign in enumerate(arena.campaigns)}
        self._held: list[list[_Held]] = [[] for _ in arena.campaigns]
        self._last_tick = [0] * len(arena.campaigns)
        self._last_tenth = deque[Floats]()
        # Not from the seed: a second run's events would be dropped as repeats of the first's.
        run = uuid.uuid4().hex[:12]
        self._ids = (f"{run}-{count}" for count in itertools.count(1))
        self.bids: Floats = np.zeros_like(arena.start)
        self.played = np.zeros(len(arena.campaigns), dtype=np.int64)
        self.ticks = 0
        self.events = 0
        self._rounds = 0

    @property
    def held(self) -> int:
        return sum(map(len, self._held))

    def mean_bids(self) -> Floats:
        """The mean bids of the last tenth of the ticks."""
        mean: Floats = np.mean(self._last_tenth, axis=0)
        return mean

    def play(self, round_: Round) -> list[Event]:
        """Settle one auction, and return the events, of this tick or earlier, that are now due."""
        self.bids = self._table(round_.fresh + round_.standing)
        counts, worth = self._draw_sales()
        events = []
        for bid in round_.fresh:
            row = self._rows[bid.campaign]
            if bid.tick <= self._last_tick[row]:
                # The bidder began again from nothing, and these tick numbers now mean other bids.
                self._held[row].clear()
            self._last_tick[row] = bid.tick
            self.played[row] += 1
            self._hold(row, bid, np.repeat(worth[row], counts[row]))
            events += self._release(row, bid)
        self._record()
        self.events += len(events)
        return events

    def _table(self, bids: list[Bid]) -> Floats:
        table = np.zeros_like(self.bids)
        for bid in bids:
            row = self._rows[bid.campaign]
            channels = self.arena.campaigns[row].channels
            if tuple(bid.channels) != channels:
                raise InputError(
                    f"campaign {bid.campaign!r} bids on {list(bid.channels)}, but the config has "
                    f"{list(channels)}; give the config that the bidder runs on"
                )
            table[row, self.arena.columns[row]] = bid.amounts
        return table

    def _draw_sales(self) -> tuple[NDArray[np.int64], Floats]:
        market, sales = self.arena.market, self.arena.sales
        if sales:
            counts = market.draw_sales(self.bids, sales, self._rng)
            return counts * (market.gain > 0), market.gain / sales
        values = market.values(self.bids)
        return (values > 0).astype(np.int64), values

    def _hold(self, row: int, bid: Bid, values: Floats) -> None:
        campaign, held, kind = self.arena.campaigns[row], self._held[row], "conversion"
        if campaign.pricing == "reported":
            heapq.heappush(held, _Held(bid.tick, bid.tick, "spend", sum(bid.amounts)))
        if campaign.learn_after == campaign.window:
            kind, values = "settlement", values.sum(keepdims=True)
        delays = self._delays.draw(np.full(values.shape, self.played[row]), self._rng)
        for delay, value in zip(delays.tolist(), values.tolist(), strict=True):
            heapq.heappush(held, _Held(bid.tick + delay, bid.tick, kind, value))

    def _release(self, row: int, bid: Bid) -> list[Event]:
        held, events = self._held[row], list[Event]()
        while held and held[0].due <= bid.tick:
            _, tick, kind, amount = heapq.heappop(held)
            event: Event = {"id": next(self._ids), "campaign": bid.campaign, "type": kind}
            events.append(event | {"tick": tick, "cost" if kind == "spend" else "value": amount})
        return events

    def _record(self) -> None:
        self.ticks = int(self.played.max())
        self._last_tenth.append(self.bids)
        self._rounds += 1
        if len(self._last_tenth) > -(-self._rounds // 10):
            self._last_tenth.popleft()
