"""A replay's result, for the terminal and as a page."""

import numpy as np
from rich.console import Console
from rich.table import Table as TerminalTable
from rich.text import Text

from bidder.files.model import quote
from bidder.gold.compiled import Floats, Ints
from replay.logs.evidence import Comparison
from replay.logs.result import Purchases, Result
from replay.logs.run import Replay
from replay.logs.text import counted, figure
from replay.report import Plot, Report, Series, Table

_MOST_CHANNELS = 20
_BAND = "The line is the mean over seeds, and the band runs from the lowest to the highest."


def show(result: Result, console: Console) -> None:
    console.print(f"{result.verdict}\n")
    for each in _tables(result):
        table = TerminalTable(box=None, pad_edge=False)
        for place, heading in enumerate(each.header):
            table.add_column(heading, justify="right" if place else "left", overflow="fold")
        for row in each.rows:
            table.add_row(*(Text(str(cell)) for cell in row))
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
            *_tables(result),
            Table("Settings", ("", ""), _setup(result)),
        ],
        plots=[_score_plot(replay), _bid_plot(replay), _fixed_plot(replay)],
    )


def _tables(result: Result) -> list[Table]:
    objective = result.settings.objective
    names = ("bidder", "starting bid", "best fixed bid")
    bids = (result.final_bid, result.start_bid, result.best_fixed_bid)
    leads = ("", _interval(result.against_start_bid), _interval(result.against_best_fixed))
    rows = [
        [name, figure(bid), f"{b.wins:,.0f}", figure(b.cost), *_attained(b), figure(b.score), lead]
        for name, bid, b, lead in zip(names, bids, result.bought.values(), leads, strict=True)
    ]
    bid, target = (
        "mean bid" if result.channels else "last bid",
        ["of target"] * objective.has_target,
    )
    header = ["", bid, "wins", "cost", *target, objective.noun, "bidder's lead, 95%"]
    main = Table(objective.noun.capitalize(), header, rows)
    return [main, _channel_table(result)] if result.channels else [main]


def _attained(bought: Purchases) -> list[str]:
    return [] if bought.return_over_target is None else [f"{bought.return_over_target:.0%}"]


def _channel_table(result: Result) -> Table:
    largest = sorted(result.channels, key=lambda each: -each.rows)[:_MOST_CHANNELS]
    rows = [
        [_printable(c.name), f"{c.rows:,}", *map(figure, (c.sales, c.final_bid, c.best_fixed_bid))]
        for c in largest
    ]
    if more := len(result.channels) - len(largest):
        rows.append([f"{more:,} more in --json", "", "", "", ""])
    return Table("Channels", ["channel", "rows", "sales", "last bid", "best fixed bid"], rows)


def _printable(name: str) -> str:
    return name if name and name.isprintable() else quote(name)


def _interval(comparison: Comparison) -> str:
    return f"{figure(comparison.low)} to {figure(comparison.high)}"


def _setup(result: Result) -> list[tuple[str, str]]:
    used = result.settings
    noun = "click" if "click" in used.columns else "sale"
    tick = counted(used.rows_per_tick, "row") if used.rows_per_tick else used.tick
    unit = "times each row's rate" if "rate" in used.columns else "on every row"
    sales = "each tick's sales are received at its own end"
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
    budgets["in all"] = used.total_budget
    given = ", ".join(f"{figure(amount)} {per}" for per, amount in budgets.items() if amount)
    return [*lines, ("budget", given)] if given else lines


def _score_plot(replay: Replay) -> Plot:
    ticks, scores = replay.played.ticks, replay.played.scores
    series = [
        _over_seeds(ticks, scores[:, :-2]),
        Series("starting bid", ticks, scores[:, -2]),
        Series("best fixed bid", ticks, scores[:, -1]),
    ]
    noun = replay.result.settings.objective.noun
    return Plot(f"{noun.capitalize()} so far", "tick", noun, series, caption=_BAND)


def _bid_plot(replay: Replay) -> Plot:
    ticks, result = replay.played.ticks, replay.result
    series = [
        _over_seeds(ticks, replay.played.pivots),
        Series("starting bid", ticks, np.full(len(ticks), result.start_bid)),
        Series("best fixed bid", ticks, np.full(len(ticks), result.best_fixed_bid)),
    ]
    caption = "The pivot is the bid without its probe." + " Bids are means over channels." * bool(
        result.channels
    )
    return Plot("Where the bidder went", "tick", "pivot", series, log_y=True, caption=caption)


def _fixed_plot(replay: Replay) -> Plot:
    bids, scores, result = replay.hindsight.bids, replay.hindsight.scores, replay.result
    # Deep losses at high bids would flatten the part that matters.
    shown = scores >= min(0.0, *result.score_by_seed) - abs(result.bought["best_fixed"].score)
    series = [
        _over_seeds(bids[[0, -1]], np.tile(result.score_by_seed, (2, 1))),
        Series("fixed bid", bids, np.where(shown, scores, np.nan)),
    ]
    caption = "The peak is picked in hindsight, so part of it is luck. Deep losses are left off."
    caption += " Here every channel has the same bid." * bool(result.channels)
    noun = result.settings.objective.noun
    return Plot("What each fixed bid earns", "bid", noun, series, log_x=True, caption=caption)


def _over_seeds(x: Ints | Floats, y: Floats) -> Series:
    return Series("bidder", x, y.mean(axis=1), y.min(axis=1), y.max(axis=1))
