"""The plots of a study's report."""

from collections.abc import Sequence

import numpy as np

from bidder.gold.compiled import Floats, Ints
from replay.report import Plot, Series
from replay.simulation.summary import BAND, Summary, VariantResult, equilibrium_bids
from replay.simulation.sweep import Played
from replay.simulation.trace import checkpoints, known_mean, phases

_MOST_LINES = 8
_FEW_VARIANTS = 4
BANDS = f"Lines are means over seeds; bands run from the {BAND[0]}th to the {BAND[1]}th percentile."
_CURVES = {
    "regret": (
        "Regret against the best fixed bid",
        "regret so far",
        "How far the learners fell short of their best fixed bids in hindsight.",
    ),
    "distance": (
        "Distance to the Nash equilibrium",
        "relative distance",
        "Of the bids themselves, probes included: 0.1 is a tenth of the equilibrium's size.",
    ),
    "profit": ("Profit", "profit so far", "Expected value less cost, summed over the learners."),
    "pool": ("Pool size", "ticks in the pool", "Rewards that are known and not yet used."),
    "lag": ("Lag", "ticks", "The age of the tick that an update learns from."),
}


def plots(played: Sequence[Played], summary: Summary) -> list[Plot]:
    ranked = sorted(zip(played, summary.variants, strict=True), key=lambda p: -p[1].profit.mean)
    best = [each for each, _ in ranked[:_MOST_LINES]]
    shown = [each for each in played if any(each is other for other in best)]
    note = f" The {_MOST_LINES} most profitable variants." if len(shown) < len(played) else ""
    bounds = [
        _against_theorem_1(each, result)
        for each, result in zip(played, summary.variants, strict=True)
        if result.theorem_1_exponent and result.regret_slope
    ]
    bids = [settling(each) for each in (played if len(played) <= _FEW_VARIANTS else best[:1])]
    return [*bounds[:_MOST_LINES], *bids, *(_curve(shown, name, note) for name in _CURVES)]


def settling(played: Played) -> Plot:
    """Each group's bid beside its bid at the equilibrium."""
    scenario = played.variant.scenario
    ticks, learners = checkpoints(scenario), [g for g in played.variant.groups if g.learns]
    groups = learners[:_MOST_LINES]
    series = [
        banded(group.name, ticks, played.trace.bids[..., played.variant.groups.index(group)])
        for group in groups
    ]
    levels = [equilibrium_bids(played, group)[phases(scenario, ticks)] for group in groups]
    gapped = np.concatenate([np.append(level, np.nan) for level in levels])
    series.append(Series("equilibrium", np.tile(np.append(ticks, np.nan), len(groups)), gapped))
    caption = f"A group shows its mean bidder, summed over resources. {BANDS}"
    if len(groups) < len(learners):
        caption += f" The first {len(groups)} of {len(learners)} groups."
    title = _titled("Bids and the equilibrium", played)
    return Plot(title, "tick", "bid", series, log_x=not scenario.shifts, caption=caption)


def _against_theorem_1(played: Played, result: VariantResult) -> Plot:
    assert result.regret_slope
    assert result.theorem_1_exponent
    ticks, regret = checkpoints(played.variant.scenario), played.trace.regret
    slope, power = result.regret_slope.value, result.theorem_1_exponent
    kept = ticks >= ticks[-1] / 1000
    ticks, regret = ticks[kept], regret[:, kept]
    bound = regret[:, -1].mean() * (ticks / ticks[-1]) ** power
    series = [
        banded(f"regret: fitted slope {slope:.2f}", ticks, regret),
        Series(f"Theorem 1: slope {power:.2f}", ticks, bound),
    ]
    caption = (
        "The theorem gives a slope and no height, so its line is drawn through the last point. "
        f"The fit is from tick {ticks[-1] // 10:,} on. {BANDS}"
    )
    title = _titled("Regret beside Theorem 1", played)
    return Plot(title, "T (ticks)", "regret", series, log_x=True, log_y=True, caption=caption)


def _curve(played: Sequence[Played], name: str, note: str) -> Plot:
    title, label, meaning = _CURVES[name]
    series = [
        banded(
            each.variant.name or "learners",
            checkpoints(each.variant.scenario),
            getattr(each.trace, name),
        )
        for each in played
    ]
    log_y = name == "distance"
    log_x = log_y and not any(each.variant.scenario.shifts for each in played)
    return Plot(title, "tick", label, series, log_x, log_y, f"{meaning} {BANDS}{note}")


def banded(name: str, ticks: Ints | Floats, values: Floats) -> Series:
    known = ~np.isnan(values).all(axis=0)
    values = values[:, known]
    low, high = np.nanpercentile(values, BAND, axis=0) if known.any() else ([], [])
    return Series(name, ticks[known], known_mean(values.T), low, high)


def _titled(title: str, played: Played) -> str:
    return f"{title}: {played.variant.name}" if played.variant.name else title
