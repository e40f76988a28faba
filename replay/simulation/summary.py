"""The figures of a study, as --json prints them."""

import numpy as np
from msgspec import Struct

from bidder.config import guarantee
from bidder.gold.compiled import Floats, Ints
from replay.market.delays import Delays, Observed
from replay.simulation.scenario import Run, Scenario
from replay.simulation.study import Group, Study
from replay.simulation.sweep import Played
from replay.simulation.theory import theorem_1_exponent, theorem_2_applies
from replay.simulation.trace import checkpoints, known_mean

BAND = (10, 90)  # percentiles over seeds
_FEW_SEEDS = 5
_LEAST_TICKS_TO_FIT = 100
_ROUNDING = 1e-9


class Band(Struct):
    mean: float
    low: float
    high: float


class Slope(Struct):
    """The power of the tick that a mean over seeds follows, from a tenth of the run to its end."""

    value: float
    standard_error: float | None


class BidderResult(Struct):
    """Money is for one member of the group. Bids are summed over resources."""

    name: str
    count: int
    learns: bool
    profit: Band
    regret: Band | None
    bid: Band
    equilibrium_bid: float | None


class VariantResult(Struct):
    name: str
    ticks: int
    profit: Band
    best_fixed_profit: Band
    regret: Band
    lost_profit: Band | None
    distance: Band
    pool: Band
    lag: Band | None
    regret_slope: Slope | None
    theorem_1_exponent: float | None
    theorem_2_applies: bool
    distance_slope: Slope | None
    guarantees: list[str]
    bidders: list[BidderResult]


class Summary(Struct):
    scenario: str
    seeds: int
    variants: list[VariantResult]
    warnings: list[str]


def summarise(study: Study, played: list[Played]) -> Summary:
    results = [_variant(each) for each in played]
    warnings = [
        f"{result.name}: {warning}" if result.name else warning
        for result, each in zip(results, played, strict=True)
        for warning in _warnings(result, each.variant.scenario)
    ]
    return Summary(study.name, study.seeds, results, warnings + seed_warnings(study.seeds))


def _variant(played: Played) -> VariantResult:
    scenario, trace = played.variant.scenario, played.trace
    ticks, regret = checkpoints(scenario), trace.regret[:, -1]
    late, best = ticks > 0.9 * scenario.ticks, trace.profit[:, -1] + regret
    lag = known_mean(trace.lag[:, late])
    firsts = [group.members.start for group in played.variant.groups if group.learns]
    settings = [scenario.settings(bidder, Run(0)) for bidder in firsts]
    return VariantResult(
        name=played.variant.name,
        ticks=scenario.ticks,
        profit=band(trace.profit[:, -1]),
        best_fixed_profit=band(best),
        regret=band(regret),
        lost_profit=band(regret / best) if np.all(best > _ROUNDING * np.abs(regret)) else None,
        distance=band(trace.distance[:, late].mean(axis=1)),
        pool=band(trace.pool[:, late].mean(axis=1)),
        lag=None if np.isnan(lag).all() else band(lag[~np.isnan(lag)]),
        regret_slope=fit_slope(ticks, trace.regret),
        theorem_1_exponent=theorem_1_exponent(scenario, settings),
        theorem_2_applies=theorem_2_applies(scenario, settings),
        distance_slope=fit_slope(ticks, trace.distance),
        guarantees=sorted({guarantee(each) for each in settings if each.tuning == "paper"}),
        bidders=[_bidder(played, i, late) for i in range(len(played.variant.groups))],
    )


def _bidder(played: Played, place: int, late: np.typing.NDArray[np.bool_]) -> BidderResult:
    group, trace = played.variant.groups[place], played.trace
    return BidderResult(
        name=group.name,
        count=group.members.stop - group.members.start,
        learns=group.learns,
        profit=band(trace.group_profit[:, place]),
        regret=band(trace.group_regret[:, place]) if group.learns else None,
        bid=band(trace.bids[:, late, place].mean(axis=1)),
        equilibrium_bid=float(equilibrium_bids(played, group)[-1]) if group.learns else None,
    )


def equilibrium_bids(played: Played, group: Group) -> Floats:
    """A member's mean bid at the equilibrium of each phase, summed over resources."""
    rows = np.searchsorted(
        played.variant.scenario.learners, [group.members.start, group.members.stop]
    )
    bids: Floats = played.equilibria[:, rows[0] : rows[1]].sum(axis=-1).mean(axis=-1)
    return bids


def band(values: Floats) -> Band:
    return Band(float(values.mean()), *np.percentile(values, BAND).tolist())


def fit_slope(ticks: Ints, values: Floats) -> Slope | None:
    """Least squares in logarithms, with the jackknife's error. None where a mean is 0 or less."""
    late, seeds = ticks >= ticks[-1] / 10, len(values)
    logs, values = np.log(ticks[late]), values[:, late]
    if ticks[-1] < _LEAST_TICKS_TO_FIT or np.any(values.mean(axis=0) <= 0):
        return None
    # Checkpoints crowd toward the end, so each counts for the stretch of the axis that it covers.
    weights = np.sqrt(np.gradient(logs))
    slope = float(np.polyfit(logs, np.log(values.mean(axis=0)), 1, w=weights)[0])
    without_one = values.sum(axis=0) - values
    if np.any(without_one <= 0):
        return Slope(slope, None)
    slopes = np.polyfit(logs, np.log(without_one).T, 1, w=weights)[0]
    return Slope(slope, float(np.sqrt((seeds - 1) * slopes.var())))


def _warnings(result: VariantResult, scenario: Scenario) -> list[str]:
    warnings = []
    if result.lag is None:
        warnings.append(
            "No update was seen in the last tenth of the run; "
            "the delays or learn_after may be too long for this many ticks."
        )
    if result.lost_profit is None:
        warnings.append("On some seed no fixed bid made a profit, so lost profit is undefined.")
    return warnings + delay_warnings(scenario.delays)


def delay_warnings(delays: Delays) -> list[str]:
    if isinstance(delays, Observed) and delays.unknown:
        return [f"{delays.unknown:,} unknown delays in the file were left out."]
    return []


def seed_warnings(seeds: int) -> list[str]:
    if seeds < _FEW_SEEDS:
        return [f"With under {_FEW_SEEDS} seeds, the ranges say little about luck."]
    return []
