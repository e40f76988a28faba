"""Play an account: the learner and the analyst's formula on the same clicks."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bidder.config import Settings, resolve
from bidder.engine import Engine
from bidder.errors import InputError
from bidder.gold.compiled import Floats
from bidder.time_units import DAY
from replay.market.account_auctions import AccountAuctions
from replay.market.account_hindsight import AccountGoal, best_bids
from replay.market.accounts import CENT, Account, AccountMarket, draw_account
from replay.market.analyst import Analyst, Formula
from replay.market.interface import Bidders, play
from replay.simulation.scenario import Keys

MIN_BID = 0.02
LATE_DAYS = 7
_CAP = 5  # the default max_bid, over a typical click's value or price, whichever is higher
_PAST_CHANGE_DAYS, _PAST_CHANGE = 8, 0.12  # Before the run, a bid changed this often, by this log.
_MOST_OFFERS = 2e6  # in a day


@dataclass(frozen=True)
class AccountScenario:
    """The starting bids follow the keywords' prices, as a platform's suggested bids do.

    On average they are `start` times the best bids, and the log of each is off by `start_variety`.
    """

    market: AccountMarket = field(default_factory=AccountMarket)
    days: int = 90
    start: float = 1.3
    start_variety: float = 0.3
    keys: Keys = field(default_factory=dict)

    def settings(self, seed: int = 0, **account_keys: object) -> Settings:
        market = self.market
        typical = max(market.conversion_rate * market.order_value, market.click_price)
        keys = {
            "pricing": "reported",
            "min_bid": MIN_BID,
            "max_bid": round(_CAP * typical, 2),
            "bid_increment": CENT,
            "window": market.attribution_days + 1,
        }
        return resolve({**keys, **self.keys, **account_keys}, tick_us=DAY, seed=seed)

    @property
    def goal(self) -> AccountGoal:
        return AccountGoal.of(self.settings())


class Result(NamedTuple):
    """What one set of bids could expect. The first four are by day."""

    clicks: Floats
    value: Floats
    cost: Floats
    level: Floats  # the mean bid, with each keyword weighted by its clicks at the best bids
    late_bids: Floats  # by keyword: the mean of the last LATE_DAYS


class AccountOutcome(NamedTuple):
    goal: AccountGoal
    learner: Result
    formula: Result
    held: Result  # the starting bids
    best: Result
    best_clicks: Floats  # by keyword, over the run

    def scores(self, result: Result) -> Floats:
        """From day 1 to each day."""
        return self.goal.score(result.value.cumsum(), result.cost.cumsum())

    def shares(self, result: Result) -> Floats:
        """Those scores over the best bids'; NaN while the best have scored nothing."""
        best = self.scores(self.best)
        shares: Floats = self.scores(result) / np.where(best > 0, best, np.nan)
        return shares

    def attainments(self, result: Result) -> Floats:
        """The return over its target, from day 1 to each day; 1 without a target."""
        return self.goal.attainment(result.value.cumsum(), result.cost.cumsum())


class AccountRun:
    """One seed's account, with its best bids, its starting bids and those of its past."""

    def __init__(self, scenario: AccountScenario, seed: int) -> None:
        self.scenario, self.seed, self.goal = scenario, seed, scenario.goal
        drawn = draw_account(scenario.market, scenario.days, seed)
        self.best_bids = best_bids(drawn, self.goal)
        self.account = _sized(drawn, self.best_bids)
        self.best_clicks: Floats = self.account.expected(self.best_bids).clicks.sum(axis=0)
        rng = np.random.default_rng([seed, 2])
        self.start_bids = self._draw_start_bids(rng)
        self.past_bids = self._draw_past_bids(rng)
        self.best = self.result(self.best_bids)

    def settings(self) -> Settings:
        return self.scenario.settings(
            self.seed,
            channels=len(self.start_bids),
            groups=[str(group) for group in self.account.group.tolist()],
            start_bid=self.start_bids,
        )

    def analyst(self) -> Analyst:
        formula, limit = Formula(), self.scenario.settings().max_change
        if limit:
            formula = formula._replace(largest_step=min(formula.largest_step, limit))
        acos = float(self.best.cost.sum() / self.best.value.sum())
        return Analyst(self.account, self.goal, self.start_bids, acos, formula)

    def play(self, bidders: Bidders) -> Floats:
        """The bids in force, by day and keyword."""
        auctions = AccountAuctions(self.account, self.past_bids, self.seed)
        for _ in play(auctions, bidders, self.scenario.days, 1, auctions.history):
            pass
        return auctions.in_force

    def result(self, bids: Floats) -> Result:
        bids = np.broadcast_to(bids, self.best_bids.shape)
        clicks, value, cost = np.sum(self.account.expected(bids), axis=-1)
        level = np.average(bids, axis=1, weights=self.best_clicks)
        return Result(clicks, value, cost, level, bids[-LATE_DAYS:].mean(axis=0))

    def _draw_start_bids(self, rng: np.random.Generator) -> Floats:
        suggested = self.account.run.price[0] / self.account.multiplier
        bids = suggested * rng.lognormal(0, self.scenario.start_variety, len(suggested))
        scale = (self.best_clicks @ self.best_bids.mean(axis=0)) / (self.best_clicks @ bids)
        return self.goal.allowed(self.scenario.start * scale * bids)

    def _draw_past_bids(self, rng: np.random.Generator) -> Floats:
        """A random walk that ends at the starting bids."""
        size = self.account.past.offers.shape
        steps = rng.normal(0, _PAST_CHANGE, size) * (rng.random(size) < 1 / _PAST_CHANGE_DAYS)
        steps[:1] = 0
        return self.goal.allowed(self.start_bids * np.exp(steps.cumsum(axis=0)[::-1]))


def _sized(account: Account, bids: Floats) -> Account:
    """With the traffic at which these bids make `sales_per_day`."""
    wanted = account.market.sales_per_day
    sales = float((account.expected(bids).value / account.order_value).sum(axis=1).mean())
    busiest = max(each.offers.sum(axis=1).max(initial=0) for each in (account.past, account.run))
    if wanted * busiest >= _MOST_OFFERS * sales:
        raise InputError(
            f"sales_per_day: {wanted:g} at the best bids would take over {_MOST_OFFERS:,.0f} "
            "clicks on offer in a day; lower it, click_price or target_roas, or raise "
            "conversion_rate, order_value, max_bid or keywords"
        )
    return account.with_traffic(wanted / sales)


def simulate_account(scenario: AccountScenario, seed: int) -> AccountOutcome:
    run = AccountRun(scenario, seed)
    return AccountOutcome(
        run.goal,
        learner=run.result(run.play(Engine.start([run.settings()]))),
        formula=run.result(run.play(run.analyst())),
        held=run.result(run.start_bids),
        best=run.best,
        best_clicks=run.best_clicks,
    )
