"""A config's campaigns in a click market, and their profit beside the spreadsheet's."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from rich.console import Console
from rich.table import Table

from bidder.config import Settings
from replay.errors import InputError
from replay.market.click_auctions import ClickAuctions
from replay.market.spreadsheet import bid_range
from replay.report.cells import cell
from replay.simulation.click_report import NO_PROFIT, campaign_warnings
from replay.simulation.clicks import ClickScenario, best_profit, check_campaign, play_spreadsheet
from replay.traffic.auction import Auction
from replay.traffic.link import Delivery
from replay.traffic.result import MOST_ROWS, delivery_counts, delivery_warnings, spell_events


class CampaignResult(Struct):
    """Profits are expected ones, at the bids made."""

    name: str
    ticks: int
    start_bid: float
    mean_bid: float  # of the last tenth
    best_fixed_bids: list[float]  # before any shock, and after each
    profit: float
    spreadsheet_profit: float
    start_bid_profit: float
    best_fixed_profit: float


class Result(Struct):
    """Shares are of the best fixed bids' profit, over all campaigns."""

    ticks: int
    days: float
    share: float | None
    spreadsheet_share: float | None
    start_bid_share: float | None
    events_sent: int
    events_rejected: int
    events_undelivered: int
    events_not_due: int
    bids_missed: int
    campaigns: list[CampaignResult]
    warnings: list[str]


class ClickTraffic:
    """Each campaign has a copy of the market to itself, with the next seed."""

    def __init__(self, campaigns: Sequence[Settings], scenario: ClickScenario, seed: int) -> None:
        for campaign in campaigns:
            try:
                check_campaign(campaign)
            except InputError as error:
                raise InputError(f"campaign {campaign.name!r}: {error}") from None
        self._market, self._seeds = scenario.market, range(seed, seed + len(campaigns))
        spends, windows = [scenario.spend] * len(campaigns), [each.window for each in campaigns]
        # Compile it now, and not while bids go by.
        ClickAuctions(self._market, [seed], spends[:1], windows[:1]).play(1, np.zeros(1))
        self._auctions = ClickAuctions(self._market, self._seeds, spends, windows)
        self.auction = Auction(campaigns, self._auctions)

    def status(self) -> str:
        limits, ticks = [bid_range(each) for each in self.auction.campaigns], self.auction.rounds
        best = sum(limits.count(it) * best_profit(self._market, ticks, it) for it in set(limits))
        _, value, cost = self._auctions.totals()
        return f"{_spell(_share((value - cost).sum(), best))} of the best fixed bid's profit"

    def summarise(self, delivery: Delivery, missed: int) -> Result:
        auction, market, ticks = self.auction, self._market, self.auction.rounds
        _, value, cost = self._auctions.totals()
        rival, mean = (
            play_spreadsheet(market, ticks, auction.campaigns, self._seeds),
            auction.mean_amounts(),
        )
        results, warnings = [], delivery_warnings(auction, delivery, missed)
        for row, campaign in enumerate(auction.campaigns):
            best = market.best_fixed_bids(ticks, *bid_range(campaign))
            result = CampaignResult(
                name=campaign.name,
                ticks=int(auction.played[row]),
                start_bid=campaign.start_bid[0],
                mean_bid=float(mean[row]),
                best_fixed_bids=[each.bid for each in best],
                profit=float(value[row] - cost[row]),
                spreadsheet_profit=float(rival.profit[-1, row]),
                start_bid_profit=market.fixed_profit(campaign.start_bid[0], ticks),
                best_fixed_profit=sum(each.profit for each in best),
            )
            results.append(result)
            warnings += campaign_warnings(campaign, result.best_fixed_bids)
        total = math.fsum(each.best_fixed_profit for each in results)
        return Result(
            ticks=auction.ticks,
            days=ticks / market.ticks_per_day,
            share=_share(sum(each.profit for each in results), total),
            spreadsheet_share=_share(sum(each.spreadsheet_profit for each in results), total),
            start_bid_share=_share(sum(each.start_bid_profit for each in results), total),
            **delivery_counts(auction, delivery, missed),
            campaigns=results,
            warnings=list(dict.fromkeys(warnings + [NO_PROFIT] * (total <= 0))),
        )


def show(result: Result, console: Console) -> None:
    table = Table("\ncampaign", box=None, pad_edge=False)
    bids = ("starting\nbid", "late\nbid", "best\nfixed bid")
    for heading in (*bids, "\nprofit", "the\nspreadsheet's", "the best\nfixed bid's"):
        table.add_column(heading, justify="right")
    for c in result.campaigns[:MOST_ROWS]:
        profits = c.profit, c.spreadsheet_profit, c.best_fixed_profit
        table.add_row(
            c.name, *map(cell, (c.start_bid, c.mean_bid, c.best_fixed_bids[-1], *profits))
        )
    console.print(table)
    if len(result.campaigns) > MOST_ROWS:
        console.print(f"... and {len(result.campaigns) - MOST_ROWS:,} more; --json lists them all")
    console.print(
        f"\nIn {result.ticks:,} ticks ({cell(result.days)} days), the bidder earned "
        f"{_spell(result.share)} of the best fixed bid's profit.\n"
        f"On the same clicks, a nightly spreadsheet earned {_spell(result.spreadsheet_share)}, "
        f"and holding the starting bid {_spell(result.start_bid_share)}.\n"
        + spell_events(result.events_sent, result.events_not_due),
        soft_wrap=True,
    )


def _share(profit: float, best: float) -> float | None:
    return profit / best if best > 0 else None


def _spell(share: float | None) -> str:
    return cell(None) if share is None else f"{share:.3f}"
