"""A config's campaigns in a click market, and their score beside the spreadsheet's."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from rich.console import Console
from rich.table import Table

from bidder.config import Settings
from bidder.config.goals import Goal
from bidder.errors import InputError
from bidder.time_units import DAY
from replay.market.click_auctions import ClickAuctions
from replay.market.fixed_bids import Terms, best_fixed, hold
from replay.market.objective import Objective
from replay.report.content import cell
from replay.simulation.click_report import campaign_warnings, explain, no_shares, noun_for
from replay.simulation.clicks import ClickScenario, check_campaign, play_spreadsheet
from replay.traffic.auction import Auction
from replay.traffic.link import (
    MOST_ROWS,
    Delivery,
    delivery_counts,
    delivery_warnings,
    format_events,
)


class CampaignResult(Struct):
    """Profits and scores are expected ones, at the bids made."""

    name: str
    ticks: int
    start_bid: float
    mean_bid: float  # of the last tenth
    best_fixed_bids: list[float]  # before any shock, and after each
    profit: float
    spreadsheet_profit: float
    start_bid_profit: float
    best_fixed_profit: float
    goal: Goal
    target_roas: float | None
    target_cpa: float | None
    return_over_target: float | None
    score: float  # profit, value or conversions, less any penalty for a missed target
    spreadsheet_score: float
    start_bid_score: float
    best_fixed_score: float


class Result(Struct):
    """Shares are of the best fixed bids' score, over all campaigns."""

    ticks: int
    days: float  # that the ticks stand for
    share: float | None
    spreadsheet_share: float | None
    start_bid_share: float | None
    events_sent: int  # acknowledged by the broker or the bidder
    events_rejected: int  # of those; known over HTTP only
    events_undelivered: int  # due, but not answered
    events_not_due: int  # still delayed at the end, and never sent
    bids_missed: int  # gaps in the tick numbers seen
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
        self._rivals = [_in_market_time(each, self._market.ticks_per_day) for each in campaigns]
        self._terms = [Terms.of(each) for each in self._rivals]

    def status(self) -> str:
        terms, ticks = self._terms, self.auction.rounds
        best = sum(terms.count(it) * best_fixed(self._market, ticks, it).score for it in set(terms))
        pairs = zip(terms, self._totals(), strict=True)
        score = sum(float(each.objective.score(*totals)) for each, totals in pairs)
        noun = noun_for([each.objective for each in terms])
        return f"{_percent(_share(score, best))} of the best fixed bid's {noun}"

    def summarise(self, delivery: Delivery, missed: int) -> Result:
        auction, market, ticks = self.auction, self._market, self.auction.rounds
        rival = play_spreadsheet(market, ticks, self._rivals, self._seeds)
        mean, totals = auction.mean_amounts(), self._totals()
        results, warnings = [], delivery_warnings(auction, delivery, missed)
        for row, (campaign, terms) in enumerate(zip(auction.campaigns, self._terms, strict=True)):
            best, objective = best_fixed(market, ticks, terms), terms.objective
            held = hold(market, ticks, terms, campaign.start_bid[0])
            value, cost, sales = totals[row]
            attained = float(objective.attainment(value, cost, sales))
            result = CampaignResult(
                name=campaign.name,
                ticks=int(auction.played[row]),
                start_bid=campaign.start_bid[0],
                mean_bid=float(mean[row]),
                best_fixed_bids=best.bids,
                profit=value - cost,
                spreadsheet_profit=float(rival.profit[-1, row]),
                start_bid_profit=held.profit,
                best_fixed_profit=best.profit,
                **objective._asdict(),
                return_over_target=attained if objective.has_target else None,
                score=float(objective.score(value, cost, sales)),
                spreadsheet_score=float(rival.score[-1, row]),
                start_bid_score=held.score,
                best_fixed_score=best.score,
            )
            results.append(result)
            warnings += campaign_warnings(terms, best)
            warnings += _clock_warnings(campaign, self._rivals[row])
        total = math.fsum(each.best_fixed_score for each in results)
        if total <= 0:
            warnings.append(no_shares([each.objective for each in self._terms]))
        return Result(
            ticks=auction.ticks,
            days=ticks / market.ticks_per_day,
            share=_share(sum(each.score for each in results), total),
            spreadsheet_share=_share(sum(each.spreadsheet_score for each in results), total),
            start_bid_share=_share(sum(each.start_bid_score for each in results), total),
            **delivery_counts(auction, delivery, missed),
            campaigns=results,
            warnings=list(dict.fromkeys(warnings)),
        )

    def _totals(self) -> list[list[float]]:
        """Each campaign's expected value, cost and sales."""
        _, value, cost = self._auctions.totals()
        totals: list[list[float]] = np.c_[value, cost, value / self._market.sale_value].tolist()
        return totals


def _in_market_time(campaign: Settings, ticks_per_day: int) -> Settings:
    """The service's days and flight follow the real clock, which a market's ticks may outrun."""
    speed = campaign.tick_us * ticks_per_day / DAY
    budget = campaign.daily_budget and campaign.daily_budget * speed
    return replace(campaign, daily_budget=budget, starts=None, ends=None, time_zone="UTC")


def _clock_warnings(campaign: Settings, rival: Settings) -> list[str]:
    warnings = []
    if campaign.daily_budget != rival.daily_budget:
        warnings.append(
            "The bidder spreads daily_budget over a real day, so the fixed bids and the "
            "spreadsheet get the same budget per tick. To try pacing, use gold-replay simulate."
        )
    if campaign.starts or campaign.ends:
        warnings.append("The fixed bids and the spreadsheet do not keep to starts and ends.")
    return warnings


def show(result: Result, console: Console) -> None:
    objectives = [Objective(c.goal, c.target_roas, c.target_cpa) for c in result.campaigns]
    noun = noun_for(objectives)
    table = Table("\ncampaign", box=None, pad_edge=False)
    bids = ("starting\nbid", "late\nbid", "best\nfixed bid")
    for heading in (*bids, f"\n{noun}", "the\nspreadsheet's", "the best\nfixed bid's"):
        table.add_column(heading, justify="right")
    for c in result.campaigns[:MOST_ROWS]:
        scores = c.score, c.spreadsheet_score, c.best_fixed_score
        table.add_row(c.name, *map(cell, (c.start_bid, c.mean_bid, c.best_fixed_bids[-1], *scores)))
    console.print(table)
    if len(result.campaigns) > MOST_ROWS:
        console.print(f"... and {len(result.campaigns) - MOST_ROWS:,} more; --json lists them all")
    console.print(
        f"\nIn {result.ticks:,} ticks ({cell(result.days)} days), the bidder earned "
        f"{_percent(result.share)} of the best fixed bid's {noun}.{explain(objectives)}\n"
        f"On the same clicks, a nightly spreadsheet earned {_percent(result.spreadsheet_share)}, "
        f"and holding the starting bid {_percent(result.start_bid_share)}.\n"
        + format_events(result.events_sent, result.events_not_due),
        soft_wrap=True,
    )


def _share(score: float, best: float) -> float | None:
    return score / best if best > 0 else None


def _percent(share: float | None) -> str:
    return cell(None) if share is None else f"{share:.3f}"
