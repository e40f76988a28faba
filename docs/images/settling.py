"""Draw settling.png from the built-in scenario five-noisy."""

from pathlib import Path

import numpy as np

from replay.report import Plot, Series
from replay.report.figure import draw
from replay.scenarios import load_study
from replay.simulation import Run, simulate
from replay.simulation.theory import equilibria

(variant,) = load_study("five-noisy").variants
scenario, runs = variant.scenario, [Run(seed) for seed in range(64)]
outcome = simulate(scenario, runs, np.geomspace(1, scenario.ticks, 60).round().astype(int).tolist())
series = [
    Series(group.name, outcome.ticks, pivots.mean(axis=0), *np.percentile(pivots, (10, 90), axis=0))
    for group, pivots in zip(variant.groups, outcome.pivots[..., 0].T, strict=True)
][::-1]
levels = [Series("", [1, scenario.ticks], [bid, bid]) for bid in equilibria(scenario).ravel()]
figure = draw(Plot("", "tick", "bid, before its probe", [*series, *levels], log_x=True), 7.2, 3.4)
(axes,) = figure.axes
for line in axes.lines[len(series) :]:
    line.set(color="#39424e", linewidth=0.8)
names = [*(each.name for each in series), "equilibrium"]
axes.legend(axes.lines[: len(names)], names, loc=(1.02, 0.25), frameon=False)
axes.set_title("Five rivals settle on the Nash equilibrium from late, noisy sales", loc="left")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)
