"""The bids as they settle: a live chart in a terminal, and a line now and then elsewhere."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from replay.market.kelly import Floats
from replay.traffic.game import KellyGame

_COLOURS = ("cyan", "magenta", "green")
_MARKS = "ox+"
_HEIGHT = 14
_LINES = 10
# Each bid probes above or below the pivot, so a mean of a few shows the trend better.
_SMOOTHING = 30


class Screen:
    def __init__(self, game: KellyGame, console: Console) -> None:
        self._game, self._console = game, console
        self._live = Live(console=console, auto_refresh=False)
        self._width = max(10, min(console.width, 100) - 12)
        self._columns: list[Floats] = []
        self._lines = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def update(self, history: Sequence[Floats], done: float) -> None:
        """Show the bids so far; `done` is the share of the run that has passed."""
        if self._console.is_interactive:
            if len(self._columns) <= min(done * self._width, self._width - 1):
                self._columns.append(_recent(history))
                self._live.start()
                self._live.update(Group(*self._chart(), self._legend(history)), refresh=True)
        elif self._lines <= min(done * _LINES, _LINES - 1):
            if not self._lines:
                self._line("", [campaign.name for campaign in self._game.campaigns])
                self._line("equilibrium", [f"{bid:.1f}" for bid in self._game.equilibrium[:, 0]])
            self._line(f"tick {len(history)}", [f"{bid:.1f}" for bid in _recent(history)])
            self._lines += 1

    def _line(self, label: str, cells: Sequence[str]) -> None:
        self._console.print(f"{label:<12}" + "".join(f"{cell:>9}" for cell in cells))

    def _chart(self) -> list[Text]:
        step = self._game.limits.max_bid.max() / (_HEIGHT + 1)
        grid = [[(" ", "")] * self._width for _ in range(_HEIGHT + 1)]
        for row, (colour, mark) in enumerate(zip(_COLOURS, _MARKS, strict=True)):
            level = min(round(self._game.equilibrium[row, 0] / step), _HEIGHT)
            for column, cell in enumerate(grid[level]):
                if cell[0] == " " and column % len(_MARKS) == row:
                    grid[level][column] = ("-", colour)
            for column, bids in enumerate(self._columns):
                grid[min(round(bids[row] / step), _HEIGHT)][column] = (mark, f"bold {colour}")
        lines = [Text.assemble(f"{n * step:5.0f} |", *cells) for n, cells in enumerate(grid)]
        return [Text(), *reversed(lines)]

    def _legend(self, history: Sequence[Floats]) -> Text:
        legend = Text(f"      tick {len(history)}; dashes mark the equilibrium\n")
        for row, bid in enumerate(_recent(history)):
            name, target = self._game.campaigns[row].name, self._game.equilibrium[row, 0]
            line = f"      {_MARKS[row]} {name:<7} bids {bid:5.1f}, equilibrium {target:5.1f}\n"
            legend.append(line, _COLOURS[row])
        return legend


def _recent(history: Sequence[Floats]) -> Floats:
    mean: Floats = np.mean(history[-_SMOOTHING:], axis=0)[:, 0]
    return mean
