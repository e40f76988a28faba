"""Play a scenario: many runs side by side in one engine."""

from collections.abc import Iterable, Sequence

import numpy as np

from bidder.engine import Engine
from bidder.engine.days import DAY
from bidder.gold.compiled import Floats
from bidder.rewards.entries import CHANGE, SETTLEMENT
from replay.errors import InputError
from replay.market.kelly import Kelly
from replay.market.shapes import SHAPES
from replay.simulation.auction import play_tick
from replay.simulation.calendar import Calendar
from replay.simulation.floor import lay_out, refill
from replay.simulation.hindsight import Hindsight, best_alone
from replay.simulation.outcome import Outcome
from replay.simulation.scenario import Run, Scenario, Shift


def simulate(scenario: Scenario, runs: Sequence[Run], checkpoints: Iterable[int] = ()) -> Outcome:
    """Play every run, and measure after each tick in `checkpoints` and after the last.

    A run's result depends on its seed and keys alone, never on the other runs.
    """
    marks = {*checkpoints, scenario.ticks}
    if not runs or min(marks) < 1 or max(marks) > scenario.ticks:
        raise InputError(f"a simulation needs a run, and checkpoints from 1 to {scenario.ticks}")
    game, shifts = _Game(scenario, runs), {shift.after: shift for shift in scenario.shifts}
    readings, days = [], []
    for tick in range(1, scenario.ticks + 1):
        game.play(tick)
        if tick in marks:
            readings.append(game.read(tick))
        if tick % scenario.ticks_per_day == 0 or tick == scenario.ticks:
            days.append(game.tally("spent"))
            game.floor.tallies["spent"][:] = 0
        if tick in shifts:
            game.shift(shifts[tick])
    return Outcome(
        ticks=np.array(sorted(marks)),
        largest_bid=game.tally("largest_bid"),
        daily_spend=np.array(days),
        **{name: np.array([each[name] for each in readings]) for name in readings[0]},
    )


class _Game:
    def __init__(self, scenario: Scenario, runs: Sequence[Run]) -> None:
        self.scenario, seeds = scenario, [run.seed for run in runs]
        settings = [scenario.settings(i, run) for run in runs for i in scenario.learners]
        self.engine = Engine.start(settings)
        lowest = min([1.0, *(shift.barrier for shift in scenario.shifts)])
        self.hindsight = Hindsight(lowest * scenario.market.barrier.min(), scenario.limits)
        self.alone = len(scenario.market.gain) == 1
        window = np.array([each.window for each in settings], np.int64)
        nodes = np.zeros(0) if self.alone else self.hindsight.nodes
        self.floor = lay_out(scenario, seeds, window, nodes)
        self.streams = [np.random.default_rng(seed) for seed in sorted(set(seeds))]
        self.shape, self.singly = SHAPES.index(scenario.shape), scenario.reports == "sales"
        self.calendar = Calendar(scenario.ticks, CHANGE if self.singly else SETTLEMENT)
        self.best_before = np.zeros(self.floor.bids.shape[:2])
        self.since, self.seasons = 0, 0.0  # the last shift, and the sum of the seasons after it
        self.engine.tick_all(0)

    def play(self, tick: int) -> None:
        scenario, floor = self.scenario, self.floor
        if (tick - 1) % floor.delays.shape[1] == 0:
            refill(floor, scenario, tick, self.streams)
        season = scenario.season_at(tick)
        self.seasons += season
        count = play_tick(floor, self.engine.amounts, tick, season, self.shape, self.singly)
        due = self.calendar.turn(tick, floor.reports, count)
        self.engine.tick_all(tick * DAY // scenario.ticks_per_day, due)

    def shift(self, shift: Shift) -> None:
        self.best_before = self._best_profit(shift.after)
        self.since, self.seasons = shift.after, 0.0
        market = self.scenario.shifted(shift)
        self.floor.gain[:], self.floor.barrier[:] = market.gain, market.barrier
        self.floor.hindsight[:] = 0

    def tally(self, name: str) -> Floats:
        return self.floor.tallies[name].reshape(self.best_before.shape).copy()

    def read(self, tick: int) -> dict[str, Floats]:
        campaigns, blank = self.engine.campaigns, np.zeros_like(self.best_before)
        lag = np.where(campaigns["used"] > 0, tick - campaigns["used"], np.nan)
        return {
            "profit": self.tally("profit"),
            "best_profit": self._best_profit(tick),
            "bids": self.floor.bids.copy(),
            "pivots": self._for_learners(self.engine.pivots, self.floor.bids),
            "pool": self._for_learners(campaigns["pool"]["entered"], blank),
            "lag": self._for_learners(lag, blank + np.nan),
        }

    def _for_learners(self, values: Floats, others: Floats) -> Floats:
        merged, learners = others.copy(), self.scenario.learners
        merged[:, learners] = values.reshape(merged[:, learners].shape)
        return merged

    def _best_profit(self, tick: int) -> Floats:
        scenario, ticks = self.scenario, tick - self.since
        if self.alone:
            market = Kelly(self.floor.gain, self.floor.barrier)
            best = best_alone(scenario.shape, market, scenario.limits, self.seasons / ticks)
        else:
            best = self.hindsight.best(self.floor.hindsight / ticks)
        return self.best_before + ticks * best
