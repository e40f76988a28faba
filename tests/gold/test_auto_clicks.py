"""`auto` paying by the click, through mistakes. A click is worth 1, which is the best bid."""

import numpy as np
import pytest

from bidder import Agent

DAY, SEEDS = 288, range(4)
BUSY_TICK, EMPTY_TICK = 1340, 1350  # both on the fifth day


def start(seed, **keys):
    keys = {"start_bid": 0.6, "learn_after": 12, "window": 30 * DAY} | keys
    return Agent(max_bid=10, pricing="reported", ticks_per_day=DAY, seed=seed, **keys)


def play(agent, ticks, seed, tell="clicks", before_update=lambda tick: None):
    """Second price, with rivals from 0.3 to 2, and 60 sales a day. Returns bids and costs."""
    chance, days = np.random.default_rng(seed), []
    for _ in range(ticks):
        bid = agent.bid()
        prices, buys = chance.uniform(0.3, 2, 10), chance.random(10) < 0.05
        won = (prices < bid.amounts[0]) & (bid.tick != EMPTY_TICK)
        if clicks := won.sum():
            told = {"clicks": {"clicks": clicks}, "prediction": {"expected_value": clicks}}
            agent.add_spend(bid.tick, prices[won].sum(), **told.get(tell, {}))
        for _ in range((won & buys).sum()):
            agent.add_conversion(bid.tick, 20)
        before_update(bid.tick)
        agent.update()
        days.append((bid.amounts[0], prices[won].sum()))
    return np.array(days).T


def mistake(report, amount, tick=BUSY_TICK, corrected_after=24):
    def act(now):
        if sign := {tick: 1, tick + corrected_after: -1}.get(now):
            report(tick, sign * amount)

    return act


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("tell", ["clicks", "prediction", "cost"])
@pytest.mark.parametrize("report", ["add_conversion", "add_spend"])
@pytest.mark.parametrize("tick", [BUSY_TICK, EMPTY_TICK])
def test_an_outlier_does_little_harm_and_none_once_taken_back(tick, report, tell, seed):
    clean, _ = play(start(seed), 7 * DAY, seed, tell)
    agent = start(seed)
    bids, _ = play(agent, 7 * DAY, seed, tell, mistake(getattr(agent, report), 1e12, tick))
    assert bids[4 * DAY : 5 * DAY].max() < 1.1 * clean[4 * DAY : 5 * DAY].max()
    assert bids[5 * DAY :].mean() == pytest.approx(clean[5 * DAY :].mean(), rel=0.03)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_corrected_cost_leaves_the_next_days_pacing_as_it_was(seed):
    _, clean = play(start(seed, daily_budget=300), 7 * DAY, seed)
    agent = start(seed, daily_budget=300)
    _, costs = play(agent, 7 * DAY, seed, before_update=mistake(agent.add_spend, 1e6))
    by_quarter_day = [each[5 * DAY :].reshape(8, -1).sum(axis=1) for each in (costs, clean)]
    assert by_quarter_day[0] == pytest.approx(by_quarter_day[1], abs=0.02 * 300)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("dear", [20, 150])
def test_after_one_dear_first_tick_under_a_daily_budget_it_is_soon_winning_again(dear, seed):
    agent = start(seed, daily_budget=300)
    agent.add_spend(agent.bid().tick, dear, clicks=dear / 0.6)
    for _ in range(round(dear / 0.6 / 20)):
        agent.add_conversion(1, 20)
    agent.update()
    _, costs = play(agent, DAY - 1, seed)
    assert costs[:270].reshape(-1, 30).any(axis=1).all()
    assert dear + costs.sum() == pytest.approx(300, rel=0.05)
    assert dear + costs.sum() < 1.02 * 300


@pytest.mark.parametrize("first", ["clicks", "prediction", "cost"])
@pytest.mark.parametrize("then", ["clicks", "prediction", "cost"])
def test_spend_events_may_start_or_stop_telling_clicks_or_a_prediction(first, then):
    means = []
    for seed in SEEDS:
        agent = start(seed)
        play(agent, 5 * DAY, seed, first)
        means.append(play(agent, 4 * DAY, seed + 10, then)[0].reshape(4, DAY).mean(axis=1))
    assert np.mean(means, axis=0) == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("start_bid", [0.01, 0.04])
def test_one_cheap_click_does_not_make_a_start_far_under_the_market_look_right(start_bid, seed):
    """Lognormal prices have a thin tail that even a tiny bid now and then wins in."""
    agent, chance = start(seed, start_bid=start_bid), np.random.default_rng(seed)
    for _ in range(7 * DAY):
        bid = agent.bid()
        prices = chance.lognormal(0, 0.7, 130)
        if len(won := prices[prices < bid.amounts[0]]):
            agent.add_spend(bid.tick, won.sum(), clicks=len(won))
        for _ in range(chance.binomial(len(won), 0.05)):
            agent.add_conversion(bid.tick, 20)
        agent.update()
    assert agent.pivot[0] == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("target", [{"target_cpa": 10}, {"target_roas": 2}])
def test_a_campaign_with_a_target_and_no_start_does_as_well_whatever_its_max_bid(target):
    """At a bid of 0.7 a click costs 0.5, which meets either target."""

    def first_week(**keys):
        keys |= {"learn_after": 12, "window": 30 * DAY, "ticks_per_day": DAY, **target}
        runs = [play(Agent(pricing="reported", seed=each, **keys), 7 * DAY, each) for each in SEEDS]
        bids, costs = np.hstack(runs)
        return 10 * ((bids - 0.3) / 1.7).clip(0, 1).sum() / costs.sum()

    returns = [first_week(max_bid=most) for most in (3, 30, 300)]
    assert returns == pytest.approx([first_week(max_bid=3, start_bid=0.7)] * 3, rel=0.1)
