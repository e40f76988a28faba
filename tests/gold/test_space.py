"""Every bid is feasible, whatever the rewards."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder import Agent
from bidder.gold.ball import inner_ball

sides = st.tuples(st.just(0.0) | st.floats(0.001, 5), st.floats(0.01, 1000))
rewards = st.lists(
    st.floats(-1e15, 1e15) | st.floats(0, 100) | st.just(0.0), min_size=30, max_size=120
)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.lists(sides, min_size=1, max_size=5),
    st.none() | st.floats(0.01, 1.2),
    st.booleans(),
    rewards,
)
def test_every_bid_is_within_its_limits_and_its_budget(box, tightness, paper, values):
    low = [bottom for bottom, _ in box]
    high = [bottom + side for bottom, side in box]
    budget = tightness and sum(low) + tightness * (sum(high) - sum(low))
    keys = (
        {"tuning": "paper", "step": 5, "radius": inner_ball(low, high, budget)[1]} if paper else {}
    )
    agent = Agent(channels=len(box), min_bid=low, max_bid=high, tick_budget=budget, **keys)
    for value in values:
        bid = agent.bid()
        assert all(a <= x <= b for a, x, b in zip(low, bid.amounts, high, strict=True))
        if budget:
            assert max(sum(bid.amounts), sum(bid.amounts[::-1]), np.sum(bid.amounts)) <= budget
        agent.observe(bid.tick, value)
        agent.update()


def test_a_budget_overrides_min_bid():
    agent = Agent(channels=2, min_bid=5, max_bid=10, tick_budget=4)
    for _ in range(50):
        bid = agent.bid()
        assert 3.9 < sum(bid.amounts) <= 4
        agent.observe(bid.tick, 100)
        agent.update()
