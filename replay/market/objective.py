"""How a campaign's purchases are scored: by its goal, less a penalty for a missed target.

    score = result * min(1, achieved / target)^2

The result is profit, value or sales. The penalty is that of Alibaba's AuctionNet.
"""

from typing import NamedTuple, Self

import numpy as np

from bidder.config import Settings
from bidder.config.goals import Goal
from bidder.gold.compiled import Floats

Amount = Floats | float


class Objective(NamedTuple):
    goal: Goal = "profit"
    target_roas: float | None = None
    target_cpa: float | None = None

    @classmethod
    def of(cls, campaign: Settings) -> Self:
        return cls(campaign.goal, campaign.target_roas, campaign.target_cpa)

    @property
    def has_target(self) -> bool:
        return bool(self.target_roas or self.target_cpa)

    @property
    def counts_sales(self) -> bool:
        return self.goal == "conversions" or bool(self.target_cpa)

    @property
    def noun(self) -> str:
        """What to call a score in a sentence."""
        return "score" if self.has_target else self.goal

    def result(self, value: Amount, cost: Amount, sales: Amount) -> Floats:
        results = {"profit": value - cost, "value": value, "conversions": sales}
        return np.asarray(results[self.goal], dtype=float)

    def attainment(self, value: Amount, cost: Amount, sales: Amount) -> Floats:
        """The return over its target, or the lower of two; 1 without a target or a cost."""
        allowed = np.minimum(
            value / self.target_roas if self.target_roas else np.inf,
            sales * self.target_cpa if self.target_cpa else np.inf,
        )
        judged = np.greater(cost, 0) & self.has_target
        ratio: Floats = np.divide(allowed, cost, out=np.ones(np.shape(cost)), where=judged)
        return ratio

    def score(self, value: Amount, cost: Amount, sales: Amount) -> Floats:
        """A loss is never made smaller by the penalty."""
        result = self.result(value, cost, sales)
        penalty = np.minimum(self.attainment(value, cost, sales), 1) ** 2
        return np.where(result > 0, result * penalty, result)

    def explain(self) -> str:
        """What a score is, in a sentence."""
        targets = [
            *([f"a ROAS of at least {self.target_roas:g}"] if self.target_roas else []),
            *([f"a cost per sale of at most {self.target_cpa:g}"] if self.target_cpa else []),
        ]
        if not targets:
            return f"The score is {self.goal}."
        return (
            f"The score is {self.goal} at {' and '.join(targets)}; "
            "a miss multiplies it by the square of the share of the target reached."
        )
