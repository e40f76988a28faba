"""The figures of an account study, and their verdict and tables."""

from collections.abc import Callable, Sequence
from operator import attrgetter

import numpy as np
from msgspec import Struct

from replay.market.delays import Constant
from replay.market.objective import Objective
from replay.report import Table
from replay.simulation.accounts import AccountOutcome, Result
from replay.simulation.click_report import explain, noun_for
from replay.simulation.study import AccountStudy
from replay.simulation.summary import Band, band, delay_warnings, seed_warnings
from replay.simulation.sweep import PlayedAccounts
from replay.simulation.text import RANGE

_MOST_AT_A_LIMIT = 0.25  # of the best bids' clicks, before a warning


class BidderResult(Struct):
    """Clicks and money are expected, over the whole run."""

    share: Band | None  # of the best bids' score
    score: Band  # profit, or value less any penalty for a missed target
    return_over_target: Band | None
    value: Band
    cost: Band
    clicks: Band


class VariantResult(Struct):
    name: str
    days: int
    keywords: int
    target_roas: float | None
    margin: float
    formula_wins: int  # the seeds on which it scored more than the learner
    learner: BidderResult
    formula: BidderResult
    start_bids: BidderResult
    best_bids: BidderResult

    @property
    def objective(self) -> Objective:
        return Objective("value", self.target_roas) if self.target_roas else Objective()

    @property
    def bidders(self) -> dict[str, BidderResult]:
        return {
            "learner": self.learner,
            "formula": self.formula,
            "starting bids": self.start_bids,
            "best bids": self.best_bids,
        }


class Summary(Struct):
    scenario: str
    market: str
    seeds: int
    variants: list[VariantResult]
    warnings: list[str]


def summarise(study: AccountStudy, played: Sequence[PlayedAccounts]) -> Summary:
    warnings = [
        f"{each.name}: {warning}" if each.name else warning
        for each in played
        for warning in _warnings(each)
    ]
    variants = [_variant(each) for each in played]
    return Summary(
        study.name, "account", study.seeds, variants, warnings + seed_warnings(study.seeds)
    )


def _variant(played: PlayedAccounts) -> VariantResult:
    scenario, outcomes = played.scenario, played.outcomes
    return VariantResult(
        name=played.name,
        days=scenario.days,
        keywords=scenario.market.keywords,
        target_roas=scenario.goal.target_roas,
        margin=scenario.goal.margin,
        formula_wins=sum(
            bool(each.scores(each.formula)[-1] > each.scores(each.learner)[-1]) for each in outcomes
        ),
        learner=_bidder(outcomes, attrgetter("learner")),
        formula=_bidder(outcomes, attrgetter("formula")),
        start_bids=_bidder(outcomes, attrgetter("held")),
        best_bids=_bidder(outcomes, attrgetter("best")),
    )


def _bidder(
    outcomes: Sequence[AccountOutcome], pick: Callable[[AccountOutcome], Result]
) -> BidderResult:
    results = [pick(each) for each in outcomes]
    shares = np.array([each.shares(pick(each))[-1] for each in outcomes])
    returns = np.array([each.attainments(pick(each))[-1] for each in outcomes])
    return BidderResult(
        share=None if np.isnan(shares).any() else band(shares),
        score=band(np.array([each.scores(pick(each))[-1] for each in outcomes])),
        return_over_target=band(returns) if outcomes[0].goal.target_roas else None,
        value=band(np.array([each.value.sum() for each in results])),
        cost=band(np.array([each.cost.sum() for each in results])),
        clicks=band(np.array([each.clicks.sum() for each in results])),
    )


def _warnings(played: PlayedAccounts) -> list[str]:
    outcomes, goal, warnings = played.outcomes, played.scenario.goal, []
    if any(each.scores(each.best)[-1] <= 0 for each in outcomes):
        warnings.append("On some seed the best bids made no profit, so shares of it are undefined.")
    if any(each.attainments(each.best)[-1] < 1 - 1e-6 for each in outcomes):
        warnings.append("On some seed no bids that the campaign allows meet its target.")
    at_a_limit = [
        np.average(np.isclose(late, goal.low) | np.isclose(late, goal.high), weights=clicks)
        for late, clicks in ((each.best.late_bids, each.best_clicks) for each in outcomes)
    ]
    if np.mean(at_a_limit) > _MOST_AT_A_LIMIT:
        warnings.append(
            "Many of the best bids are at min_bid or max_bid; "
            "check that those limits suit the value of a click."
        )
    return warnings + delay_warnings(played.scenario.market.delays or Constant(0))


def verdict(summary: Summary) -> str:
    results, seeds = summary.variants, f"{summary.seeds} account{'s' * (summary.seeds > 1)}"
    objectives = [each.objective for each in results]
    shares = [
        (each.learner.share.mean, each.formula.share.mean, each.start_bids.share.mean)
        for each in results
        if each.learner.share and each.formula.share and each.start_bids.share
    ]
    if not shares:
        return f"Over {seeds}, the best bids made no profit to compare the learner's with."
    learner, formula, held = np.mean(shares, axis=0)
    sentence = (
        f"the learner earned {learner:.2f} of the best bids' {noun_for(objectives)}. An analyst's "
        f"formula earned {formula:.2f}, and holding the starting bids {held:.2f}."
    )
    if len(results) > 1:
        ahead = sum(ours > theirs for ours, theirs, _ in shares)
        return (
            f"On average over {len(shares)} variants and {seeds}, {sentence} The learner was "
            f"ahead of the formula in {ahead} of the variants.{explain(objectives)}"
        )
    (each,) = results
    sentence += f" The formula was ahead of the learner in {each.formula_wins} of {seeds}."
    if attained := each.learner.return_over_target:
        sentence += (
            f"{explain(objectives)} The learner's return was {attained.mean:.2f} of its target."
        )
    return f"Over {each.days} day{'s' * (each.days > 1)}, {sentence}"


def overview(summary: Summary) -> Table:
    """A row for each bidder of a lone variant, or for each of several variants."""
    noun = noun_for([each.objective for each in summary.variants])
    title = f"{noun.capitalize()} as a share of the best bids'"
    if len(summary.variants) > 1:
        rows = [
            [each.name, _mean(each.learner.share), _range(each.learner.share), *rivals]
            for each in summary.variants
            for rivals in [(_mean(each.formula.share), _mean(each.start_bids.share))]
        ]
        return Table(title, ["variant", "learner", RANGE, "formula", "starting bids"], rows)
    (each,) = summary.variants
    header = ["", "mean", RANGE, noun, *(["return over target"] if each.target_roas else [])]
    lines = [
        [name, _mean(it.share), _range(it.share), it.score.mean, _mean(it.return_over_target)]
        for name, it in each.bidders.items()
    ]
    return Table(title, header, [line[: len(header)] for line in lines])


def details(summary: Summary) -> Table:
    skip = len(summary.variants) == 1
    rows = [
        [each.name, name, it.clicks.mean, it.cost.mean, it.value.mean, roas][skip:]
        for each in summary.variants
        for name, it in each.bidders.items()
        for roas in [f"{it.value.mean / it.cost.mean:.2f}" if it.cost.mean else None]
    ]
    header = ["variant", "bidder", "clicks", "cost", "value", "ROAS"]
    return Table("Means over seeds", header[skip:], rows)


def _mean(figure: Band | None) -> str | None:
    return f"{figure.mean:.2f}" if figure else None


def _range(figure: Band | None) -> str | None:
    return f"{figure.low:.2f} to {figure.high:.2f}" if figure else None
