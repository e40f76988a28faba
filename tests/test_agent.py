import math

import pytest

from bidder import Agent

PAPER = {"max_bid": 10, "tuning": "paper", "step": 0.1, "radius": 1}


def reward_learned(agent, bid):
    """Close the first tick, and read its reward back from the paper's step."""
    assert agent.update() == 1
    return (agent.pivot[0] - 5) / 0.1 / bid.direction[0]


def test_a_tick_costs_its_amounts_unless_told_otherwise():
    agent, told = Agent(**PAPER), Agent(**PAPER)
    bid = agent.bid()
    told.bid()
    agent.observe(1, 9)
    told.observe(1, 9, cost=2)
    assert reward_learned(agent, bid) == pytest.approx(9 - bid.amounts[0])
    assert reward_learned(told, bid) == pytest.approx(7)


def test_conversions_and_spend_add_up():
    agent = Agent(**PAPER, learn_after=0, pricing="reported")
    bid = agent.bid()
    for value, cost in [(4, 1), (5, 2)]:
        agent.add_conversion(1, value)
        agent.add_spend(1, cost)
    assert reward_learned(agent, bid) == pytest.approx(6)


def test_a_settlement_replaces_conversions_before_and_after_it():
    agent = Agent(**PAPER, pricing="reported")
    bid = agent.bid()
    agent.add_conversion(1, 100)
    agent.add_spend(1, 3)
    agent.observe(1, 8)
    agent.add_conversion(1, 100)
    assert reward_learned(agent, bid) == pytest.approx(5)


def test_an_unsettled_tick_enters_the_pool_at_learn_after():
    agent = Agent(max_bid=10, learn_after=2)
    assert [agent.bid() and agent.update() for _ in range(5)] == [None, None, 1, 2, 3]


def test_without_learn_after_a_tick_waits_for_ever():
    agent = Agent(max_bid=10, ticks_per_day=1)
    assert not any(agent.bid() and agent.update() for _ in range(3000))
    agent.bid()
    agent.observe(1, 5)
    assert agent.update() == 1


def test_there_is_at_most_one_update_per_tick():
    agent = Agent(max_bid=10)
    for _ in range(2):
        agent.observe(agent.bid().tick, 5)
    assert [agent.update(), agent.update()] == [1, None]


def test_spend_on_a_campaign_priced_by_its_bid_warns():
    agent = Agent(max_bid=10)
    with pytest.warns(UserWarning, match="reported"):
        agent.add_spend(agent.bid().tick, 3)


@pytest.mark.parametrize(
    ("tick", "value", "reason"),
    [
        (0, 1, "never bid"),
        (9, 1, "never bid"),
        (1, 1, "past the window"),
        (8, 1, "already settled"),
        (7, math.nan, "finite"),
        (7, 1e308, "finite"),
    ],
)
def test_a_wrong_report_is_refused_with_its_reason(tick, value, reason):
    agent = Agent(max_bid=10, window=5)
    for _ in range(8):
        agent.bid()
    agent.observe(8, 1)
    with pytest.raises(ValueError, match=reason):
        agent.observe(tick, value)


def test_a_misspelt_key_gets_a_suggestion():
    with pytest.raises(ValueError, match='did you mean "tick_budget"'):
        Agent(max_bid=10, tick_bugdet=3)


def test_a_spend_can_be_taken_back():
    agent = Agent(**PAPER, learn_after=0, pricing="reported")
    bid = agent.bid()
    agent.add_conversion(1, 9)
    agent.add_spend(1, 2, clicks=1)
    agent.add_spend(1, 500, 700, clicks=40)
    agent.add_spend(1, -500, -700, clicks=-40)
    assert reward_learned(agent, bid) == pytest.approx(7)


def test_clicks_must_be_finite():
    agent = Agent(max_bid=10, pricing="reported")
    with pytest.raises(ValueError, match="clicks is nan"):
        agent.add_spend(agent.bid().tick, 1, clicks=math.nan)
