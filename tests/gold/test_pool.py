"""The paper's figures and lemmas on the pool."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder import Agent

TUNINGS = [{}, {"tuning": "paper", "step": 1, "radius": 1}]


def ticks_used(delays, **keys):
    agent, used = Agent(max_bid=10, **keys), []
    for tick in range(1, len(delays) + 1):
        agent.bid()
        for past, delay in enumerate(delays[:tick], 1):
            if past + delay == tick:
                agent.observe(past, 1.0)
        used.append(agent.update())
    return used


@pytest.mark.parametrize("keys", TUNINGS)
@pytest.mark.parametrize(
    ("delays", "used"),
    [
        ([0, 3, 1, 2, 0, 1], [1, None, None, 3, 2, 4]),
        ([3, 0, 2, 0, 1], [None, 2, None, 1, 3]),
        ([1, 0, 2, 0, 1], [None, 1, 2, 4, 3]),
    ],
)
def test_ticks_are_used_as_in_the_papers_figures(delays, used, keys):
    assert ticks_used(delays, **keys) == used


any_delays = st.lists(st.integers(0, 5) | st.integers(0, 90), min_size=1, max_size=200)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(any_delays, st.sampled_from(TUNINGS))
def test_idle_ticks_lag_and_unused_bids_never_exceed_the_largest_delay(delays, keys):
    used = ticks_used(delays, **keys)
    for tick in range(1, len(delays) + 1):
        largest = max(delays[:tick])
        unused = set(range(1, tick + 1)) - set(used[:tick])
        assert used[:tick].count(None) <= largest
        assert tick - (used[tick - 1] or tick) <= largest
        assert len(unused) <= largest


@settings(derandomize=True, deadline=None, max_examples=150)
@given(any_delays)
def test_the_oldest_reward_that_has_arrived_is_the_one_used(delays):
    pool, expected = set(), []
    for tick in range(1, len(delays) + 1):
        pool |= {past for past, delay in enumerate(delays, 1) if past + delay == tick}
        expected.append(min(pool, default=None))
        pool.discard(expected[-1])
    assert ticks_used(delays) == expected
