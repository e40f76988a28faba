import math

import pytest

from bidder.config import resolve
from bidder.gold.compiled import rows
from bidder.rewards.entries import Entry
from bidder.time_units import DAY
from replay.market.clicks import ClickMarket
from replay.market.controllers import DualDescent, Gains, Pid


def bids_after(rival, gains, costs, expected=0, **keys):
    """Each tick is a quarter of a day, and buys 10 clicks."""
    campaign = resolve({"max_bid": 10, "start_bid": 2, "goal": "value"} | keys)
    bidders, entries, bids = rival(ClickMarket(), [campaign], [gains]), rows(Entry, 1), []
    for tick, cost in enumerate(costs, 1):
        entries["cost"], entries["clicks"], entries["expected"] = cost, 10, expected
        bidders.tick_all(tick * DAY // 4, entries)
        bids.append(bidders.amounts.item())
    return bids


def test_a_pid_step_on_spend_is_the_one_worked_out_by_hand():
    # The error is 0.25 - 0.35, after a quarter of a day.
    step = 2 * (-0.1 + 1 * -0.1 * 0.25 + 0.01 * -0.1 / 0.25)
    bids = bids_after(Pid, Gains(2, 0, integral=1, derivative=0.01), [35], daily_budget=100)
    assert bids == pytest.approx([2 * math.exp(step)])


def test_a_dual_step_is_the_one_worked_out_by_hand():
    # The target allows 15 for a cost of 20, at 80 a day.
    mu, ros = math.exp(-2 * (0.25 - 0.2)), math.exp(-4 * -5 / 80)
    bids = bids_after(DualDescent, Gains(2, 4), [20], 30, daily_budget=100, target_roas=2)
    assert bids == pytest.approx([1.5 * (1 + ros) / (mu + ros)])


@pytest.mark.parametrize("rival", [Pid, DualDescent])
def test_a_controller_stops_for_the_day_once_the_budget_is_spent(rival):
    bids = bids_after(rival, Gains(0, 0), [60, 40, 0, 0], daily_budget=100)
    assert bids == pytest.approx([2, 0, 0, 2])
