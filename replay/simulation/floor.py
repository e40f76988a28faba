"""Lay out the auction's arrays, and refill their random numbers."""

import math
from collections.abc import Sequence

import numpy as np

from bidder.gold.compiled import Floats, Ints, rows
from replay.market.shapes import share
from replay.simulation.auction import Floor, Report, Tally
from replay.simulation.scenario import Scenario

_BLOCK = 16_384  # random numbers drawn at a time for one seed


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
        reports=rows(Report, runs * reports),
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
