"""What a simulation measured."""

from dataclasses import dataclass

import numpy as np

from bidder.gold.compiled import Floats, Ints

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Outcome:
    """Arrays shaped (checkpoints, runs, bidders), unless stated. Money is summed from tick 1."""

    ticks: Ints  # (checkpoints,); the last is the scenario's last tick
    profit: Floats  # expected
    best_profit: Floats  # of the best fixed bid in hindsight, chosen anew after each shift
    bids: Floats  # (checkpoints, runs, bidders, resources), of that tick
    pivots: Floats  # the same shape, after that tick's update
    pool: Floats  # its size after that tick's update
    lag: Floats  # that tick less the one it learned from; NaN if there was none
    largest_bid: Floats  # (runs, bidders): the most bid in one tick, summed over resources
    daily_spend: Floats  # (days, runs, bidders), in UTC days; the last may be a part of one

    @property
    def regret(self) -> Floats:
        return self.best_profit - self.profit

    @property
    def lost_profit(self) -> Floats:
        """Each run's final regret, summed over bidders, as a share of their best profit.

        It is infinite where no fixed bid would have made a profit, as when everyone overbids.
        """
        regret, best = self.regret[-1].sum(axis=-1), self.best_profit[-1].sum(axis=-1)
        some = best > _ROUNDING * np.abs(regret)
        lost: Floats = np.divide(regret, best, out=np.full_like(best, np.inf), where=some)
        return lost
