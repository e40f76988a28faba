"""What really happened to one campaign, as its ad server saw it. No restore takes it back."""

from typing import NamedTuple

from bidder.config import Settings

DAY = 86_400_000_000


class Bid(NamedTuple):
    tick: int
    time: int
    expires_at: int
    amount: float
    settings: Settings


class World:
    def __init__(self, reported):
        self.reported, self.bids, self.events = reported, [], []

    def cost(self, since=0):
        """Of the bids made from this time on. Totals replace their tick's and channel's spend."""
        if not self.reported:
            return sum(bid.amount for bid in self.bids if bid.time >= since)
        ticks, spend, totals = {bid.tick for bid in self.bids if bid.time >= since}, {}, {}
        for event in self.events:
            key = event["tick"], event.get("channel")
            if event["type"] == "spend":
                spend[key] = spend.get(key, 0) + event["cost"]
            elif event["type"] == "totals":
                totals[key] = event["cost"]
        return sum(cost for (tick, _), cost in (spend | totals).items() if tick in ticks)

    def value(self):
        return sum(event.get("value", 0) for event in self.events)

    def spent_today(self):
        return self.cost(self.bids[-1].time // DAY * DAY)

    def spent_in_flight(self):
        return self.cost(self.bids[-1].settings.starts or 0)

    def check_last_bid(self):
        bid, settings = self.bids[-1], self.bids[-1].settings
        if not bid.amount:
            return
        assert bid.time >= (settings.starts or 0), "a bid before its flight"
        assert bid.expires_at <= (settings.ends or bid.expires_at), "a bid outlives its flight"
        for spent, cap in (
            (self.spent_today(), settings.daily_budget),
            (self.spent_in_flight(), settings.total_budget),
        ):
            assert cap is None or spent <= cap, f"it bids with {spent} spent of {cap}"
