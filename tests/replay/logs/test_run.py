from dataclasses import replace

import numpy as np
import pytest

from bidder import Agent
from replay.logs.plan import Plan
from replay.logs.run import replay
from replay.logs.ticks import cut
from tests.replay.logs.reference import START, fixed_profit, made_up


@pytest.mark.parametrize("budget", [None, 400.5])
@pytest.mark.parametrize("rated", [False, True])
@pytest.mark.parametrize("first_price", [False, True])
def test_the_fixed_bids_earn_what_trying_every_bid_finds(first_price, rated, budget):
    log = made_up(300, rated=rated)
    plan = Plan(first_price, min_bid=3, max_bid=150, start_bid=31, daily_budget=budget, seeds=1)
    result = replay(log, plan).result
    bids = [3, 150, *(bid for bid in log.thresholds() if 3 <= bid <= 150)]
    best = max(fixed_profit(log, bid, first_price, budget) for bid in bids)
    assert result.best_fixed_profit == pytest.approx(best)
    assert result.start_bid_profit == pytest.approx(fixed_profit(log, 31, first_price, budget))


@pytest.mark.parametrize("delay", [None, 0, 3, 9])
def test_the_bidder_earns_what_an_agent_earns_row_by_row(delay):
    log = replace(made_up(3000), time=None)
    keys = {"min_bid": 1, "max_bid": 400, "start_bid": 30}
    late = {} if delay is None else {"learn_after": 5}
    agent, profit, due = Agent(pricing="reported", seed=1, **keys, **late), 0.0, {}
    for rows in np.arange(3000).reshape(-1, 10):
        bid = agent.bid()
        won = rows[bid.amounts[0] * log.rate[rows] >= log.price[rows]]
        profit += log.value[won].sum() - log.price[won].sum()
        agent.add_spend(bid.tick, log.price[won].sum(), 100 * log.rate[won].sum(), clicks=len(won))
        if delay is None:
            agent.observe(bid.tick, log.value[won].sum())
        else:
            due[bid.tick + delay] = [value for value in log.value[won] if value]
            for value in due.get(bid.tick, ()):
                agent.add_conversion(bid.tick - delay, value)
        agent.update()
    delays = None if delay is None else f"constant:{delay}"
    plan = Plan(rows_per_tick=10, delays=delays, learn_after="5", seeds=2, **keys)
    assert replay(log, plan).result.profit_by_seed[1] == pytest.approx(profit)


def test_conversion_times_act_as_the_same_delay_given_in_ticks():
    log = replace(made_up(3000), time=START + 6.0 * np.arange(3000))
    timed = replace(log, converted=np.where(log.value > 0, log.time + 420, np.nan))
    plan = Plan(learn_after="5m", seeds=2)
    profit = replay(timed, plan).result.profit
    assert profit == replay(log, replace(plan, delays="constant:7")).result.profit
    assert profit != replay(log, replace(plan, delays="constant:2")).result.profit
    warnings = replay(timed, replace(plan, window="6m")).result.warnings
    assert warnings[0].startswith(f"{log.sales} sales came after --window")


def test_budgets_bind_the_bidder_and_the_fixed_bids_alike():
    log = made_up(6000)
    free, held = (replay(log, Plan(daily_budget=budget)).result for budget in (None, 300))
    assert all(each.cost > 900 for each in free.bought.values())
    assert all(0 < each.cost <= 900 for each in held.bought.values())
    capped = replay(log, Plan(tick_budget=20)).result
    assert max(capped.start_bid, capped.best_fixed_bid) <= 20
    assert capped.final_bid <= 20 + 1e-12  # A mean of pivots, which are kept as logarithms.


def test_a_gap_of_years_changes_nothing():
    log = made_up(6000)
    gapped = replace(log, time=log.time + (log.time >= START + 86_400) * 3650 * 86_400)
    assert replay(gapped, Plan()).result == replay(log, Plan()).result


@pytest.mark.parametrize(("days", "seconds"), [(3, 900), (0.21, 60), (0.02, 5)])
def test_the_default_tick_fits_the_log(days, seconds):
    assert cut(made_up(6000, days=days), None, None).length <= seconds * 1e6
    assert 300 <= len(cut(made_up(6000, days=days), None, None)) < 1000
