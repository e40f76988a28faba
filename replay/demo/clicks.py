"""A month of a pay-per-click campaign, simulated beside a nightly spreadsheet."""

from msgspec import Struct
from rich.console import Console
from rich.table import Table

from replay.market.clicks import ClickMarket
from replay.simulation.clicks import ClickRun, ClickScenario, simulate_clicks, simulate_spreadsheet

MONTHS = 8  # Each has its own luck, which one alone would pass off as skill.
_SCENARIO = ClickScenario(ClickMarket(ticks_per_day=96))


class Earnings(Struct):
    """Expected profit in a month."""

    mean: float
    worst: float


class ClickScore(Struct):
    bidder: Earnings
    spreadsheet: Earnings
    start_bid_profit: float
    best_fixed_profit: float


def play_months() -> ClickScore:
    runs = [ClickRun(seed) for seed in range(MONTHS)]
    ours, rival = simulate_clicks(_SCENARIO, runs), simulate_spreadsheet(_SCENARIO, runs)
    start = _SCENARIO.settings(runs[0]).start_bid[0]
    bidder, spreadsheet = (
        Earnings(float(each.profit[-1].mean()), float(each.profit[-1].min()))
        for each in (ours, rival)
    )
    held = float(_SCENARIO.market.fixed_profit(start, _SCENARIO.ticks))
    return ClickScore(bidder, spreadsheet, held, float(ours.best_score[-1, 0]))


def show(score: ClickScore, console: Console) -> None:
    console.print(
        f"\nPaying per click, simulated: {_SCENARIO.days:g} days of about "
        f"{_SCENARIO.market.sales_per_day:g} sales, which come up to weeks late.\n"
        f"The first bid is twice the best one. The month is played {MONTHS} times.\n",
        soft_wrap=True,
    )
    table = Table("", box=None, pad_edge=False)
    for heading in ("mean profit", "worst month"):
        table.add_column(heading, justify="right")
    for name, earned in [
        ("keeping the first bid", Earnings(score.start_bid_profit, score.start_bid_profit)),
        ("a nightly spreadsheet", score.spreadsheet),
        ("the bidder", score.bidder),
        ("the best fixed bid, in hindsight", Earnings(*[score.best_fixed_profit] * 2)),
    ]:
        style = "bold" if earned is score.bidder else None
        table.add_row(name, f"{earned.mean:,.0f}", f"{earned.worst:,.0f}", style=style)
    console.print(table)
