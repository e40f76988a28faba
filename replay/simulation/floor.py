"""A Kelly scenario as a Market: its arrays, their random numbers, and the best profit so far."""

import math
from collections.abc import Sequence

import numpy as np

from bidder.gold.compiled import Floats, Ints, Rows, rows
from bidder.rewards.entries import CHANGE, SETTLEMENT, Entry
from replay.market.kelly import Kelly
from replay.market.shapes import SHAPES, share
from replay.simulation.auction import Floor, Tally, play_tick
from replay.simulation.hindsight import Hindsight, best_alone
from replay.simulation.scenario import Scenario, Shift

_BLOCK = 16_384  # random numbers drawn at a time for one seed


class KellyAuctions:
    """One run for each of `seeds`. Its campaigns are each run's learners, with these windows."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int], window: Ints) -> None:
        self._scenario, self._shifts = scenario, {shift.after: shift for shift in scenario.shifts}
        lowest = min([1.0, *(shift.barrier for shift in scenario.shifts)])
        self._hindsight = Hindsight(lowest * scenario.market.barrier.min(), scenario.limits)
        self._alone = len(scenario.market.gain) == 1
        nodes = np.zeros(0) if self._alone else self._hindsight.nodes
        self.floor = lay_out(scenario, seeds, window, nodes)
        self._streams = [np.random.default_rng(seed) for seed in sorted(set(seeds))]
        self._shape, self._singly = SHAPES.index(scenario.shape), scenario.reports == "sales"
        self._best_before = np.zeros(self.floor.bids.shape[:2])
        self._since, self._seasons = 0, 0.0  # the last shift, and the sum of the seasons after it

    def play(self, tick: int, amounts: Floats) -> Rows[Entry]:
        scenario, floor = self._scenario, self.floor
        if tick - 1 in self._shifts:
            self._shift(self._shifts[tick - 1])
        if (tick - 1) % floor.delays.shape[1] == 0:
            refill(floor, scenario, tick, self._streams)
        season = scenario.season_at(tick)
        self._seasons += season
        return floor.reports[: play_tick(floor, amounts, tick, season, self._shape, self._singly)]

    def tally(self, name: str) -> Floats:
        """A field of `Tally`, shaped (runs, bidders)."""
        return self.floor.tallies[name].reshape(self._best_before.shape).copy()

    def best_profit(self, tick: int) -> Floats:
        """Of the best fixed bids up to `tick`, which is the last one played."""
        scenario, ticks = self._scenario, tick - self._since
        if self._alone:
            market = Kelly(self.floor.gain, self.floor.barrier)
            best = best_alone(scenario.shape, market, scenario.limits, self._seasons / ticks)
        else:
            best = self._hindsight.best(self.floor.hindsight / ticks)
        return self._best_before + ticks * best

    def _shift(self, shift: Shift) -> None:
        self._best_before = self.best_profit(shift.after)
        self._since, self._seasons = shift.after, 0.0
        market = self._scenario.shifted(shift)
        self.floor.gain[:], self.floor.barrier[:] = market.gain, market.barrier
        self.floor.hindsight[:] = 0


def lay_out(scenario: Scenario, seeds: Sequence[int], window: Ints, nodes: Floats) -> Floor:
    """A floor with one run for each of `seeds`. Runs of the same seed share their luck."""
    market, runs = scenario.market, len(seeds)
    shape = market.gain.shape
    sales = np.full(shape, 0.0 if scenario.sales is None else scenario.sales, dtype=float)
    reports = _most_sales(scenario, sales) if scenario.reports == "sales" else shape[0]
    block = max(1, min(_BLOCK // max(reports, sales.size), scenario.ticks))
    learner = np.full(shape[0], -1)
    learner[scenario.learners] = range(len(scenario.learners))
    bids = np.zeros((runs, *shape))
    for bidder, amounts in scenario.still.items():
        bids[:, bidder] = amounts
    distinct, seed = np.unique(seeds, return_inverse=True)
    entries = rows(Entry, runs * reports)
    entries["kind"][:], entries["cost"][:] = (
        (CHANGE, 0.0) if scenario.reports == "sales" else (SETTLEMENT, math.nan)
    )
    entries["sales"][:] = scenario.reports == "sales"
    return Floor(
        gain=market.gain.copy(),
        barrier=market.barrier.copy(),
        sales=sales,
        learner=learner,
        seed=seed,
        luck=np.zeros((len(distinct), block, *shape)),
        delays=np.zeros((len(distinct), block, reports), np.int64),
        window=window,
        bids=bids,
        totals=np.zeros(shape[1]),
        tallies=rows(Tally, runs * shape[0]),
        nodes=nodes,
        hindsight=np.zeros((runs, *shape, len(nodes))),
        reports=entries,
    )


def refill(floor: Floor, scenario: Scenario, tick: int, streams: list[np.random.Generator]) -> None:
    """Draw the block that starts at `tick`, with one stream for each distinct seed, in order."""
    _, block, reports = floor.delays.shape
    ticks = np.broadcast_to(np.arange(tick, tick + block)[:, None], (block, reports))
    for row, stream in enumerate(streams):
        floor.delays[row] = scenario.delays.draw(ticks, stream)
        if scenario.sales is not None:
            stream.random(out=floor.luck[row])


def _most_sales(scenario: Scenario, sales: Floats) -> int:
    """A count that one run's sales in a tick pass less than once in 10^15 ticks."""
    if scenario.shape == "root":
        lowest = min([1.0, *(shift.barrier for shift in scenario.shifts)])
        sales = sales * share("root", scenario.limits.max_bid, scenario.market.barrier * lowest)
    mean = float(sales.max(axis=0).sum())
    return math.ceil(mean + 8 * math.sqrt(mean) + 12)
