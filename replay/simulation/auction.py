"""One tick of the Kelly market for many runs at once, compiled."""

import math
from typing import NamedTuple

from bidder.gold.compiled import Floats, Ints, Rows, entry_point, kernel
from bidder.rewards.entries import Entry
from replay.market.kelly import kelly_share

KELLY, SATURATING, ROOT = range(3)  # the order of SHAPES
_FROM_THE_MODE = 16.0
_kelly_share = kernel(kelly_share)


class Tally:
    """One bidder's running totals in one run."""

    profit: float  # expected
    spent: float
    largest_bid: float  # summed over resources


class Floor(NamedTuple):
    """The arrays of a tick."""

    gain: Floats  # (bidders, resources)
    barrier: Floats  # (resources,)
    sales: Floats  # (bidders, resources); 0 for value without noise
    learner: Ints  # (bidders,): its place among one run's campaigns, or -1 if it holds still
    seed: Ints  # (runs,): which row of `luck` and `delays` a run uses
    luck: Floats  # (seeds, ticks of a block, bidders, resources), uniform on [0, 1)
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
    floor: Floor, amounts: Floats, tick: int, season: float, shape: int, singly: bool
) -> int:
    """Hold each run's auction on the engine's `amounts`. Returns the number of reports written."""
    runs, bidders, resources = floor.bids.shape
    learners, row = len(floor.window) // runs, (tick - 1) % floor.delays.shape[1]
    written = 0
    for run in range(runs):
        _take_bids(floor, amounts, run, run * learners)
        seed, drawn = floor.seed[run], 0
        for bidder in range(bidders):
            learns = floor.learner[bidder] >= 0
            campaign = run * learners + floor.learner[bidder]
            expected = value = cost = 0.0
            for s in range(resources):
                bid, gain = floor.bids[run, bidder, s], floor.gain[bidder, s] * season
                share = _share(shape, bid, floor.barrier[s], floor.totals[s])
                expected += gain * share
                cost += bid
                rivals = max(floor.totals[s] - bid, floor.barrier[s])
                for k in range(len(floor.nodes)):
                    floor.hindsight[run, bidder, s, k] += gain / (rivals + floor.nodes[k])
                sales = floor.sales[bidder, s]
                if sales == 0 or not learns:
                    value += gain * share
                    continue
                count = _poisson(sales * share, floor.luck[seed, row, bidder, s])
                value += count * gain / sales
                for _ in range(min(count, floor.delays.shape[2] - drawn) if singly else 0):
                    delay = floor.delays[seed, row, drawn]
                    written += _report(floor, written, campaign, tick, delay, gain / sales)
                    drawn += 1
            if learns and not singly:
                delay = floor.delays[seed, row, bidder]
                written += _report(floor, written, campaign, tick, delay, value)
            tally = floor.tallies[run * bidders + bidder]
            tally.profit += expected - cost
            tally.spent += cost
            tally.largest_bid = max(tally.largest_bid, cost)
    return written


@kernel
def _take_bids(floor: Floor, amounts: Floats, run: int, first_campaign: int) -> None:
    _, bidders, resources = floor.bids.shape
    for s in range(resources):
        total = floor.barrier[s]
        for bidder in range(bidders):
            if floor.learner[bidder] >= 0:
                campaign = first_campaign + floor.learner[bidder]
                floor.bids[run, bidder, s] = amounts[campaign * resources + s]
            total += floor.bids[run, bidder, s]
        floor.totals[s] = total


@kernel
def _share(shape: int, bid: float, barrier: float, total: float) -> float:
    if shape == SATURATING:
        return -math.expm1(-bid / barrier)
    if shape == ROOT:
        return math.sqrt(bid / barrier)
    return _kelly_share(bid, total)


@kernel
def _report(floor: Floor, at: int, campaign: int, tick: int, delay: int, value: float) -> bool:
    """Write a report, unless the service would reject it as past the window."""
    report = floor.reports[at]
    report.campaign, report.tick, report.age, report.value = campaign, tick, delay, value
    return bool(delay <= floor.window[campaign])


@kernel
def _poisson(mean: float, luck: float) -> int:
    """An exact draw from one uniform number, so that no run can disturb another's stream.

    Probabilities are taken off `luck` outward from 0, or from the mode if that is far from 0.
    """
    low = high = 0
    below = above = math.exp(-mean)
    if mean >= _FROM_THE_MODE:
        low = high = int(mean)
        below = above = math.exp(low * math.log(mean) - mean - math.lgamma(low + 1.0))
    luck -= above
    while luck >= 0 and above > 1e-20:
        if low > 0:
            below *= low / mean
            low -= 1
            luck -= below
            if luck < 0:
                return low
        high += 1
        above *= mean / high
        luck -= above
    return high
