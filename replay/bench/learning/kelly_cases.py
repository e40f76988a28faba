"""Single Kelly markets, each with its own target: long delays, budgets, a published experiment."""

import numpy as np

from replay.bench.learning import kelly_markets
from replay.bench.results import Plan, Section, Spread, at_least, at_most
from replay.market.delays import Observed, read_delay_file
from replay.market.equilibrium import nash_equilibrium
from replay.market.kelly import profit_against
from replay.market.limits import Limits
from replay.market.response import best_response
from replay.simulation import Outcome, Run, Scenario, simulate

THEIR_ERRORS = {10: 0.145, 20: 0.184, 50: 0.315, 100: 0.448}  # read off their figures
TRIALS = 10
_PUBLISHED_NOTES = [
    "From Ba, Lin, Zhang and Zhou (arXiv 2112.02856). Error is |X - X*| / (1 + |X*|) in the "
    "spectral norm, on the bids of tick 4,591. Their method's is read off their figures.",
    "Their code charges each bidder everyone's bids, which adds noise that ours lacks, so the "
    "comparison flatters us. Always bidding zero also beats their figures.",
]


def long_delays(plan: Plan) -> Section:
    title = "Long delays"
    if plan.delays is None:
        return Section(title, skipped="it needs --delays FILE, with a delay in seconds a line")
    seconds, unknown = read_delay_file(plan.delays)
    outcome = _play(kelly_markets.long_delays(Observed(seconds, kelly_markets.FIVE_MINUTES)), plan)
    lost = Spread.of(outcome.lost_profit)
    note = (
        f"Drawn from the {len(seconds):,} delays in {plan.delays.name}, with a median of "
        f"{np.median(seconds):,.0f} s; {unknown:,} unknown ones are left out. The target is set "
        "for a sample of the Criteo Sponsored Search Conversion Log."
    )
    return Section(
        title, [{"lost_profit": lost}], [at_most("lost profit", lost.mean, 0.04)], [note]
    )


def four_channels(plan: Plan) -> Section:
    scenario, budget = kelly_markets.FOUR_CHANNELS, kelly_markets.TICK_BUDGET
    outcome = _play(scenario, plan)
    lost = Spread.of(outcome.lost_profit)
    even = scenario.market.profits(np.full((1, 4), budget / 4)).item() * scenario.ticks
    row = {"lost_profit": lost, "even_split_loses": 1 - even / outcome.best_profit[-1, 0].item()}
    targets = [
        at_most("lost profit", lost.mean, 0.03),
        at_most("largest bid of any seed", outcome.largest_bid.max(), budget),
    ]
    return Section("Four channels under a tick_budget", [row], targets)


def daily_budget(plan: Plan) -> Section:
    scenario, budget = kelly_markets.A_DAYS_BUDGET, kelly_markets.DAILY_BUDGET
    outcome = _play(scenario, plan)
    spent = Spread.of(outcome.daily_spend.mean(axis=(0, 2)) / budget)
    # The best fixed bid within the budget spends it evenly.
    over_even = Spread.of(1 - outcome.lost_profit)
    best_plan = _best_day(scenario, budget) * len(outcome.daily_spend)
    over_plan = Spread.of(outcome.profit[-1, :, 0] / best_plan)
    row = {
        "share_spent": spent,
        "profit_over_even_pacing": over_even,
        "profit_over_best_plan": over_plan,
        "even_pacing_over_best_plan": outcome.best_profit[-1, 0].item() / best_plan,
    }
    targets = [
        at_most("days over the budget, in all seeds", (outcome.daily_spend > budget).sum(), 0),
        at_least("share of the budget spent", spent.mean, 0.95),
        at_least("profit over even pacing's", over_even.mean, 0.98),
        at_least("profit over the best plan by time of day", over_plan.mean, 0.95),
    ]
    return Section("A day's budget", [row], targets)


def _best_day(scenario: Scenario, budget: float) -> float:
    """The profit of the best plan by time of day: each tick is a resource under one budget."""
    seasons = [scenario.season_at(tick + 1) for tick in range(scenario.ticks_per_day)]
    gain, barrier = scenario.market.gain * seasons, scenario.market.barrier
    limits = Limits.of(gain.shape, max_bid=scenario.limits.max_bid, budget=budget)
    return profit_against(gain, barrier, best_response(gain, barrier, limits)).item()


def _play(scenario: Scenario, plan: Plan) -> Outcome:
    return simulate(scenario, [Run(seed) for seed in range(plan.seeds)])


def published_experiment(plan: Plan) -> Section:
    trials = min(plan.seeds, TRIALS)
    cases = [(bidders, trial) for bidders in THEIR_ERRORS for trial in range(trials)]
    errors = np.reshape(plan.each(_errors, cases), (len(THEIR_ERRORS), trials, 2))
    rows, targets = [], []
    for (bidders, theirs), each in zip(THEIR_ERRORS.items(), errors, strict=True):
        auto, zero = map(Spread.of, each.T)
        rows.append({"bidders": bidders, "auto": auto, "always_zero": zero, "their_method": theirs})
        targets.append(at_most(f"error with {bidders} bidders", auto.mean, 0.03))
    return Section("A published Kelly experiment: error", rows, targets, _PUBLISHED_NOTES)


def _errors(bidders: int, trial: int) -> tuple[float, float]:
    """The error of `auto`, and of bidding zero."""
    scenario = kelly_markets.published_kelly(bidders, trial)
    equilibrium = nash_equilibrium(scenario.market, scenario.limits)
    bids = simulate(scenario, [Run(trial)]).bids[-1, 0]
    size = float(np.linalg.norm(equilibrium, 2))
    return float(np.linalg.norm(bids - equilibrium, 2)) / (1 + size), size / (1 + size)
