"""Things that must hardly change what `auto` does, on random pay-per-click markets."""

import random
from collections import defaultdict
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest

from bidder import Agent
from bidder.analysis import Params, evidence_of, fit

ORDER = 5.0
SEEDS = range(3)
GOALS = [{}, {"target_roas": 2}, {"goal": "value", "daily_budget": 150}]


class Market(NamedTuple):
    """A click is worth 1. Its auctions are the same whoever bids, and at any tick length."""

    seed: int
    median: float  # of the rivals' prices
    spread: float
    first_price: float
    start: float
    days: float = 14

    def play(self, ticks_per_day=24, unit=1.0, totals=False, act=None, **keys):
        """Returns the agent, its bids, and the value and the cost that they could expect."""
        keys = {"max_bid": 10, "start_bid": self.start} | keys
        money = ("max_bid", "min_bid", "start_bid", "daily_budget", "total_budget", "target_cpa")
        keys |= {key: unit * keys[key] for key in money if key in keys}
        keys |= {"learn_after": ticks_per_day // 24, "window": 2 * ticks_per_day}
        agent = Agent(pricing="reported", ticks_per_day=ticks_per_day, seed=self.seed, **keys)
        chance, ticks = np.random.default_rng(self.seed), round(self.days * ticks_per_day)
        times = np.sort(chance.uniform(0, ticks, 20_000))
        prices = self.median * np.exp(self.spread * chance.normal(size=len(times)))
        sold = times + chance.exponential(ticks / 100, len(times))
        sold[chance.random(len(times)) > 1 / ORDER] = -1
        edges = np.searchsorted(times, np.arange(ticks + 1)).tolist()
        due, books, played = defaultdict(list), defaultdict(lambda: [0, 0, 0]), []
        for first, last in pairwise(edges):
            tick, (amount,), *_ = agent.bid()
            won = [at for at in range(first, last) if prices[at] < amount / unit]
            paid = [prices[at] + self.first_price * (amount / unit - prices[at]) for at in won]
            for at in won:
                due[int(sold[at]) + 1].append(tick)
            books[tick][:2], sales = (unit * sum(paid), len(won)), due.pop(tick, [])
            for earlier in sales:
                books[earlier][2] += 1
            if totals:
                for each in {tick, *sales}:
                    cost, clicks, count = books[each]
                    value = unit * ORDER * count
                    agent.set_totals(each, cost=cost, clicks=clicks, sales=count, value=value)
            else:
                for each in paid:
                    agent.add_spend(tick, unit * each, clicks=1)
                for earlier in sales:
                    agent.add_conversion(earlier, unit * ORDER)
            if act:
                act(agent, tick)
            agent.update()
            played.append((amount / unit, len(won), sum(paid)))
        return Run(agent, *np.array(played).T)


class Run(NamedTuple):
    agent: Agent
    bids: np.ndarray
    values: np.ndarray
    costs: np.ndarray

    @property
    def late_profit(self):
        return (self.values - self.costs)[len(self.bids) // 2 :].sum()


@pytest.fixture(params=SEEDS)
def market(request):
    draw = random.Random(request.param)
    median, spread, start = draw.uniform(0.4, 0.9), draw.uniform(0.4, 0.9), draw.uniform(0.5, 1.4)
    return Market(request.param, median, spread, (0, 0.5, 1)[request.param % 3], start)


@pytest.fixture(params=[1, 24], ids=["daily", "hourly"])
def ticks_per_day(request):
    return request.param


@cache
def plain(market, ticks_per_day=24, **keys):
    return market.play(ticks_per_day, **keys)


def distance(run, other):
    return np.abs(np.log((run.bids + 1e-9) / (other.bids + 1e-9))).mean()


@pytest.mark.parametrize("ticks_per_day", [1, 2, 8, 96, 1440])
def test_the_tick_length_hardly_changes_the_profit(market, ticks_per_day):
    run = market.play(ticks_per_day)
    assert run.late_profit == pytest.approx(plain(market).late_profit, rel=0.05)


def test_nor_does_a_tick_of_50_ms(market):
    short = market._replace(days=1 / 72)
    assert short.play(1_728_000).late_profit == pytest.approx(short.play(17_280).late_profit, 0.05)


@pytest.mark.parametrize(("goal", "unit"), [*zip(GOALS, [1e-3, 100, 1e6], strict=True)], ids=str)
def test_the_currency_changes_no_bid(market, goal, unit, ticks_per_day):
    run = market.play(ticks_per_day, unit, **goal)
    assert run.bids == pytest.approx(plain(market, ticks_per_day, **goal).bids, rel=1e-6)


@pytest.mark.parametrize("key", ["daily_budget", "total_budget"])
def test_a_budget_that_never_binds_hardly_changes_the_bids(market, key, ticks_per_day):
    ample = market.play(ticks_per_day, ends=14 * ticks_per_day, **{key: 1e6})
    assert distance(ample, plain(market, ticks_per_day)) < 0.01


@pytest.mark.parametrize("goal", GOALS, ids=str)
def test_sales_count_the_same_singly_and_as_totals(market, goal, ticks_per_day):
    summed = market.play(ticks_per_day, totals=True, **goal)
    assert distance(summed, plain(market, ticks_per_day, **goal)) < 0.01


def test_a_cpa_stated_as_a_roas_hardly_changes_the_result(market, ticks_per_day):
    by_value = plain(market, ticks_per_day, target_roas=2)
    by_count = market.play(ticks_per_day, target_cpa=ORDER / 2)
    assert by_count.values.sum() == pytest.approx(by_value.values.sum(), rel=0.03)
    assert by_count.costs.sum() == pytest.approx(by_value.costs.sum(), rel=0.03)


REPORTS = {
    "sale": lambda agent, tick, amount: agent.add_conversion(tick, amount),
    "cost": lambda agent, tick, amount: agent.add_spend(tick, amount),
    "expected_value": lambda agent, tick, amount: agent.add_spend(tick, 0, amount),
    "spend": lambda agent, tick, amount: agent.add_spend(tick, amount, amount, clicks=amount),
}


def mistake(market, report, standing):
    """A report of a random size for a random tick, and the same negated some ticks later."""
    draw = random.Random(f"{market.seed} {report}")
    tick, age, amount = draw.randint(1, 280), draw.randint(0, 8), draw.choice([0.5, 40, 1e6])

    def act(agent, now):
        for sign, when in ((1, tick + age), (-1, tick + age + standing)):
            if now == when:
                REPORTS[report](agent, tick, sign * amount)

    return act


@pytest.mark.parametrize("report", REPORTS)
def test_a_report_that_is_taken_back_at_once_changes_no_bid(report, market):
    run = market.play(act=mistake(market, report, standing=0))
    assert run.bids == pytest.approx(plain(market).bids, rel=1e-6)


@pytest.mark.parametrize("report", REPORTS)
def test_one_that_stood_for_a_day_leaves_no_trace_in_the_fit(report, market):
    """The bids are pinned, so that both agents win the same clicks."""
    pinned = {"min_bid": market.start, "max_bid": market.start}
    runs = plain(market, **pinned), market.play(act=mistake(market, report, 24), **pinned)
    clean, corrected = (fit(evidence_of(run.agent)).channels[0] for run in runs)
    for name in ("worth", "price", "spend", "bid"):
        assert corrected[name] == pytest.approx(clean[name], rel=0.002), name


def test_a_fit_changes_nothing_and_depends_on_its_arguments_alone(market):
    evidence = evidence_of(plain(market).agent)
    before = [part.tobytes() for part in evidence[1:]]
    bids = [fit(evidence, each).channels[0].bid for each in (None, Params(optimism=9), Params())]
    assert bids[0] == bids[2] < bids[1]
    assert [part.tobytes() for part in evidence[1:]] == before
