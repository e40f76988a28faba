"""A config's campaigns in a Kelly auction, and how close they came to its equilibrium."""

import math

from msgspec import Struct
from rich.console import Console
from rich.table import Table

from replay.market.delays import Delays
from replay.market.equilibrium import distance
from replay.market.fixed_bids import Terms
from replay.traffic.auction import Auction
from replay.traffic.game import GameAuctions, KellyGame
from replay.traffic.link import (
    MOST_ROWS,
    Delivery,
    delivery_counts,
    delivery_warnings,
    format_events,
)


class CampaignResult(Struct):
    name: str
    ticks: int
    channels: list[str]
    gains: list[float]
    barriers: list[float]
    start_bid: list[float]
    mean_bid: list[float]
    equilibrium: list[float]


class Result(Struct):
    ticks: int
    distance: float  # to the equilibrium, from the mean bids of the last tenth of the run
    start_distance: float  # the same from the config's start_bid
    events_sent: int  # acknowledged by the broker or the bidder
    events_rejected: int  # of those; known over HTTP only
    events_undelivered: int  # due, but not answered
    events_not_due: int  # still delayed at the end, and never sent
    bids_missed: int  # gaps in the tick numbers seen
    campaigns: list[CampaignResult]
    warnings: list[str]


class KellyTraffic:
    def __init__(self, game: KellyGame, delays: Delays, seed: int) -> None:
        self._game = game
        self.auction = Auction(game.campaigns, GameAuctions(game, delays, seed))

    def status(self) -> str:
        mean = self._game.table(self.auction.mean_amounts())
        return f"{distance(mean, self._game.equilibrium):.3f} from equilibrium"

    def summarise(self, delivery: Delivery, missed: int) -> Result:
        game, auction = self._game, self.auction
        mean, pairs = (
            game.table(auction.mean_amounts()),
            zip(game.campaigns, game.columns, strict=True),
        )
        campaigns = [
            CampaignResult(
                name=campaign.name,
                ticks=int(auction.played[row]),
                channels=list(campaign.channels),
                gains=game.market.gain[row, columns].tolist(),
                barriers=game.market.barrier[columns].tolist(),
                start_bid=list(campaign.start_bid),
                mean_bid=mean[row, columns].tolist(),
                equilibrium=game.equilibrium[row, columns].tolist(),
            )
            for row, (campaign, columns) in enumerate(pairs)
        ]
        warnings = delivery_warnings(auction, delivery, missed)
        if any(campaign.daily_budget for campaign in game.campaigns):
            warnings.append("the equilibrium allows for tick_budget, but not for daily_budget")
        if not all(Terms.of(each)._replace(daily_budget=math.inf).plain for each in game.campaigns):
            warnings.append(
                "the equilibrium is that of profit, with no target, flight or total_budget; "
                "to score those, use --market clicks"
            )
        return Result(
            ticks=auction.ticks,
            distance=float(distance(mean, game.equilibrium)),
            start_distance=float(distance(game.start, game.equilibrium)),
            **delivery_counts(auction, delivery, missed),
            campaigns=campaigns,
            warnings=warnings,
        )


def show(result: Result, console: Console) -> None:
    table = Table("campaign", "channel", box=None, pad_edge=False)
    for heading in ("gain", "start bid", "mean bid", "equilibrium"):
        table.add_column(heading, justify="right")
    rows = [
        (c.name, channel, *(f"{number:,.4g}" for number in numbers))
        for c in result.campaigns
        for channel, *numbers in zip(
            c.channels, c.gains, c.start_bid, c.mean_bid, c.equilibrium, strict=True
        )
    ]
    for row in rows[:MOST_ROWS]:
        table.add_row(*row)
    console.print(table)
    if len(rows) > MOST_ROWS:
        console.print(f"... and {len(rows) - MOST_ROWS:,} more; --json lists them all")
    console.print(
        f"\nAfter {result.ticks:,} ticks, the mean bids of the last tenth are "
        f"{result.distance:.3f} from the equilibrium.\n"
        f"The starting bids are {result.start_distance:.3f} from it "
        "(|bids - equilibrium| / |equilibrium|).\n"
        + format_events(result.events_sent, result.events_not_due),
        soft_wrap=True,
    )
