"""A replay's result, for the terminal and as a page."""

import numpy as np
from rich.console import Console
from rich.table import Table as TerminalTable

from bidder.gold.compiled import Floats, Ints
from replay.logs.evidence import Comparison
from replay.logs.result import Result
from replay.logs.run import Replay
from replay.logs.wording import counted, figure
from replay.report import Plot, Report, Series, Table

_HEADER = ("", "last bid", "wins", "cost", "profit", "bidder's lead, 95%")
_BAND = "The line is the mean over seeds, and the band runs from the lowest to the highest."


def show(result: Result, console: Console) -> None:
    console.print(f"{result.verdict}\n")
    table = TerminalTable(box=None, pad_edge=False)
    for heading in _HEADER:
        table.add_column(heading, justify="right" if heading else "left", overflow="fold")
    for row in _rows(result):
        table.add_row(*row)
    console.print(table)
    console.print()
    for name, text in _setup(result):
        console.print(f"{name:8}{text}", soft_wrap=True)


def page(name: str, replay: Replay) -> Report:
    result = replay.result
    return Report(
        title=f"Replay of {name}",
        verdict=result.verdict,
        warnings=result.warnings,
        tables=[
            Table("Profit", _HEADER, _rows(result)),
            Table("Settings", ("", ""), _setup(result)),
        ],
        plots=[_profit_plot(replay), _bid_plot(replay), _fixed_plot(replay)],
    )


def _rows(result: Result) -> list[tuple[str, ...]]:
    names = ("bidder", "starting bid", "best fixed bid")
    bids = (result.final_bid, result.start_bid, result.best_fixed_bid)
    leads = ("", _interval(result.against_start_bid), _interval(result.against_best_fixed))
    return [
        (name, figure(bid), f"{b.wins:,.0f}", figure(b.cost), figure(b.value - b.cost), lead)
        for name, bid, b, lead in zip(names, bids, result.bought.values(), leads, strict=True)
    ]


def _interval(comparison: Comparison) -> str:
    return f"{figure(comparison.low)} to {figure(comparison.high)}"


def _setup(result: Result) -> list[tuple[str, str]]:
    used = result.settings
    noun = "click" if "click" in used.columns else "sale"
    tick = counted(used.rows_per_tick, "row") if used.rows_per_tick else used.tick
    unit = "times each row's rate" if "rate" in used.columns else "on every row"
    sales = "each tick settles at its own end"
    if used.delays:
        sales = f"{used.delays}; learn after {used.learn_after_ticks:,} ticks of {used.tick}, "
        sales += f"window {used.window_ticks:,}"
    lines = [
        ("log", f"{counted(result.rows, 'row')}; {counted(result.sales, noun)} worth "
         f"{figure(used.value)} each; {used.auction} price"),
        ("columns", ", ".join(f"{key} = {name!r}" for key, name in used.columns.items())),
        ("ticks", f"{result.ticks:,} of {tick}; the mean of {counted(result.seeds, 'seed')}"),
        ("bids", f"{figure(used.min_bid)} to {figure(used.max_bid)}, {unit}"),
        ("delays", sales),
    ]  # fmt: skip
    budgets = {"a tick": used.tick_budget, f"a day ({used.time_zone})": used.daily_budget}
    given = ", ".join(f"{figure(amount)} {per}" for per, amount in budgets.items() if amount)
    return [*lines, ("budget", given)] if given else lines


def _profit_plot(replay: Replay) -> Plot:
    ticks, profits = replay.played.ticks, replay.played.profits
    series = [
        _over_seeds(ticks, profits[:, :-2]),
        Series("starting bid", ticks, profits[:, -2]),
        Series("best fixed bid", ticks, profits[:, -1]),
    ]
    return Plot("Profit so far", "tick", "profit", series, caption=_BAND)


def _bid_plot(replay: Replay) -> Plot:
    ticks, result = replay.played.ticks, replay.result
    series = [
        _over_seeds(ticks, replay.played.pivots),
        Series("starting bid", ticks, np.full(len(ticks), result.start_bid)),
        Series("best fixed bid", ticks, np.full(len(ticks), result.best_fixed_bid)),
    ]
    caption = "The pivot is the bid without its probe."
    return Plot("Where the bidder went", "tick", "pivot", series, log_y=True, caption=caption)


def _fixed_plot(replay: Replay) -> Plot:
    bids, profits, result = replay.hindsight.bids, replay.hindsight.profits, replay.result
    # Deep losses at high bids would flatten the part that matters.
    shown = profits >= min(0.0, *result.profit_by_seed) - abs(result.best_fixed_profit)
    series = [
        _over_seeds(bids[[0, -1]], np.tile(result.profit_by_seed, (2, 1))),
        Series("fixed bid", bids, np.where(shown, profits, np.nan)),
    ]
    caption = "The peak is picked in hindsight, so part of it is luck. Deep losses are left off."
    return Plot("What each fixed bid earns", "bid", "profit", series, log_x=True, caption=caption)


def _over_seeds(x: Ints | Floats, y: Floats) -> Series:
    return Series("bidder", x, y.mean(axis=1), y.min(axis=1), y.max(axis=1))
