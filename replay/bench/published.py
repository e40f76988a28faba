"""The Kelly experiment of Ba, Lin, Zhang and Zhou (arXiv 2112.02856)."""

import numpy as np

from replay.bench.results import Plan, Section, Spread, at_most
from replay.bench.scenarios import published_kelly
from replay.market.equilibrium import nash_equilibrium
from replay.simulation import Run, simulate

THEIR_ERRORS = {10: 0.145, 20: 0.184, 50: 0.315, 100: 0.448}  # read off their figures
TRIALS = 10
NOTES = [
    "From Ba, Lin, Zhang and Zhou (arXiv 2112.02856). Error is |X - X*| / (1 + |X*|) in the "
    "spectral norm, on the bids of tick 4,591. Their method's is read off their figures.",
    "Their code charges each bidder everyone's bids, which adds noise that ours lacks, so the "
    "comparison flatters us. Always bidding zero also beats their figures.",
]


def published_experiment(plan: Plan) -> Section:
    trials = min(plan.seeds, TRIALS)
    cases = [(bidders, trial) for bidders in THEIR_ERRORS for trial in range(trials)]
    errors = np.reshape(plan.each(_errors, cases), (len(THEIR_ERRORS), trials, 2))
    rows, targets = [], []
    for (bidders, theirs), each in zip(THEIR_ERRORS.items(), errors, strict=True):
        auto, zero = map(Spread.of, each.T)
        rows.append({"bidders": bidders, "auto": auto, "always_zero": zero, "their_method": theirs})
        targets.append(at_most(f"error with {bidders} bidders", auto.mean, 0.03))
    return Section("A published Kelly experiment: error", rows, targets, NOTES)


def _errors(bidders: int, trial: int) -> tuple[float, float]:
    """The error of `auto`, and of bidding zero."""
    scenario = published_kelly(bidders, trial)
    equilibrium = nash_equilibrium(scenario.market, scenario.limits)
    bids = simulate(scenario, [Run(trial)]).bids[-1, 0]
    size = float(np.linalg.norm(equilibrium, 2))
    return float(np.linalg.norm(bids - equilibrium, 2)) / (1 + size), size / (1 + size)
