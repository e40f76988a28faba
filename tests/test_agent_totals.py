"""What an Agent hands its engine for totals, applied bids and history."""

import math
import pickle

import pytest

from bidder import Agent
from bidder.engine import Engine
from bidder.rewards.entries import APPLIED, CHANGE, HISTORY, UNAPPLIED
from bidder.time_units import DAY

KEYS = {"max_bid": 10, "pricing": "reported", "channels": ["a", "b"], "window": 5}


@pytest.fixture
def received(monkeypatch):
    """received(*fields) gives those fields of the entries since it was last called."""
    batches, run = [], Engine.run

    def noting(engine, tick_inputs, entries, phases):
        batches.append(entries.copy())
        run(engine, tick_inputs, entries, phases)

    def take(*fields):
        found = [row for batch in batches for row in batch[list(fields)].tolist()]
        batches.clear()
        return found

    monkeypatch.setattr(Engine, "run", noting)
    return take


@pytest.fixture
def agent():
    agent = Agent(**KEYS, ticks_per_day=24)
    agent.bid()
    return agent


def test_totals_replace_the_amounts_that_they_state_before_and_after(agent, received):
    agent.add_spend(1, 4, 7, clicks=3, channel="a")
    agent.add_conversion(1, 50, channel="b")
    agent.set_totals(1, channel="a", cost=10, sales=0.5)
    agent.add_spend(1, 1, 2, clicks=1, channel="a")
    agent.set_totals(1, channel="a", clicks=9)
    assert received("channel", "cost", "expected", "clicks", "sales")[2:] == [
        (1, 6, 0, 0, 0.5),
        (1, 0, 2, 1, 0),
        (1, -5, 0, 5, -0.5),
    ]


def test_a_lone_channel_is_the_same_named_or_not(received):
    agent = Agent(**KEYS | {"channels": ["a"]})
    agent.add_spend(agent.bid().tick, 4)
    agent.set_totals(1, channel="a", cost=10)
    assert received("channel", "cost") == [(0, 4), (0, 6)]


def test_a_settlement_replaces_totals_before_and_after_it(agent, received):
    agent.set_totals(1, value=30)
    agent.observe(1, 8)
    agent.set_totals(1, value=90)
    assert received("value") == [(30,), (-30,), (8,)]


def test_applied_bids_take_back_the_earlier_ones(agent, received):
    agent.set_applied(1, [3, 0])
    agent.set_applied(1, [4, 5])
    assert received("kind", "channel", "amount") == [
        *[(APPLIED, 1, 3), (APPLIED, 2, 0), (UNAPPLIED, 1, 3), (UNAPPLIED, 2, 0)],
        *[(APPLIED, 1, 4), (APPLIED, 2, 5)],
    ]


def test_history_is_remembered_past_the_window_and_in_a_pickle(agent, received):
    agent.set_totals(-1, cost=10)
    agent.set_applied(0, [1, 2])
    for _ in range(10):
        agent.bid()
    received("kind")
    agent = pickle.loads(pickle.dumps(agent))
    agent.set_totals(-1, cost=7)
    agent.set_applied(0, [3, 4])
    hour = DAY // 24
    assert received("tick", "age", "kind", "cost", "amount", "starts", "ends")[:2] == [
        (HISTORY, 0, CHANGE, -3, 0, -2 * hour, -hour),
        (HISTORY, 0, UNAPPLIED, 0, 1, -hour, 0),
    ]


def test_totals_use_up_a_budget_and_history_does_not():
    agent = Agent(**KEYS, daily_budget=100)
    agent.set_totals(0, cost=1000)
    assert min(agent.bid().amounts) > 0
    agent.set_totals(1, cost=100)
    assert agent.bid().amounts == (0, 0)


def test_a_cost_is_ignored_with_a_warning_where_the_bid_is_the_price(received):
    agent = Agent(max_bid=10)
    with pytest.warns(UserWarning, match="reported"):
        agent.set_totals(agent.bid().tick, cost=3, clicks=2)
    assert received("cost", "clicks") == [(0, 2)]


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda agent: agent.set_totals(8, cost=-1), "cost is -1; give a finite number from 0"),
        (lambda agent: agent.set_totals(8, cost=1, sales=math.nan), "sales is nan"),
        (lambda agent: agent.set_totals(8, value=math.inf), "value is inf"),
        (lambda agent: agent.set_totals(8, cost=1, channel="c"), 'unknown channel "c"'),
        (lambda agent: agent.set_totals(9, cost=1), "never bid"),
        (lambda agent: agent.set_totals(1, cost=1), "past the window"),
        (lambda agent: agent.set_totals(-(10**9), cost=1), "over ten years"),
        (lambda agent: agent.set_applied(8, [1]), "found 1 amounts; give 2"),
        (lambda agent: agent.set_applied(8, [1, -1]), "an amount is -1"),
        (lambda agent: agent.set_applied(8, [1, math.nan]), "an amount is nan"),
        (lambda agent: agent.set_applied(9, [1, 1]), "never bid"),
        (lambda agent: agent.set_applied(1, [1, 1]), "past the window"),
    ],
)
def test_a_wrong_report_is_refused_and_changes_nothing(agent, call, reason):
    for _ in range(7):
        agent.bid()
    before = agent.__getstate__()
    with pytest.raises(ValueError, match=reason):
        call(agent)
    assert agent.__getstate__() == before
