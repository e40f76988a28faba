"""The figures of a click study, and their verdict, tables and plots."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from bidder.config import Settings
from bidder.gold.compiled import Floats
from replay.market.spreadsheet import bid_range
from replay.report import Plot, Series, Table
from replay.report.cells import cell
from replay.simulation.clicks import ClickOutcome, ClickRun
from replay.simulation.plots import BANDS, banded
from replay.simulation.study import ClickStudy
from replay.simulation.summary import Band, band, delay_warnings, seed_warnings
from replay.simulation.sweep import PlayedClicks
from replay.simulation.telling import RANGE

NO_PROFIT = "No fixed bid made a profit, so shares of it are undefined."
_MOST_PLOTTED = 9


class BidderResult(Struct):
    """Clicks and money are expected, over the whole run."""

    share: Band | None  # of the best fixed bid's profit
    profit: Band
    cost: Band
    clicks: Band
    bid: Band  # the mean over the last tenth of the run


class VariantResult(Struct):
    name: str
    ticks: int
    days: float
    start_bid: float
    best_fixed_bids: list[float]  # before any shock, and after each
    best_fixed_profit: float
    start_bid_profit: float
    start_bid_share: float | None
    learner: BidderResult
    spreadsheet: BidderResult


class Summary(Struct):
    scenario: str
    market: str
    seeds: int
    variants: list[VariantResult]
    warnings: list[str]


def summarise(study: ClickStudy, played: Sequence[PlayedClicks]) -> Summary:
    results = [_variant(each) for each in played]
    warnings = [
        f"{each.name}: {warning}" if each.name else warning
        for each, result in zip(played, results, strict=True)
        for warning in (
            *campaign_warnings(each.scenario.settings(ClickRun(0)), result.best_fixed_bids),
            *([NO_PROFIT] if result.start_bid_share is None else []),
            *delay_warnings(each.scenario.market.sale_delays),
        )
    ]
    return Summary(
        study.name, "clicks", study.seeds, results, warnings + seed_warnings(study.seeds)
    )


def campaign_warnings(campaign: Settings, best_bids: Sequence[float]) -> list[str]:
    warnings = []
    if campaign.daily_budget:
        warnings.append("The best fixed bid and the rivals do not keep to daily_budget.")
    if set(bid_range(campaign)) & set(best_bids):
        warnings.append(
            "The best fixed bid is the lowest or highest that the campaign allows; "
            "check that its limits suit the value of a click."
        )
    return warnings


def _variant(played: PlayedClicks) -> VariantResult:
    scenario, campaign = played.scenario, played.scenario.settings(ClickRun(0))
    best = scenario.market.best_fixed_bids(scenario.ticks, *bid_range(campaign))
    best_profit = sum(each.profit for each in best)
    held = scenario.market.fixed_profit(campaign.start_bid[0], scenario.ticks)
    return VariantResult(
        name=played.name,
        ticks=scenario.ticks,
        days=scenario.days,
        start_bid=campaign.start_bid[0],
        best_fixed_bids=[each.bid for each in best],
        best_fixed_profit=best_profit,
        start_bid_profit=held,
        start_bid_share=held / best_profit if best_profit > 0 else None,
        learner=_bidder(played.learner),
        spreadsheet=_bidder(played.spreadsheet),
    )


def _bidder(outcome: ClickOutcome) -> BidderResult:
    late = outcome.ticks > 0.9 * outcome.ticks[-1]
    lengths = np.diff(outcome.ticks, prepend=0)[late]
    return BidderResult(
        share=None if np.isnan(outcome.share).any() else band(outcome.share),
        profit=band(outcome.profit[-1]),
        cost=band(outcome.cost[-1]),
        clicks=band(outcome.clicks[-1]),
        bid=band(np.average(outcome.bids[late], axis=0, weights=lengths)),
    )


def verdict(summary: Summary) -> str:
    results, seeds = summary.variants, f"{summary.seeds} seed{'s' * (summary.seeds > 1)}"
    shares = [
        (each.learner.share.mean, each.spreadsheet.share.mean, each.start_bid_share)
        for each in results
        if each.learner.share and each.spreadsheet.share and each.start_bid_share is not None
    ]
    if not shares:
        return f"Over {seeds}, no fixed bid made a profit to compare the learner's with."
    learner, spreadsheet, held = np.mean(shares, axis=0)
    sentence = (
        f"the learner earned {learner:.2f} of the best fixed bid's profit. A nightly spreadsheet "
        f"earned {spreadsheet:.2f}, and holding the starting bid {held:.2f}."
    )
    if len(results) == 1:
        days = cell(results[0].days)
        return f"Over {days} day{'s' * (days != '1')} and {seeds}, {sentence}"
    ahead = sum(ours > theirs for ours, theirs, _ in shares)
    return (
        f"On average over {len(shares)} variants and {seeds}, {sentence} "
        f"The learner was ahead of the spreadsheet in {ahead} of them."
    )


def overview(summary: Summary) -> Table:
    """A row for each bidder of a lone variant, or for each of several variants."""
    title = "Profit as a share of the best fixed bid's"
    if len(summary.variants) > 1:
        rows = [
            [each.name, *_share(each.learner), _share(each.spreadsheet)[0], _held(each)]
            for each in summary.variants
        ]
        return Table(title, ["variant", "learner", RANGE, "spreadsheet", "starting bid"], rows)
    (each,) = summary.variants
    best = None if each.start_bid_share is None else "1.00"
    return Table(
        title,
        ["", "mean", RANGE, "profit", "late bid"],
        [
            *([name, *_share(it), it.profit.mean, it.bid.mean] for name, it in _both(each)),
            ["starting bid", _held(each), None, each.start_bid_profit, each.start_bid],
            ["best fixed bid", best, None, each.best_fixed_profit, each.best_fixed_bids[-1]],
        ],
    )


def details(summary: Summary) -> Table:
    skip = len(summary.variants) == 1
    header = ["variant", "bidder", "clicks", "cost", "profit", "late bid", "best fixed bid"]
    rows = [
        [each.name, name, *means, each.best_fixed_bids[-1]][skip:]
        for each in summary.variants
        for name, it in _both(each)
        for means in [(it.clicks.mean, it.cost.mean, it.profit.mean, it.bid.mean)]
    ]
    return Table("Means over seeds", header[skip:], rows)


def _both(result: VariantResult) -> list[tuple[str, BidderResult]]:
    return [("learner", result.learner), ("spreadsheet", result.spreadsheet)]


def _share(bidder: BidderResult) -> tuple[str | None, str | None]:
    share = bidder.share
    return (f"{share.mean:.2f}", f"{share.low:.2f} to {share.high:.2f}") if share else (None, None)


def _held(result: VariantResult) -> str | None:
    return None if result.start_bid_share is None else f"{result.start_bid_share:.2f}"


def plots(played: Sequence[PlayedClicks], summary: Summary) -> list[Plot]:
    """Bids and profit over time, for each of the first variants."""
    pairs = list(zip(played, summary.variants, strict=True))[:_MOST_PLOTTED]
    return [plot for each, result in pairs for plot in _plots(each, result)]


def _plots(played: PlayedClicks, result: VariantResult) -> list[Plot]:
    market, ticks = played.scenario.market, played.learner.ticks
    days, suffix = ticks / market.ticks_per_day, f": {played.name}" if played.name else ""

    def lines(learner: Floats, spreadsheet: Floats) -> list[Series]:
        return [banded("learner", days, learner.T), banded("spreadsheet", days, spreadsheet.T)]

    phases = np.searchsorted([shock.after for shock in market.shocks], ticks)
    bids = [
        *lines(played.learner.bids, played.spreadsheet.bids),
        Series("best fixed bid", days, np.array(result.best_fixed_bids)[phases]),
    ]
    held = [market.fixed_profit(result.start_bid, tick) for tick in ticks.tolist()]
    profits = [
        *lines(played.learner.profit, played.spreadsheet.profit),
        Series("best fixed bid", days, played.learner.best_profit[:, 0]),
        Series("starting bid", days, held),
    ]
    mean_bids = f"Each point is the mean bid since the point before. {BANDS}"
    expected = f"Expected value less cost, at the bids made. {BANDS}"
    return [
        Plot(f"Bids{suffix}", "day", "bid", bids, caption=mean_bids),
        Plot(f"Profit{suffix}", "day", "profit so far", profits, caption=expected),
    ]
