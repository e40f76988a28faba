from collections import defaultdict
from dataclasses import dataclass, fields, replace

import numpy as np
import pytest
from scipy import optimize, stats

from bidder import Agent
from bidder.errors import InputError
from replay.market.delays import Constant, Exponential, Growing, HeavyTailed
from replay.simulation import Run, Scenario, Shift, simulate
from replay.simulation.kelly_auctions import lay_out, play_tick, refill
from tests.replay.market.reference import best_by_newton

PAPER = {"tuning": "paper", "step": 0.5, "radius": 1}


@dataclass
class Scrambled:
    """Out of order, and known without the simulator's random numbers."""

    def draw(self, ticks, rng):
        return ticks * 7 % 23


@pytest.mark.parametrize("keys", [{}, PAPER, {"daily_budget": 150}, {"tick_budget": 5}])
def test_it_plays_as_a_plain_loop_over_agents_does(keys):
    gain, barrier = np.array([[30.0, 8], [20, 15], [9, 9]]), np.array([2.0, 1])
    keys = {"max_bid": 10, **keys}
    scenario = Scenario(
        gain, barrier, keys, ticks=150, ticks_per_day=48, delays=Scrambled(), season=0.4,
        shifts=[Shift(100, gain=0.5, barrier=3)], fixed_bids={1: [1, 2]},
    )  # fmt: skip
    agents = {
        i: Agent(name=f"bidder-{i + 1}", channels=2, seed=5, ticks_per_day=48, **keys)
        for i in (0, 2)
    }
    due, profit, spent = defaultdict(list), np.zeros(3), np.zeros((4, 3))
    for tick in range(1, 151):
        bids = np.array([agents[0].bid().amounts, [1, 2], agents[2].bid().amounts])
        worth, wall = (gain, barrier) if tick <= 100 else (gain * 0.5, barrier * 3)
        worth = worth * (1 + 0.4 * np.sin(2 * np.pi * tick / 48))
        values = (worth * bids / (wall + bids.sum(axis=0))).sum(axis=1)
        profit += values - bids.sum(axis=1)
        spent[(tick - 1) // 48] += bids.sum(axis=1)
        due[tick + tick * 7 % 23].append((tick, values))
        for i, agent in agents.items():
            for past, received in due[tick]:
                agent.observe(past, received[i])
            used = agent.update()

    outcome = simulate(scenario, [Run(5)])
    assert outcome.bids[-1, 0] == pytest.approx(bids, rel=1e-6)
    assert outcome.profit[-1, 0] == pytest.approx(profit, rel=1e-6)
    assert outcome.daily_spend[:, 0] == pytest.approx(spent, rel=1e-6)
    assert outcome.lag[-1, 0, 2] == pytest.approx(150 - (used or np.nan), nan_ok=True)


@pytest.mark.parametrize("reports", ["settlements", "sales"])
def test_a_run_does_not_depend_on_the_runs_beside_it(reports):
    keys = {"max_bid": 10, "learn_after": 5, "window": 60}
    scenario = Scenario([10, 20], 1, keys, 700, delays=HeavyTailed(9), sales=30, reports=reports)
    runs = [Run(3), Run(1, PAPER), Run(3, PAPER), Run(2)]
    together = simulate(scenario, runs)
    for place, run in enumerate(runs):
        alone = simulate(scenario, [run])
        for name in {field.name for field in fields(alone)} - {"ticks", "largest_bid"}:
            ours, theirs = getattr(alone, name)[:, 0], getattr(together, name)[:, place]
            np.testing.assert_array_equal(ours, theirs, err_msg=name)
    assert len(set(together.lost_profit)) == 4


def test_sales_received_at_once_teach_what_their_settlement_does():
    settled = Scenario(40, 10, {"max_bid": 50, **PAPER}, ticks=300, sales=20)
    singly = replace(settled, keys={**settled.keys, "learn_after": 0, "window": 1}, reports="sales")
    first, second = (simulate(each, [Run(0)]).pivots for each in (settled, singly))
    assert first == pytest.approx(second)
    assert first != pytest.approx(25)


def test_a_sale_past_the_window_is_never_received():
    keys = {"max_bid": 50, "learn_after": 2, "window": 5}
    late = Scenario(40, 10, keys, ticks=200, delays=Constant(6), sales=20, reports="sales")
    worthless = replace(late, gain=0)
    assert simulate(late, [Run(0)]).pivots == simulate(worthless, [Run(0)]).pivots


def test_the_lag_follows_a_growing_delay():
    scenario = Scenario(40, 10, {"max_bid": 50}, ticks=1000, delays=Growing(0.5))
    assert simulate(scenario, [Run(0)], [95]).lag.ravel().tolist() == [9, 31]


@pytest.mark.parametrize(
    ("shape", "earned", "best"),
    [
        ("kelly", 40 * 5 / 15 - 5, 10),
        ("saturating", 40 * (1 - np.exp(-0.5)) - 5, 30 - 10 * np.log(4)),
        ("root", 40 * np.sqrt(0.5) - 5, 40),
    ],
)
def test_a_lone_bidder_with_a_fixed_bid_has_the_closed_form_regret(shape, earned, best):
    scenario = Scenario(40, 10, {"max_bid": 50}, 96, 48, season=0.5, fixed_bids={0: 5}, shape=shape)
    outcome = simulate(scenario, [Run(0)])
    assert outcome.profit.item() == pytest.approx(96 * earned)
    assert outcome.lost_profit.item() == pytest.approx(1 - earned / best)


@pytest.mark.parametrize("barrier", [0, 1e-4, 3])
def test_rivals_with_fixed_bids_have_the_closed_form_best_profit(barrier):
    gain, shifts = np.array([40, 90]), [Shift(30, gain=2)]
    scenario = Scenario(gain, barrier, {"max_bid": 1e4}, 50, shifts=shifts, fixed_bids={0: 2, 1: 7})
    root = np.sqrt(barrier + np.array([7, 2]))
    before, after = (np.sqrt(gain) - root) ** 2, (np.sqrt(2 * gain) - root) ** 2
    best = simulate(scenario, [Run(0)], [10]).best_profit[:, 0]
    assert best == pytest.approx(np.array([10 * before, 30 * before + 20 * after]), rel=1e-9)


@pytest.mark.parametrize("budget", [{}, {"tick_budget": 2}])
def test_the_best_fixed_profit_is_that_of_the_whole_history(budget):
    gain = np.array([[30.0, 8], [20, 15], [0.5, 9]])
    scenario = Scenario(gain, [2, 0.1], {"max_bid": 6, **budget}, 80, delays=Exponential(3))
    outcome = simulate(scenario, [Run(0)], range(1, 81))
    rivals = scenario.market.rivals(outcome.bids[:, 0])
    bids = best_by_newton(gain, rivals, scenario.limits)
    best = (gain * bids / (rivals + bids) - bids).sum(axis=(0, 2))
    assert outcome.best_profit[-1, 0] == pytest.approx(best, rel=1e-8)


def test_a_cap_limits_the_best_fixed_bid():
    scenario = Scenario(40, 10, {"max_bid": 6}, 1, fixed_bids={0: 1}, shape="saturating")
    loss = optimize.minimize_scalar(lambda x: x + 40 * np.expm1(-x / 10), bounds=(0, 6)).fun
    assert simulate(scenario, [Run(0)]).best_profit.item() == pytest.approx(-loss, rel=1e-4)


@pytest.mark.parametrize("mean", [0.3, 9, 17, 2000])
def test_sales_are_poisson(mean):
    scenario = Scenario(2 * mean, 1, {"max_bid": 1}, ticks=4000, sales=2 * mean)
    state = lay_out(scenario, [0], np.array([1]), np.zeros(0))
    refill(state, scenario, 1, [np.random.default_rng(0)])
    state.uniforms[0, :, 0, 0] = (np.arange(4000) + 0.5) / 4000
    counts = []
    for tick in range(1, 4001):
        play_tick(state, np.ones(1), tick, 1.0, 0, False)
        counts.append(round(state.reports["value"][0]))
    found = np.bincount(counts)
    assert found == pytest.approx(4000 * stats.poisson.pmf(np.arange(len(found)), mean), abs=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gain": -1}, "0 or more"),
        ({"keys": {}}, "needs a max_bid"),
        ({"shifts": [Shift(20_000)]}, "before tick 20000"),
        ({"reports": "sales"}, "need `sales`"),
        ({"gain": [1, 2], "shape": "root"}, "one bidder only"),
        ({"barrier": 0}, "barrier above 0"),
    ],
)
def test_a_wrong_scenario_is_refused_with_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        replace(Scenario(40, 10, {"max_bid": 50}), **change)


def test_lost_profit_is_infinite_where_rivals_leave_no_profit_to_be_made():
    scenario = Scenario([4, 5], 1, {"max_bid": 50}, 10, fixed_bids={0: 30, 1: 40})
    assert simulate(scenario, [Run(0)]).lost_profit.item() == np.inf
