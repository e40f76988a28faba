from collections import defaultdict
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from bidder import Agent
from bidder.config import resolve
from bidder.engine import Engine
from bidder.gold.compiled import dtype_of
from bidder.messages import parse_time
from bidder.rewards.entries import SETTLEMENT, Entry

QUARTER_HOUR = 900_000_000


@pytest.mark.parametrize("keys", [{}, {"channels": 3}, {"tuning": "paper", "step": 1, "radius": 5}])
@pytest.mark.parametrize(("start", "hours"), [("2026-03-06T05:00Z", 23), ("2026-10-30T04:00Z", 25)])
def test_each_local_day_spends_its_budget_evenly_and_no_more(start, hours, keys):
    campaign = {"max_bid": 50, "daily_budget": 300, "time_zone": "America/New_York"} | keys
    engine = Engine.start([resolve(campaign, tick_us=QUARTER_HOUR)])
    days, entries = defaultdict(list), np.zeros(0, dtype_of(Entry))
    for tick in range(4 * (4 * 24 + hours)):
        time = parse_time(start.replace("Z", ":00Z")) + tick * QUARTER_HOUR
        engine.tick_all(time, entries)
        local = datetime.fromtimestamp(time / 1e6, ZoneInfo("America/New_York"))
        days[local.date()].append(engine.amounts.sum())
        value = (40 * engine.amounts / (10 + engine.amounts)).sum()
        entries = np.array([(0, tick + 1, 0, SETTLEMENT, value, np.nan, *[0] * 7)], entries.dtype)
    assert [len(day) / 4 for day in days.values()] == [24, 24, hours, 24, 24]
    for day in days.values():
        assert 0.97 * 300 < sum(day) <= 300
        assert sum(day[: len(day) // 2]) == pytest.approx(150, rel=0.1)
    assert engine.campaigns[0].held_by_budget


def test_a_budget_that_is_not_needed_is_not_spent():
    agent = Agent(max_bid=50, daily_budget=5000, ticks_per_day=100)
    for _ in range(1000):
        bid = agent.bid()
        agent.observe(bid.tick, 40 * bid.amounts[0] / (10 + bid.amounts[0]))
        agent.update()
    assert bid.amounts[0] == pytest.approx(10, rel=0.1)


def reported_days(delay, traffic=lambda tick: 1.0, days=8):
    """Second-price costs, a quadratic in the bid, that are received late. It would spend 36,000."""
    agent = Agent(
        max_bid=20, pricing="reported", daily_budget=9000, ticks_per_day=288, learn_after=30
    )
    costs = []
    for _ in range(288 * days):
        bid = agent.bid()
        costs.append(traffic(bid.tick) * 1.25 * bid.amounts[0] ** 2)
        agent.add_conversion(bid.tick, traffic(bid.tick) * 25 * bid.amounts[0])
        if bid.tick > delay:
            agent.add_spend(bid.tick - delay, costs[-1 - delay])
        agent.update()
    return np.reshape(costs, (days, 288))


@pytest.mark.parametrize("delay", [0, 3, 12])
def test_reported_costs_are_paced_on_a_forecast_of_what_is_still_unreported(delay):
    costs = reported_days(delay)[1:]
    assert costs.sum(axis=1) == pytest.approx(9000, rel=0.02)
    assert costs[:, :144].sum(axis=1) == pytest.approx(4500, rel=0.15)


def test_bidding_stops_once_reported_costs_have_used_the_budget_and_resumes_next_day():
    costs = reported_days(2, traffic=lambda tick: 1000 if tick == 400 else 1, days=3)
    assert costs[1, 400 - 288 + 2 :].max() == 0
    assert costs[2].sum() == pytest.approx(9000, rel=0.05)


def test_a_clock_that_jumps_out_of_a_day_and_back_does_not_renew_its_budget():
    engine = Engine.start(
        [resolve({"max_bid": 50, "daily_budget": 300, "learn_after": 500}, tick_us=QUARTER_HOUR)]
    )
    spent = 0.0
    for tick in range(96):
        engine.tick_all(tick * QUARTER_HOUR)
        spent += engine.amounts[0]
        if tick in (30, 60):
            engine.tick_all((tick + 96 * tick // 30) * QUARTER_HOUR)
    assert 290 < spent <= 300
