"""Draw settling.png from the built-in scenario five-noisy."""

from pathlib import Path

from replay.report.figure import draw
from replay.scenarios import load_study
from replay.simulation.plots import settling
from replay.simulation.sweep import play_study

study = load_study("five-noisy", seeds=64)
plot = settling(play_study(study)[0])
figure = draw(plot, 7.2, 3.4)
axes = figure.axes[0]
axes.set_title("Five rivals learn the Nash equilibrium from late, noisy sales", loc="left")
names = [series.name for series in plot.series]
axes.legend(
    axes.lines[::-1], names[::-1], loc="center left", bbox_to_anchor=(1, 0.5), frameon=False
)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)
