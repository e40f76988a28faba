"""The figures of a click study, and their verdict, tables and plots."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from bidder.config.goals import Goal
from bidder.gold.compiled import Floats
from replay.market.fixed_bids import Bought, Terms, best_fixed, hold
from replay.market.objective import Objective
from replay.report import Plot, Series, Table
from replay.report.content import cell
from replay.simulation.clicks import ClickOutcome, ClickRun
from replay.simulation.plots import BANDS, banded
from replay.simulation.study import ClickStudy
from replay.simulation.summary import Band, band, delay_warnings, seed_warnings
from replay.simulation.sweep import PlayedClicks
from replay.simulation.text import RANGE

_MOST_PLOTTED = 9


class BidderResult(Struct):
    """Clicks and money are expected, over the whole run."""

    share: Band | None  # of the best fixed bid's score
    score: Band  # profit, value or conversions, less any penalty for a missed target
    return_over_target: Band | None
    value: Band
    profit: Band
    cost: Band
    clicks: Band
    bid: Band  # the mean over the last tenth of the run


class VariantResult(Struct):
    name: str
    ticks: int
    days: float
    goal: Goal
    target_roas: float | None
    target_cpa: float | None
    start_bid: float
    best_fixed_bids: list[float]  # before any shock, and after each
    best_fixed_profit: float
    best_fixed_score: float
    start_bid_profit: float
    start_bid_score: float
    start_bid_share: float | None
    learner: BidderResult
    spreadsheet: BidderResult

    @property
    def objective(self) -> Objective:
        return Objective(self.goal, self.target_roas, self.target_cpa)


class Summary(Struct):
    scenario: str
    market: str
    seeds: int
    variants: list[VariantResult]
    warnings: list[str]


def summarise(study: ClickStudy, played: Sequence[PlayedClicks]) -> Summary:
    results, warnings = [], []
    for each in played:
        market, terms = each.scenario.market, _terms(each)
        best = best_fixed(market, each.scenario.ticks, terms)
        results.append(_variant(each, best))
        warnings += [
            f"{each.name}: {warning}" if each.name else warning
            for warning in (
                *campaign_warnings(terms, best),
                *([no_shares([terms.objective])] if best.score <= 0 else []),
                *delay_warnings(market.sale_delays),
            )
        ]
    return Summary(
        study.name, "clicks", study.seeds, results, warnings + seed_warnings(study.seeds)
    )


def campaign_warnings(terms: Terms, best: Bought) -> list[str]:
    warnings = []
    if best.attainment < 1 - 1e-6:
        warnings.append("No fixed bid that the campaign allows meets its target.")
    if {terms.low, terms.high} & set(best.bids):
        warnings.append(
            "The best fixed bid is the lowest or highest that the campaign allows; "
            "check that its limits suit the value of a click."
        )
    return warnings


def noun_for(objectives: Sequence[Objective]) -> str:
    nouns = {each.noun for each in objectives}
    return nouns.pop() if len(nouns) == 1 else "score"


def explain(objectives: Sequence[Objective]) -> str:
    """A space and what a score is, or nothing where its noun says that."""
    if noun_for(objectives) != "score":
        return ""
    if len(set(objectives)) == 1:
        return f" {objectives[0].explain()}"
    return " Each is scored by its own goal, less a penalty for a missed target."


def no_shares(objectives: Sequence[Objective]) -> str:
    return f"No fixed bid {_gained(noun_for(objectives))}, so shares of it are undefined."


def _gained(noun: str) -> str:
    return "made a profit" if noun == "profit" else "had a score above 0"


def _objectives(summary: Summary) -> list[Objective]:
    return [each.objective for each in summary.variants]


def _terms(played: PlayedClicks) -> Terms:
    return Terms.of(played.scenario.settings(ClickRun(0)))


def _variant(played: PlayedClicks, best: Bought) -> VariantResult:
    scenario, terms = played.scenario, _terms(played)
    start = scenario.settings(ClickRun(0)).start_bid[0]
    held = hold(scenario.market, scenario.ticks, terms, start)
    return VariantResult(
        name=played.name,
        ticks=scenario.ticks,
        days=scenario.days,
        **terms.objective._asdict(),
        start_bid=start,
        best_fixed_bids=best.bids,
        best_fixed_profit=best.profit,
        best_fixed_score=best.score,
        start_bid_profit=held.profit,
        start_bid_score=held.score,
        start_bid_share=held.score / best.score if best.score > 0 else None,
        learner=_bidder(played.learner, terms.objective),
        spreadsheet=_bidder(played.spreadsheet, terms.objective),
    )


def _bidder(outcome: ClickOutcome, objective: Objective) -> BidderResult:
    late = outcome.ticks > 0.9 * outcome.ticks[-1]
    lengths = np.diff(outcome.ticks, prepend=0)[late]
    return BidderResult(
        share=None if np.isnan(outcome.share).any() else band(outcome.share),
        score=band(outcome.score[-1]),
        return_over_target=band(outcome.attainment[-1]) if objective.has_target else None,
        value=band(outcome.value[-1]),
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
    noun = noun_for(_objectives(summary))
    if not shares:
        return f"Over {seeds}, no fixed bid {_gained(noun)} to compare the learner's with."
    learner, spreadsheet, held = np.mean(shares, axis=0)
    sentence = (
        f"the learner earned {learner:.2f} of the best fixed bid's {noun}. A nightly spreadsheet "
        f"earned {spreadsheet:.2f}, and holding the starting bid {held:.2f}."
        + explain(_objectives(summary))
    )
    if len(results) == 1:
        days = cell(results[0].days)
        if attained := results[0].learner.return_over_target:
            sentence += f" The learner's return was {attained.mean:.2f} of its target."
        return f"Over {days} day{'s' * (days != '1')} and {seeds}, {sentence}"
    ahead = sum(ours > theirs for ours, theirs, _ in shares)
    return (
        f"On average over {len(shares)} variants and {seeds}, {sentence} "
        f"The learner was ahead of the spreadsheet in {ahead} of them."
    )


def overview(summary: Summary) -> Table:
    """A row for each bidder of a lone variant, or for each of several variants."""
    noun = noun_for(_objectives(summary))
    title = f"{noun.capitalize()} as a share of the best fixed bid's"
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
        ["", "mean", RANGE, noun, "late bid"],
        [
            *([name, *_share(it), it.score.mean, it.bid.mean] for name, it in _both(each)),
            ["starting bid", _held(each), None, each.start_bid_score, each.start_bid],
            ["best fixed bid", best, None, each.best_fixed_score, each.best_fixed_bids[-1]],
        ],
    )


def details(summary: Summary) -> Table:
    skip = len(summary.variants) == 1
    header = [
        "variant",
        "bidder",
        "clicks",
        "cost",
        "value",
        "profit",
        "late bid",
        "best fixed bid",
    ]
    rows = [
        [each.name, name, *means, each.best_fixed_bids[-1]][skip:]
        for each in summary.variants
        for name, it in _both(each)
        for means in [(it.clicks.mean, it.cost.mean, it.value.mean, it.profit.mean, it.bid.mean)]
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
    """Bids and the score over time, for each of the first variants."""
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
    terms, noun = _terms(played), result.objective.noun
    held = [hold(market, tick, terms, result.start_bid).score for tick in ticks.tolist()]
    scores = [
        *lines(played.learner.score, played.spreadsheet.score),
        Series("best fixed bid", days, played.learner.best_score[:, 0]),
        Series("starting bid", days, held),
    ]
    mean_bids = f"Each point is the mean bid since the point before. {BANDS}"
    expected = f"What the bids made could expect.{explain([result.objective])} {BANDS}"
    return [
        Plot(f"Bids{suffix}", "day", "bid", bids, caption=mean_bids),
        Plot(f"{noun.capitalize()}{suffix}", "day", f"{noun} so far", scores, caption=expected),
    ]
