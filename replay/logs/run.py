"""From a log's auctions to the bidder's score beside two fixed bids."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidder.config import Settings, format_duration
from bidder.files.model import in_doubt
from bidder.gold.compiled import Floats
from replay.logs import text
from replay.logs.arrivals import schedule
from replay.logs.auctions import Auctions, Market
from replay.logs.evidence import Comparison, compare
from replay.logs.hindsight import Hindsight, best_fixed
from replay.logs.plan import Plan, settings_for
from replay.logs.play import Played, budget_periods, play, totals_of
from replay.logs.result import ChannelResult, Purchases, Result, Setup
from replay.logs.ticks import Ticks, cut
from replay.market.delays import Constant, Observed, parse_delays
from replay.market.fixed_bids import bid_range
from replay.market.objective import Objective


class Replay(NamedTuple):
    result: Result
    played: Played
    hindsight: Hindsight


def replay(
    auctions: Auctions, plan: Plan, progress: Callable[[int, int], None] = lambda done, total: None
) -> Replay:
    """The auctions must be in time order. `progress` receives the ticks done, and their total."""
    ticks, market = cut(auctions, plan.tick_us, plan.rows_per_tick), _market(auctions, plan)
    late = plan.delays is not None or auctions.converted is not None
    delays = None if plan.delays is None else parse_delays(plan.delays, ticks.length / 1e6)
    # A settlement names no channel and counts no sales, so those need each sale on its own.
    singly = len(market.channel) > 0 or plan.goal == "conversions" or bool(plan.target_cpa)
    campaign, width = plan, len(auctions.channels) or 1
    if singly and not late:
        campaign, delays = replace(plan, learn_after="0", window=None), Constant(0)
    settings = settings_for(campaign, market.threshold, ticks, late or singly, width)
    arrivals = schedule(auctions, ticks, delays, settings[0]) if late or singly else None
    hindsight = _hindsight(market, ticks, settings[0])
    fixed_bids = np.array([settings[0].start_bid, hindsight.best_bids])
    played = play(market, ticks, settings, fixed_bids, arrivals, lambda n: progress(n, len(ticks)))

    warnings = list(text.cautions(auctions, ticks, plan, settings[0], arrivals if late else None))
    if isinstance(delays, Observed) and delays.unknown:
        warnings.insert(0, f"--delays: {delays.unknown:,} unknown delays were left out.")
    setup = _setup(auctions, ticks, plan, settings[0], late)
    about_days = list(text.doubts_about_days(auctions, plan))
    result = _result(auctions, played, fixed_bids, setup, about_days + warnings)
    if not plan.ignore_doubts and (doubts := [*auctions.doubts, *about_days]):
        result.verdict, result.doubts = in_doubt(doubts), doubts
        result.against_start_bid.finding = result.against_best_fixed.finding = "unclear"
    return Replay(result, played, hindsight)


def _market(auctions: Auctions, plan: Plan) -> Market:
    charge, channel = auctions.price, auctions.channel
    if plan.first_price:
        charge = np.ones(len(auctions)) if auctions.rate is None else auctions.rate
    return Market(
        threshold=auctions.thresholds(),
        charge=charge,
        value=auctions.value,
        sales=auctions.sales_by_row(),
        channel=channel if channel is not None and channel.any() else np.zeros(0, np.uint16),
        rate=np.zeros(0) if auctions.rate is None else auctions.rate,
        sale_value=float(auctions.sale_value),
        first_price=plan.first_price,
        budget=float(plan.daily_budget or plan.total_budget or math.inf),
    )


def _hindsight(market: Market, ticks: Ticks, settings: Settings) -> Hindsight:
    edges = ticks.edges[[*budget_periods(ticks, settings), -1]]
    return best_fixed(market, Objective.of(settings), edges, *bid_range(settings))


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
        **Objective.of(settings)._asdict(),
        total_budget=settings.total_budget,
    )


def _result(
    auctions: Auctions, played: Played, bids: Floats, setup: Setup, warnings: list[str]
) -> Result:
    objective, (value, cost, _) = setup.objective, totals_of(played.accounts)
    *by_seed, start_profit, best_profit = (value - cost).tolist()
    *scores, _, best_score = played.scores[-1].tolist()
    score, seeds = float(np.mean(scores)), len(scores)
    start, best = (_against(auctions, played, objective, fixed) for fixed in range(2))
    runs = {"bidder": slice(seeds), "start_bid": slice(-2, -1), "best_fixed": slice(-1, None)}
    bought = {name: _purchases(played, objective, part) for name, part in runs.items()}
    if objective.has_target and (
        best_score <= 0 or (bought["best_fixed"].return_over_target or 0) < 1
    ):
        warnings = [text.OUT_OF_REACH, *warnings]
    return Result(
        verdict=text.verdict(auctions, objective, bought["bidder"], start, best),
        rows=len(auctions),
        sales=auctions.sales,
        ticks=int(played.ticks[-1]),
        seeds=seeds,
        profit=float(np.mean(by_seed)),
        start_bid_profit=start_profit,
        best_fixed_profit=best_profit,
        share_of_best_fixed=score / best_score if best_score > 0 else None,
        profit_by_seed=by_seed,
        score_by_seed=scores,
        start_bid=float(bids[0, 0]),
        best_fixed_bid=float(bids[1].mean()),
        final_bid=float(played.pivots[-1].mean()),
        against_start_bid=start,
        against_best_fixed=best,
        bought=bought,
        channels=_channels(auctions, played, bids[1]),
        settings=setup,
        warnings=[*auctions.warnings, *warnings],
        doubts=[],
    )


def _against(auctions: Auctions, played: Played, objective: Objective, fixed: int) -> Comparison:
    """Below its target, a score grows as the cube of the sales, and so does their luck."""
    seeds, scores = played.pivots.shape[1], played.scores[-1]
    attained = objective.attainment(*totals_of(played.accounts))
    slopes = np.where(attained < 1, 3 * attained**2, 1)
    contrast = played.winners[0] / seeds * slopes[:seeds].mean()
    contrast -= played.winners[1 + fixed] * slopes[seeds + fixed]
    differences = scores[:seeds] - scores[seeds + fixed]
    if objective.goal == "conversions":
        return compare(
            differences, contrast, auctions.sales_by_row().astype(float), 1, auctions.sales
        )
    return compare(differences, contrast, auctions.value, auctions.sale_value, auctions.sales)


def _purchases(played: Played, objective: Objective, runs: slice) -> Purchases:
    accounts = played.accounts[runs]
    attained = float(objective.attainment(*totals_of(accounts)).mean())
    return Purchases(
        **{field: float(accounts[field].mean()) for field in ("wins", "value", "cost", "sales")},
        score=float(played.scores[-1, runs].mean()),
        return_over_target=attained if objective.has_target else None,
    )


def _channels(auctions: Auctions, played: Played, best_bids: Floats) -> list[ChannelResult]:
    if auctions.channel is None:
        return []
    rows, sales = (np.bincount(auctions.channel, each) for each in (None, auctions.sales_by_row()))
    columns = (each.tolist() for each in (rows, sales, played.last_pivots.mean(axis=0), best_bids))
    return [ChannelResult(*each) for each in zip(auctions.channels, *columns, strict=True)]
