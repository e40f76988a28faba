"""The profit won, beside what the starting bid and the best fixed bid would have won.

All three are expected profits against the bids that the rivals really made, so luck with sales
favours none of them.
"""

from msgspec import Struct
from rich.console import Console
from rich.table import Table

from replay.demo import clicks
from replay.market.hindsight import best_fixed_bid
from replay.market.kelly import Floats, profit_against
from replay.traffic.game import KellyGame
from replay.traffic.kelly import Result


class CampaignScore(Struct):
    name: str
    start_bid: float
    mean_bid: float
    best_fixed_bid: float
    profit: float
    start_bid_profit: float
    best_fixed_profit: float


class Score(Struct):
    ticks: int
    events_sent: int
    profit: float
    start_bid_profit: float
    best_fixed_profit: float
    campaigns: list[CampaignScore]
    warnings: list[str]
    pay_per_click: clicks.ClickScore | None = None


def score(game: KellyGame, history: Floats, result: Result) -> Score:
    """`history` holds the bids of every tick, shaped (ticks, campaigns, 1)."""
    gain, rivals = game.market.gain, game.market.rivals(history)
    best = best_fixed_bid(gain, rivals, game.limits)
    won, at_start, at_best = (
        profit_against(gain, rivals, bids).sum(axis=0).tolist()
        for bids in (history, game.start, best)
    )
    campaigns = [
        CampaignScore(
            name=campaign.name,
            start_bid=campaign.start_bid[0],
            mean_bid=campaign.mean_bid[0],
            best_fixed_bid=float(best[row, 0]),
            profit=won[row],
            start_bid_profit=at_start[row],
            best_fixed_profit=at_best[row],
        )
        for row, campaign in enumerate(result.campaigns)
    ]
    totals = sum(won), sum(at_start), sum(at_best)
    return Score(result.ticks, result.events_sent, *totals, campaigns, result.warnings)


def show(score: Score, console: Console) -> None:
    table = Table("\ncampaign", box=None, pad_edge=False)
    bid_headings = ("starting\nbid", "final\nbid", "best\nfixed bid")
    for heading in (*bid_headings, "profit\nwon", "at the\nstarting bid", "at the\nbest bid"):
        table.add_column(heading, justify="right")
    for c in score.campaigns:
        bids = (f"{bid:.1f}" for bid in (c.start_bid, c.mean_bid, c.best_fixed_bid))
        table.add_row(c.name, *bids, *_profits(c))
    table.add_row("all", "", "", "", *_profits(score), style="bold")
    console.print()
    console.print(table)
    won, at_start, at_best = _profits(score)
    console.print(
        f"\nIn {score.ticks:,} ticks the bidder won a profit of {won}, learning included.\n"
        f"Keeping the starting bid would have won {at_start}.\n"
        f"The best fixed bid, known only in hindsight, would have won {at_best}.\n"
        "(Expected profits, each campaign against its rivals' real bids.)",
        soft_wrap=True,
    )
    if score.pay_per_click:
        clicks.show(score.pay_per_click, console)
    console.print("\nNext: `gold-bidder init` writes a config for your own campaigns.")


def _profits(score: Score | CampaignScore) -> list[str]:
    return [f"{p:,.0f}" for p in (score.profit, score.start_bid_profit, score.best_fixed_profit)]
