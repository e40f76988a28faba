"""Play a scenario: many runs side by side in one engine."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bidder.engine import Engine
from bidder.errors import InputError
from bidder.gold.compiled import Floats, Ints
from replay.market.interface import play
from replay.simulation.kelly_auctions import KellyAuctions
from replay.simulation.scenario import Run, Scenario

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


def simulate(scenario: Scenario, runs: Sequence[Run], checkpoints: Iterable[int] = ()) -> Outcome:
    """Play every run, and measure after each tick in `checkpoints` and after the last.

    A run's result depends on its seed and keys alone, never on the other runs.
    """
    marks = {*checkpoints, scenario.ticks}
    if not runs or min(marks) < 1 or max(marks) > scenario.ticks:
        raise InputError(f"a simulation needs a run, and checkpoints from 1 to {scenario.ticks}")
    settings = [scenario.settings(i, run) for run in runs for i in scenario.learners]
    window = np.array([each.window for each in settings], np.int64)
    market = KellyAuctions(scenario, [run.seed for run in runs], window)
    engine, readings, days = Engine.start(settings), [], []
    for tick in play(market, engine, scenario.ticks, scenario.ticks_per_day):
        if tick in marks:
            readings.append(_read(market, engine, scenario.learners, tick))
        if tick % scenario.ticks_per_day == 0 or tick == scenario.ticks:
            days.append(market.tally("spent"))
            market.state.tallies["spent"][:] = 0
    return Outcome(
        ticks=np.array(sorted(marks)),
        largest_bid=market.tally("largest_bid"),
        daily_spend=np.array(days),
        **{name: np.array([each[name] for each in readings]) for name in readings[0]},
    )


def _read(
    market: KellyAuctions, engine: Engine, learners: list[int], tick: int
) -> dict[str, Floats]:
    def for_learners(values: Floats, others: Floats) -> Floats:
        merged = others.copy()
        merged[:, learners] = values.reshape(merged[:, learners].shape)
        return merged

    campaigns, bids = engine.campaigns, market.state.bids
    blank = np.zeros(bids.shape[:2])
    lag = np.where(campaigns["used"] > 0, tick - campaigns["used"], np.nan)
    return {
        "profit": market.tally("profit"),
        "best_profit": market.best_profit(tick),
        "bids": bids.copy(),
        "pivots": for_learners(engine.pivots, bids),
        "pool": for_learners(campaigns["pool"]["entered"], blank),
        "lag": for_learners(lag, blank + np.nan),
    }
