"""From a log's auctions to the bidder's profit beside two fixed bids."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bidder.config import Settings, format_duration
from replay.logs import wording
from replay.logs.arrivals import schedule
from replay.logs.auctions import Auctions
from replay.logs.evidence import Comparison, compare
from replay.logs.hindsight import Hindsight, best_fixed
from replay.logs.market import Market
from replay.logs.plan import Plan, settings_for
from replay.logs.play import Played, play
from replay.logs.result import Purchases, Result, Setup
from replay.logs.ticks import Ticks, cut
from replay.market.delays import Observed, parse_delays


class Replay(NamedTuple):
    result: Result
    played: Played
    hindsight: Hindsight


def replay(
    auctions: Auctions, plan: Plan, progress: Callable[[int, int], None] = lambda done, total: None
) -> Replay:
    """The auctions must be in time order. `progress` hears the ticks done, and their total."""
    ticks, market = cut(auctions, plan.tick_us, plan.rows_per_tick), _market(auctions, plan)
    delays = None if plan.delays is None else parse_delays(plan.delays, ticks.length / 1e6)
    late = delays is not None or auctions.converted is not None
    settings = settings_for(plan, market.threshold, ticks.length, late)
    arrivals = schedule(auctions, ticks, delays, settings[0]) if late else None
    hindsight = _hindsight(market, ticks, settings[0])
    fixed_bids = settings[0].start_bid[0], hindsight.best_bid
    played = play(market, ticks, settings, fixed_bids, arrivals, lambda n: progress(n, len(ticks)))

    warnings = list(wording.cautions(auctions, ticks, plan, settings[0], arrivals))
    if isinstance(delays, Observed) and delays.unknown:
        warnings.insert(0, f"--delays: {delays.unknown:,} unknown delays were left out.")
    setup = _setup(auctions, ticks, plan, settings[0], late)
    return Replay(_result(auctions, played, fixed_bids, setup, warnings), played, hindsight)


def _market(auctions: Auctions, plan: Plan) -> Market:
    charge = auctions.price
    if plan.first_price:
        charge = np.ones(len(auctions)) if auctions.rate is None else auctions.rate
    return Market(
        threshold=auctions.thresholds(),
        charge=charge,
        value=auctions.value,
        rate=np.zeros(0) if auctions.rate is None else auctions.rate,
        sale_value=float(auctions.sale_value),
        first_price=plan.first_price,
        daily_budget=float(plan.daily_budget or math.inf),
    )


def _hindsight(market: Market, ticks: Ticks, settings: Settings) -> Hindsight:
    days = ticks.first_of_each_day(settings.time_zone) if settings.daily_budget else [0]
    high = min(settings.max_bid[0], settings.tick_budget or math.inf)
    return best_fixed(market, ticks.edges[[*days, -1]], min(settings.min_bid[0], high), high)


def _setup(auctions: Auctions, ticks: Ticks, plan: Plan, settings: Settings, late: bool) -> Setup:
    return Setup(
        auction="first" if plan.first_price else "second",
        columns=auctions.columns,
        value=auctions.sale_value,
        min_bid=settings.min_bid[0],
        max_bid=settings.max_bid[0],
        tick=format_duration(ticks.length),
        rows_per_tick=ticks.rows_each,
        delays=(plan.delays or "the log's conversion times") if late else None,
        learn_after_ticks=settings.learn_after if late else None,
        window_ticks=settings.window if late else None,
        tick_budget=settings.tick_budget,
        daily_budget=settings.daily_budget,
        time_zone=settings.time_zone,
    )


def _result(
    auctions: Auctions, played: Played, bids: tuple[float, float], setup: Setup, warnings: list[str]
) -> Result:
    *by_seed, start_profit, best_profit = played.profits[-1].tolist()
    profit, seeds = float(np.mean(by_seed)), len(by_seed)
    start, best = (_against(auctions, played, fixed) for fixed in range(2))
    runs = {"bidder": slice(seeds), "start_bid": slice(-2, -1), "best_fixed": slice(-1, None)}
    return Result(
        verdict=wording.verdict(auctions, profit, start, best),
        rows=len(auctions),
        sales=auctions.sales,
        ticks=int(played.ticks[-1]),
        seeds=seeds,
        profit=profit,
        start_bid_profit=start_profit,
        best_fixed_profit=best_profit,
        share_of_best_fixed=profit / best_profit if best_profit > 0 else None,
        profit_by_seed=by_seed,
        start_bid=bids[0],
        best_fixed_bid=bids[1],
        final_bid=float(played.pivots[-1].mean()),
        against_start_bid=start,
        against_best_fixed=best,
        bought={name: _purchases(played, part) for name, part in runs.items()},
        settings=setup,
        warnings=[*auctions.warnings, *warnings],
    )


def _against(auctions: Auctions, played: Played, fixed: int) -> Comparison:
    seeds, profits = played.pivots.shape[1], played.profits[-1]
    lead = played.winners[0] / seeds
    lead -= played.winners[1 + fixed]
    differences = profits[:seeds] - profits[seeds + fixed]
    return compare(differences, lead, auctions.value, auctions.sale_value, auctions.sales)


def _purchases(played: Played, runs: slice) -> Purchases:
    accounts = played.accounts[runs]
    return Purchases(*(float(accounts[field].mean()) for field in ("wins", "value", "cost")))
