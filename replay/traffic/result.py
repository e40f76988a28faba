"""How close the bids came to the equilibrium."""

from msgspec import Struct
from rich.console import Console
from rich.table import Table

from replay.market.equilibrium import distance
from replay.traffic.auction import Auction
from replay.traffic.link import Delivery

_MOST_ROWS = 40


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
    distance: float
    start_distance: float
    events_sent: int
    events_rejected: int
    events_undelivered: int
    events_not_due: int
    bids_missed: int
    campaigns: list[CampaignResult]
    warnings: list[str]


def summarise(auction: Auction, delivery: Delivery, missed: int) -> Result:
    arena, mean = auction.arena, auction.mean_bids()
    campaigns = [
        CampaignResult(
            name=campaign.name,
            ticks=int(auction.played[row]),
            channels=list(campaign.channels),
            gains=arena.market.gain[row, columns].tolist(),
            barriers=arena.market.barrier[columns].tolist(),
            start_bid=list(campaign.start_bid),
            mean_bid=mean[row, columns].tolist(),
            equilibrium=arena.equilibrium[row, columns].tolist(),
        )
        for row, (campaign, columns) in enumerate(zip(arena.campaigns, arena.columns, strict=True))
    ]
    return Result(
        ticks=auction.ticks,
        distance=float(distance(mean, arena.equilibrium)),
        start_distance=float(distance(arena.start, arena.equilibrium)),
        events_sent=delivery.sent,
        events_rejected=delivery.rejected.total(),
        events_undelivered=auction.events - delivery.sent,
        events_not_due=auction.held,
        bids_missed=missed,
        campaigns=campaigns,
        warnings=_warnings(auction, delivery, missed),
    )


def _warnings(auction: Auction, delivery: Delivery, missed: int) -> list[str]:
    campaigns, warnings = auction.arena.campaigns, []
    if silent := [c.name for c, ticks in zip(campaigns, auction.played, strict=True) if not ticks]:
        warnings.append(f"no bid came from {', '.join(silent[:5])}; its bids count as 0")
    if missed:
        warnings.append(f"{missed:,} bids went by unseen, and so won no sales")
    if delivery.rejected:
        reason = delivery.rejected.most_common(1)[0][0]
        warnings.append(f"{delivery.rejected.total():,} events were rejected, such as: {reason}")
    if any(campaign.daily_budget for campaign in campaigns):
        warnings.append("the equilibrium allows for tick_budget, but not for daily_budget")
    return warnings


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
    for row in rows[:_MOST_ROWS]:
        table.add_row(*row)
    console.print(table)
    if len(rows) > _MOST_ROWS:
        console.print(f"... and {len(rows) - _MOST_ROWS:,} more; --json lists them all")
    console.print(
        f"\nAfter {result.ticks:,} ticks, the mean bids of the last tenth are "
        f"{result.distance:.3f} from the equilibrium.\n"
        f"The starting bids are {result.start_distance:.3f} from it "
        "(|bids - equilibrium| / |equilibrium|).\n"
        f"{result.events_sent:,} events were sent; {result.events_not_due:,} were not yet due.",
        soft_wrap=True,
    )
