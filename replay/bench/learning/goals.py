"""Each goal in a click market: `auto` beside a PID controller and dual mirror descent."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bidder.config import Settings
from bidder.config.goals import Goal
from bidder.engine import Engine
from bidder.gold.compiled import Floats, Rows
from bidder.rewards.entries import Entry
from replay.bench.results import Plan, Section, Share, at_least
from replay.market.click_auctions import ClickAuctions, Spend
from replay.market.clicks import ClickMarket, Shock
from replay.market.controllers import DualDescent, Gains, Pid
from replay.market.delays import Constant, Exponential
from replay.market.fixed_bids import Terms, best_fixed, hold
from replay.market.interface import Bidders, play
from replay.market.objective import Objective
from replay.simulation.clicks import ClickRun, ClickScenario

TARGET = 0.98  # of the better rival's score
_STARTS = (0.6, 1.6)  # over the best fixed bid; seeds take them in turn
_GAINS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10)  # for a month; a day's campaign has them times _HASTE
_HASTE = 8
_CREDITS = (1, 1.2, 1.5)
_MULTIPLIERS = (1, 3)
_PID_SHAPES = ((0, 0), (0.1, 0), (1, 0.01))  # integral and derivative


class Case(NamedTuple):
    """Limits are stated by what the bid with the most profit would spend and return."""

    name: str
    market: ClickMarket
    goal: Goal
    budget: float | None = None  # over that bid's mean cost in a day
    target: float | None = None  # over that bid's return
    days: int = 30

    @property
    def spend(self) -> Spend:
        return "both" if self.days == 1 else "clicks"


def _month(sales: float, **fields: Any) -> ClickMarket:
    return ClickMarket(sales, ticks_per_day=96, **fields)


def _day(sales: float, **fields: Any) -> ClickMarket:
    return ClickMarket(sales, ticks_per_day=48, prediction_bias=1, **fields)


_PROMPT = {"delays": Constant(0), "order_spread": 0}
_CHEAP = {"relative_price": 0.7, "click_value": 0.4}

# Work on the learner may look at these,
FOR_TUNING = (
    Case("profit, budget", _month(30), "profit", budget=0.5),
    Case("value, budget, 1st", _month(30, first_price=1), "value", budget=1.5),
    Case("sales, budget", _month(15, conversion_rate=0.05), "conversions", budget=0.7),
    Case("ROAS", _month(30), "value", target=0.8),
    Case("ROAS, 1st", _month(60, first_price=1, conversion_rate=0.05), "value", target=0.75),
    Case("CPA", _month(15, price_spread=0.8), "conversions", target=1.15),
    Case("ROAS, budget", _month(40, conversion_rate=0.05), "value", budget=1.5, target=0.85),
    Case("CPA, budget, 1st", _month(20, first_price=1), "conversions", budget=1.2, target=0.7),
    Case("day: profit, budget", _day(100), "profit", budget=0.5, days=1),
    Case("day: value, budget", _day(50), "value", budget=0.8, days=1),
    Case("day: ROAS, 1st", _day(100, first_price=1), "value", target=0.8, days=1),
    Case("day: CPA, budget", _day(40, **_PROMPT), "conversions", 1.5, 0.9, days=1),
)
# and never at these.
FOR_REPORT = (
    Case("profit, budget, 1st", _month(45, first_price=1, weekend=1.2), "profit", budget=0.6),
    Case("value, budget", _month(20, price_shape="two-tier", click_value=30), "value", budget=0.6),
    Case("sales, budget, 1st", _month(25, first_price=1, hours=(7, 22)), "conversions", budget=2),
    Case("ROAS", _month(50, quality=0.2, conversion_rate=0.06, **_CHEAP), "value", target=0.85),
    Case("ROAS, shock", _month(35, shocks=[Shock(1300, price=1.3)]), "value", target=1.1),
    Case("CPA, 1st", _month(12, first_price=1, delays=Exponential(150)), "conversions", target=0.8),
    Case("ROAS, budget, 1st", _month(30, first_price=1, price_spread=0.8), "value", 1.8, 0.8),
    Case("CPA, budget", _month(25, nightly_upload=True), "conversions", budget=1.1, target=0.8),
    Case("day: profit, budget, 1st", _day(150, first_price=1), "profit", budget=0.6, days=1),
    Case("day: sales, budget", _day(30, **_PROMPT, **_CHEAP), "conversions", 0.6, days=1),
    Case("day: ROAS", _day(80, price_spread=0.8, click_value=12), "value", target=0.85, days=1),
    Case("day: CPA, budget", _day(60, quality=0.2, **_PROMPT), "conversions", 1.2, 0.85, days=1),
)  # fmt: skip
_NOTES = [
    "A score is the expected profit, value or sales, times min(1, return / target)², over that of "
    "the best fixed bid that meets the target and stops for the day when the budget is spent. "
    "Rows are 30 days of 15-minute ticks with late sales, or one day of 48 ticks with an unbiased "
    "prediction; 1st is first price. Seeds start in turn at 0.6 and 1.6 times the best bid.",
    "pid and dual (mirror descent) have the best gains in hindsight for each row. return is "
    "auto's over its target, and dearest day its highest cost in any seed over the budget.",
]


class _Played(NamedTuple):
    """One element for each campaign."""

    score: Floats
    attainment: Floats
    dearest_day: Floats


def goals(plan: Plan, cases: Sequence[Case] = FOR_REPORT) -> Section:
    rows = plan.each(compare, [(case, plan.seeds) for case in cases])
    targets = [
        at_least(f"{row['goal']}: auto over the better rival", row["over_rival"], TARGET)
        for row in rows
    ]
    return Section("Goals: the score as a share of the best fixed bid's", rows, targets, _NOTES)


def compare(case: Case, seeds: int) -> dict[str, Any]:
    scenario = scenario_of(case)
    terms = Terms.of(scenario.settings(ClickRun(0)))
    best = best_fixed(case.market, scenario.ticks, terms)
    campaigns = [
        scenario.settings(ClickRun(seed, keys={"start_bid": start * best.bids[0]}))
        for seed, start in zip(range(seeds), itertools.cycle(_STARTS))
    ]
    auto = _play(scenario, Engine.start(campaigns), campaigns)
    shares, facts = {"auto": Share.of(auto.score / best.score)}, dict(scenario.keys)
    for name, rival in (("pid", Pid), ("dual", DualDescent)):
        gains, played = _tune(scenario, rival, campaigns)
        shares[name] = Share.of(played.score / best.score)
        facts[name] = gains._asdict() | _limits_kept(played, terms)
    over_rival = shares["auto"].mean / max(shares["pid"].mean, shares["dual"].mean)
    kept = _limits_kept(auto, terms)
    return {"goal": case.name, **shares, "over_rival": over_rival, **kept, "facts": facts}


def scenario_of(case: Case) -> ClickScenario:
    market, keys = case.market, dict[str, Any](goal=case.goal)
    scenario = ClickScenario(market, case.days, spend=case.spend)
    usual = hold(market, scenario.ticks, Terms(Objective()), market.usual_bid)
    if case.budget:
        keys["daily_budget"] = case.budget * usual.cost / case.days
    if case.target:
        roas = case.target * usual.value / usual.cost
        by_sales = case.goal == "conversions"
        keys |= {"target_cpa": market.sale_value / roas} if by_sales else {"target_roas": roas}
    if case.days == 1:
        keys["ends"] = scenario.ticks
    return replace(scenario, keys=keys)


def _limits_kept(played: _Played, terms: Terms) -> dict[str, float | None]:
    dearest = float(played.dearest_day.max()) / terms.daily_budget
    return {
        "return": float(played.attainment.mean()) if terms.objective.has_target else None,
        "dearest_day": dearest or None,
    }


def _tune(
    scenario: ClickScenario, rival: type[Pid | DualDescent], campaigns: list[Settings]
) -> tuple[Gains, _Played]:
    """Play every point of the grid on every seed, and keep the one with the best mean score."""
    grid = _grid(scenario, rival is Pid, campaigns[0])
    everyone = campaigns * len(grid)
    bidders = rival(scenario.market, everyone, [gains for gains in grid for _ in campaigns])
    played = np.reshape(_play(scenario, bidders, everyone), (-1, len(grid), len(campaigns)))
    best = int(_Played(*played).score.mean(axis=1).argmax())
    return grid[best], _Played(*played[:, best])


def _grid(scenario: ClickScenario, pid: bool, campaign: Settings) -> list[Gains]:
    targeted, paced = Objective.of(campaign).has_target, bool(campaign.daily_budget)
    waits = scenario.spend == "clicks" and (targeted or campaign.goal == "profit")
    gains = _GAINS[1:-1] if targeted and paced and waits else _GAINS
    steps = [gain * (_HASTE if scenario.days == 1 else 1) for gain in gains]
    return [
        Gains(budget, target, credit, integral, derivative, multiplier)
        # A budget's error starts again each day, so it takes higher gains.
        for budget in ([3 * step for step in steps] if paced else [0])
        for target in (steps if targeted else [0])
        for credit in (_CREDITS if waits else [1])
        for integral, derivative in (_PID_SHAPES if pid else [(0, 0)])
        for multiplier in (_MULTIPLIERS if targeted and not pid else [1])
    ]


class _Metered(ClickAuctions):
    """It also adds up what each campaign really pays in each day."""

    def __init__(self, scenario: ClickScenario, campaigns: list[Settings]) -> None:
        seeds, windows = [each.seed for each in campaigns], [each.window for each in campaigns]
        super().__init__(scenario.market, seeds, [scenario.spend] * len(seeds), windows)
        self.paid = np.zeros((int(scenario.days), len(seeds)))

    def play(self, tick: int, amounts: Floats) -> Rows[Entry]:
        entries, day = super().play(tick, amounts), (tick - 1) // self.market.ticks_per_day
        self.paid[day] += np.bincount(entries["campaign"], entries["cost"], len(amounts))
        return entries


def _play(scenario: ClickScenario, bidders: Bidders, campaigns: list[Settings]) -> _Played:
    market, auctions = scenario.market, _Metered(scenario, campaigns)
    for _ in play(auctions, bidders, scenario.ticks, market.ticks_per_day):
        pass
    _, value, cost = auctions.totals()
    objective, totals = Objective.of(campaigns[0]), (value, cost, value / market.sale_value)
    return _Played(
        objective.score(*totals), objective.attainment(*totals), auctions.paid.max(axis=0)
    )
