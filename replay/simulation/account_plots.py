"""The plots of an account study."""

from collections.abc import Callable, Sequence

import numpy as np

from bidder.gold.compiled import Floats
from replay.report import Plot, Series
from replay.simulation.accounts import LATE_DAYS, AccountOutcome, Result
from replay.simulation.plots import BANDS, banded
from replay.simulation.sweep import PlayedAccounts

_MOST_VARIANTS, _MOST_KEYWORDS = 9, 50


def account_plots(played: Sequence[PlayedAccounts]) -> list[Plot]:
    """For each of the first variants."""
    return [plot for each in played[:_MOST_VARIANTS] for plot in _plots(each)]


def _plots(played: PlayedAccounts) -> list[Plot]:
    outcomes, goal = played.outcomes, played.scenario.goal
    days, suffix = np.arange(played.scenario.days) + 1, f": {played.name}" if played.name else ""

    def lines(figure: Callable[[AccountOutcome, Result], Floats], at_one: str) -> list[Series]:
        held = np.mean([figure(each, each.held) for each in outcomes], axis=0)
        return [
            banded("learner", days, np.array([figure(each, each.learner) for each in outcomes])),
            banded("formula", days, np.array([figure(each, each.formula) for each in outcomes])),
            Series(at_one, days, np.ones(len(days))),
            Series("starting bids", days, held),
        ]

    noun = goal.objective.noun
    plots = [
        Plot(
            f"{noun.capitalize()}{suffix}",
            "day",
            f"share of the best bids' {noun} so far",
            lines(AccountOutcome.shares, "best bids"),
            caption=f"What the bids in force could expect. {BANDS}",
        ),
        Plot(
            f"Bids{suffix}",
            "day",
            "mean bid over the best bids'",
            lines(lambda outcome, result: result.level / outcome.best.level, "best bids"),
            caption="Keywords count by their clicks at the best bids, which change from day to "
            f"day. {BANDS}",
        ),
        _against_the_best(outcomes[0], suffix),
    ]
    if goal.target_roas:
        returns = lines(AccountOutcome.attainments, "target")
        plots.append(
            Plot(f"Return{suffix}", "day", "ROAS so far over its target", returns, caption=BANDS)
        )
    return plots


def _against_the_best(outcome: AccountOutcome, suffix: str) -> Plot:
    busiest = np.argsort(-outcome.best_clicks)[:_MOST_KEYWORDS]
    busiest = busiest[outcome.best_clicks[busiest] > 0]
    best, days = outcome.best.late_bids[busiest], min(LATE_DAYS, len(outcome.best.value))
    ends = [best.min(), best.max()]
    return Plot(
        f"Bids against the best bids{suffix}",
        "best bid",
        "bid in force",
        [
            Series("learner", best, outcome.learner.late_bids[busiest], scatter=True),
            Series("formula", best, outcome.formula.late_bids[busiest], scatter=True),
            Series("best bids", ends, ends),
        ],
        log_x=True,
        log_y=True,
        caption=f"The {len(busiest)} keywords of seed 0 with the most clicks at the best bids. "
        f"Each point is a mean over the last {days} day{'s' * (days > 1)}.",
    )
