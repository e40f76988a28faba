from dataclasses import replace

import numpy as np
import pytest

from bidder.config import resolve
from replay.market.clicks import ClickMarket, Shock
from replay.market.fixed_bids import Terms, best_fixed, hold
from replay.market.objective import Objective

# A bid b wins 1,200 b clicks a day, worth 1 each, at a mean price of b / 2.
UNIFORM = ClickMarket(
    relative_price=1, price_shape="uniform", price_spread=1, price_swing=0, conversion_swing=0,
    weekend=1, ticks_per_day=48,
)  # fmt: skip


def terms(**keys):
    return Terms.of(resolve({"max_bid": 4} | keys, tick_us=1_800_000_000))


def test_a_missed_target_costs_the_square_of_the_shortfall():
    assert Objective("value", target_roas=4).score(300.0, 100.0, 5.0) == 300 * 0.75**2
    assert Objective("conversions", target_cpa=10).score(300.0, 100.0, 5.0) == 5 * 0.5**2
    assert Objective("profit", 2, 50).score(300.0, 100.0, 5.0) == 200
    assert Objective("profit", 2).score(50.0, 100.0, 5.0) == -50


@pytest.mark.parametrize(("budget", "best"), [(150, 0.5), (600, 0.8)])
def test_the_tighter_of_a_target_and_a_budget_sets_the_best_bid(budget, best):
    bought = best_fixed(UNIFORM, 96, terms(target_roas=2.5, daily_budget=budget))
    assert (*bought.bids, bought.score) == pytest.approx((best, 2400 * best), rel=1e-4)


def test_each_phase_has_its_own_best_bid_and_its_share_of_the_budget():
    market = replace(UNIFORM, shocks=[Shock(60, traffic=4)])
    bought = best_fixed(market, 96, terms(goal="value", daily_budget=150))
    assert (*bought.bids, bought.cost) == pytest.approx((0.5, 0.25, 300), rel=1e-4)


def test_a_total_budget_is_spread_over_the_flight():
    bought = best_fixed(UNIFORM, 480, terms(goal="value", total_budget=300, starts=49, ends=144))
    assert (*bought.bids, bought.value) == pytest.approx((0.5, 1200), rel=1e-4)


def test_a_target_out_of_reach_gets_the_bid_that_comes_nearest():
    bought = best_fixed(UNIFORM, 48, terms(target_roas=4, min_bid=1))
    assert (*bought.bids, bought.attainment) == pytest.approx((1, 0.5))


@pytest.mark.parametrize(("zone", "ahead"), [("UTC", 0), ("Asia/Tokyo", 18)])
def test_a_held_bid_buys_what_a_loop_over_the_ticks_buys(zone, ahead):
    market, last = ClickMarket(first_price=0.5, ticks_per_day=48), 8 * 48 - ahead
    _, values, costs = market.expected(np.full(last, 1.1), market.conditions(np.arange(last) + 1))
    value, days = 0.0, np.zeros(8)
    for tick in range(10, last):
        day = (tick + ahead) // 48
        paid = min(costs[tick], 700 - days[day], 4000 - days.sum())
        value += values[tick] * paid / costs[tick]
        days[day] += paid
    limits = terms(daily_budget=700, total_budget=4000, starts=11, time_zone=zone)
    bought = hold(market, last, limits, 1.1)
    assert (bought.value, bought.cost) == pytest.approx((value, 4000))
