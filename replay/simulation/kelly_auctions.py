"""A Kelly scenario as a Market: the compiled auctions of many runs, and their best profit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidder.gold.compiled import Floats, Ints, Rows, entry_point, kernel, rows
from bidder.rewards.entries import CHANGE, SETTLEMENT, Entry
from replay.market.hindsight import Hindsight, best_alone
from replay.market.kelly import Kelly, kelly_share
from replay.market.response import SHAPES, share
from replay.simulation.scenario import Scenario, Shift

KELLY, SATURATING, ROOT = range(3)  # the order of SHAPES
_FROM_THE_MODE = 16.0
_kelly_share = kernel(kelly_share)
_BLOCK = 16_384  # random numbers drawn at a time for one seed


class Tally:
    """One bidder's running totals in one run."""

    profit: float  # expected
    spent: float
    largest_bid: float  # summed over resources


class AuctionState(NamedTuple):
    """The arrays of a tick."""

    gain: Floats  # (bidders, resources)
    barrier: Floats  # (resources,)
    sales: Floats  # (bidders, resources); 0 for value without noise
    learner: Ints  # (bidders,): its place among one run's campaigns, or -1 if its bid is fixed
    seed: Ints  # (runs,): which row of `uniforms` and `delays` a run uses
    uniforms: Floats  # (seeds, ticks of a block, bidders, resources), uniform on [0, 1)
    delays: Ints  # (seeds, ticks of a block, reports)
    window: Ints  # (campaigns,)
    bids: Floats  # (runs, bidders, resources)
    totals: Floats  # (resources,)
    tallies: Rows[Tally]  # (runs * bidders,)
    nodes: Floats  # bids at which hindsight is kept
    hindsight: Floats  # (runs, bidders, resources, nodes): the sum of gain / (rivals + node)
    reports: Rows[Entry]


@entry_point
def play_tick(
    state: AuctionState, amounts: Floats, tick: int, season: float, shape: int, singly: bool
) -> int:
    """Hold each run's auction on the engine's `amounts`. Returns the number of reports written."""
    runs, bidders, resources = state.bids.shape
    learners, row = len(state.window) // runs, (tick - 1) % state.delays.shape[1]
    written = 0
    for run in range(runs):
        _take_bids(state, amounts, run, run * learners)
        seed, drawn = state.seed[run], 0
        for bidder in range(bidders):
            learns = state.learner[bidder] >= 0
            campaign = run * learners + state.learner[bidder]
            expected = value = cost = 0.0
            for s in range(resources):
                bid, gain = state.bids[run, bidder, s], state.gain[bidder, s] * season
                share = _share(shape, bid, state.barrier[s], state.totals[s])
                expected += gain * share
                cost += bid
                rivals = max(state.totals[s] - bid, state.barrier[s])
                for k in range(len(state.nodes)):
                    state.hindsight[run, bidder, s, k] += gain / (rivals + state.nodes[k])
                sales = state.sales[bidder, s]
                if sales == 0 or not learns:
                    value += gain * share
                    continue
                count = _poisson(sales * share, state.uniforms[seed, row, bidder, s])
                value += count * gain / sales
                for _ in range(min(count, state.delays.shape[2] - drawn) if singly else 0):
                    delay = state.delays[seed, row, drawn]
                    written += _report(state, written, campaign, tick, delay, gain / sales)
                    drawn += 1
            if learns and not singly:
                delay = state.delays[seed, row, bidder]
                written += _report(state, written, campaign, tick, delay, value)
            tally = state.tallies[run * bidders + bidder]
            tally.profit += expected - cost
            tally.spent += cost
            tally.largest_bid = max(tally.largest_bid, cost)
    return written


@kernel
def _take_bids(state: AuctionState, amounts: Floats, run: int, first_campaign: int) -> None:
    _, bidders, resources = state.bids.shape
    for s in range(resources):
        total = state.barrier[s]
        for bidder in range(bidders):
            if state.learner[bidder] >= 0:
                campaign = first_campaign + state.learner[bidder]
                state.bids[run, bidder, s] = amounts[campaign * resources + s]
            total += state.bids[run, bidder, s]
        state.totals[s] = total


@kernel
def _share(shape: int, bid: float, barrier: float, total: float) -> float:
    if shape == SATURATING:
        return -math.expm1(-bid / barrier)
    if shape == ROOT:
        return math.sqrt(bid / barrier)
    return _kelly_share(bid, total)


@kernel
def _report(
    state: AuctionState, at: int, campaign: int, tick: int, delay: int, value: float
) -> bool:
    """Write a report, unless the service would reject it as past the window."""
    report = state.reports[at]
    report.campaign, report.tick, report.age, report.value = campaign, tick, delay, value
    return bool(delay <= state.window[campaign])


@kernel
def _poisson(mean: float, uniforms: float) -> int:
    """An exact draw from one uniform number, so that no run can disturb another's stream.

    Probabilities are taken off `uniforms` outward from 0, or from the mode if that is far from 0.
    """
    low = high = 0
    below = above = math.exp(-mean)
    if mean >= _FROM_THE_MODE:
        low = high = int(mean)
        below = above = math.exp(low * math.log(mean) - mean - math.lgamma(low + 1.0))
    uniforms -= above
    while uniforms >= 0 and above > 1e-20:
        if low > 0:
            below *= low / mean
            low -= 1
            uniforms -= below
            if uniforms < 0:
                return low
        high += 1
        above *= mean / high
        uniforms -= above
    return high


class KellyAuctions:
    """One run for each of `seeds`. Its campaigns are each run's learners, with these windows."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int], window: Ints) -> None:
        self._scenario, self._shifts = scenario, {shift.after: shift for shift in scenario.shifts}
        lowest = min([1.0, *(shift.barrier for shift in scenario.shifts)])
        self._hindsight = Hindsight(lowest * scenario.market.barrier.min(), scenario.limits)
        self._alone = len(scenario.market.gain) == 1
        nodes = np.zeros(0) if self._alone else self._hindsight.nodes
        self.state = lay_out(scenario, seeds, window, nodes)
        self._streams = [np.random.default_rng(seed) for seed in sorted(set(seeds))]
        self._shape, self._singly = SHAPES.index(scenario.shape), scenario.reports == "sales"
        self._best_before = np.zeros(self.state.bids.shape[:2])
        self._since, self._seasons = 0, 0.0  # the last shift, and the sum of the seasons after it

    def play(self, tick: int, amounts: Floats) -> Rows[Entry]:
        scenario, state = self._scenario, self.state
        if tick - 1 in self._shifts:
            self._shift(self._shifts[tick - 1])
        if (tick - 1) % state.delays.shape[1] == 0:
            refill(state, scenario, tick, self._streams)
        season = scenario.season_at(tick)
        self._seasons += season
        return state.reports[: play_tick(state, amounts, tick, season, self._shape, self._singly)]

    def tally(self, name: str) -> Floats:
        """A field of `Tally`, shaped (runs, bidders)."""
        return self.state.tallies[name].reshape(self._best_before.shape).copy()

    def best_profit(self, tick: int) -> Floats:
        """Of the best fixed bids up to `tick`, which is the last one played."""
        scenario, ticks = self._scenario, tick - self._since
        if self._alone:
            market = Kelly(self.state.gain, self.state.barrier)
            best = best_alone(scenario.shape, market, scenario.limits, self._seasons / ticks)
        else:
            best = self._hindsight.best(self.state.hindsight / ticks).profit
        return self._best_before + ticks * best

    def _shift(self, shift: Shift) -> None:
        self._best_before = self.best_profit(shift.after)
        self._since, self._seasons = shift.after, 0.0
        market = self._scenario.shifted(shift)
        self.state.gain[:], self.state.barrier[:] = market.gain, market.barrier
        self.state.hindsight[:] = 0


def lay_out(scenario: Scenario, seeds: Sequence[int], window: Ints, nodes: Floats) -> AuctionState:
    """A state with one run for each of `seeds`. Runs of the same seed share their uniforms."""
    market, runs = scenario.market, len(seeds)
    shape = market.gain.shape
    sales = np.full(shape, 0.0 if scenario.sales is None else scenario.sales, dtype=float)
    reports = _most_sales(scenario, sales) if scenario.reports == "sales" else shape[0]
    block = max(1, min(_BLOCK // max(reports, sales.size), scenario.ticks))
    learner = np.full(shape[0], -1)
    learner[scenario.learners] = range(len(scenario.learners))
    bids = np.zeros((runs, *shape))
    for bidder, amounts in scenario.fixed_bids.items():
        bids[:, bidder] = amounts
    distinct, seed = np.unique(seeds, return_inverse=True)
    entries = rows(Entry, runs * reports)
    entries["kind"][:], entries["cost"][:] = (
        (CHANGE, 0.0) if scenario.reports == "sales" else (SETTLEMENT, math.nan)
    )
    entries["sales"][:] = scenario.reports == "sales"
    return AuctionState(
        gain=market.gain.copy(),
        barrier=market.barrier.copy(),
        sales=sales,
        learner=learner,
        seed=seed,
        uniforms=np.zeros((len(distinct), block, *shape)),
        delays=np.zeros((len(distinct), block, reports), np.int64),
        window=window,
        bids=bids,
        totals=np.zeros(shape[1]),
        tallies=rows(Tally, runs * shape[0]),
        nodes=nodes,
        hindsight=np.zeros((runs, *shape, len(nodes))),
        reports=entries,
    )


def refill(
    state: AuctionState, scenario: Scenario, tick: int, streams: list[np.random.Generator]
) -> None:
    """Draw the block that starts at `tick`, with one stream for each distinct seed, in order."""
    _, block, reports = state.delays.shape
    ticks = np.broadcast_to(np.arange(tick, tick + block)[:, None], (block, reports))
    for row, stream in enumerate(streams):
        state.delays[row] = scenario.delays.draw(ticks, stream)
        if scenario.sales is not None:
            stream.random(out=state.uniforms[row])


def _most_sales(scenario: Scenario, sales: Floats) -> int:
    """A count that one run's sales in a tick pass less than once in 10^15 ticks."""
    if scenario.shape == "root":
        lowest = min([1.0, *(shift.barrier for shift in scenario.shifts)])
        sales = sales * share("root", scenario.limits.max_bid, scenario.market.barrier * lowest)
    mean = float(sales.max(axis=0).sum())
    return math.ceil(mean + 8 * math.sqrt(mean) + 12)
