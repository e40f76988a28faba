"""How `auto` behaves. With gain g and barrier b, the best bid is sqrt(g b) - b."""

import numpy as np
import pytest

from bidder import Agent

SEEDS = range(4)


def play(agent, ticks, gain, sales=20, seed=0, unit=1.0):
    """Bid against a barrier of 10, with Poisson sales unless `sales` is 0. Returns the bids."""
    chance, bids = np.random.default_rng(seed), []
    for _ in range(ticks):
        bid = agent.bid()
        amounts = np.array(bid.amounts) / unit
        value = (gain * amounts / (10 + amounts)).sum()
        value = chance.poisson(value * sales / 40) * 40 / sales if sales else value
        agent.observe(bid.tick, value * unit)
        agent.update()
        bids.append(amounts)
    return np.array(bids)


def settled_agent(seed, sales=20):
    agent = Agent(max_bid=50, seed=seed)
    play(agent, 4000, 40, sales, seed)
    return agent


@pytest.mark.parametrize("unit", [1e-3, 100, 1e6])
def test_the_currency_does_not_change_the_bids(unit):
    plain = play(Agent(max_bid=50), 3000, 40)
    assert plain[-500:].mean() == pytest.approx(10, rel=0.25)  # Bids that never move scale too.
    assert play(Agent(max_bid=50 * unit), 3000, 40, unit=unit) == pytest.approx(plain, rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("gain", "best"), [(16, 2.65), (90, 20)])
def test_it_speeds_up_again_when_the_market_moves(gain, best, seed):
    """The starting bid, 25, is itself within 30% of 20, so it must be seen to leave it first."""
    agent = settled_agent(seed)
    assert agent.pivot[0] == pytest.approx(10, rel=0.2)
    play(agent, 1000, gain, seed=seed)
    assert agent.pivot[0] == pytest.approx(best, rel=0.3)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("sales", [0, 20])
@pytest.mark.parametrize("poor", [0, 5])
def test_it_backs_off_when_priced_out_and_comes_back(poor, sales, seed):
    agent = settled_agent(seed, sales)
    assert np.median(play(agent, 5000, poor, sales, seed)[-1000:]) < 0.1  # min_bid is 0.05
    assert play(agent, 4000, 40, sales, seed)[-500:].mean() == pytest.approx(10, rel=0.25)


def test_it_backs_off_from_a_market_that_never_sold_anything():
    agent = Agent(max_bid=50)
    play(agent, 1500, 0)
    assert agent.pivot == (0.05,)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_huge_sale_does_not_throw_it(seed):
    agent = settled_agent(seed)
    agent.observe(agent.bid().tick, 1e9)
    agent.update()
    assert play(agent, 1000, 40, seed=seed) == pytest.approx(10, rel=0.3)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("sales", [0, 20])
def test_a_dead_night_does_not_throw_it(sales, seed):
    agent = settled_agent(seed, sales)
    bids = np.vstack([play(agent, 480, 0, sales), play(agent, 1000, 40, sales, seed)])
    assert bids == pytest.approx(10, rel=0.35)


def test_rare_big_sales_are_not_clipped_away():
    """Half of the value comes from sales a thousand times the usual size. Without them: 4.1."""
    pivots = []
    for seed in SEEDS:
        agent, chance = Agent(max_bid=50, seed=seed), np.random.default_rng(seed)
        for _ in range(15_000):
            bid = agent.bid()
            half = 20 * bid.amounts[0] / (10 + bid.amounts[0])
            agent.observe(bid.tick, chance.poisson(half / 2) * 2 + chance.poisson(half / 2e3) * 2e3)
            agent.update()
        pivots.append(agent.pivot[0])
    assert np.mean(pivots) == pytest.approx(10, rel=0.3)


def test_a_channel_that_dropped_out_returns_when_it_becomes_worthwhile():
    agent = Agent(max_bid=50, channels=2)
    play(agent, 3000, np.array([40, 2]))
    assert agent.pivot[1] < 0.2
    play(agent, 6000, np.array([40, 40]))
    assert agent.pivot == pytest.approx((10, 10), rel=0.25)


def test_a_bid_too_low_to_win_anything_is_raised():
    """Second price, against rivals spread evenly from 4 to 14: the best bid is the value, 9."""
    agent = Agent(max_bid=50, start_bid=0.5, pricing="reported")
    chance = np.random.default_rng(0)
    for _ in range(3000):
        bid, prices = agent.bid(), chance.uniform(4, 14, 40)
        won = prices[prices < bid.amounts[0]]
        agent.observe(bid.tick, 9 * len(won), cost=won.sum())
        agent.update()
    assert agent.pivot[0] == pytest.approx(9, rel=0.1)


@pytest.mark.parametrize("top", [0, 100, -100])
def test_it_climbs_a_plain_reward_that_has_no_cost(top):
    agent = Agent(max_bid=10)
    for _ in range(4000):
        bid = agent.bid()
        agent.observe(bid.tick, top - (bid.amounts[0] - 3) ** 2, cost=0)
        agent.update()
    assert agent.pivot[0] == pytest.approx(3, rel=0.1)


def test_a_fixed_bid_stays_fixed():
    assert set(play(Agent(min_bid=7, max_bid=7), 200, 40).ravel()) == {7}
