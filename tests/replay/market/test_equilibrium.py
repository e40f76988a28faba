import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from replay.market.equilibrium import NoEquilibriumError, distance, nash_equilibrium
from replay.market.hindsight import best_fixed_bid
from replay.market.kelly import Kelly, profit_against
from replay.market.limits import Limits
from replay.market.response import best_response


def solve(gain, barrier, **limits):
    gain = np.array(gain, dtype=float)
    market = Kelly(gain, np.array(barrier, dtype=float))
    return nash_equilibrium(market, Limits.of(gain.shape, **limits))


def random_market(seed, bidders=None):
    rng = np.random.default_rng(seed)
    shape = (bidders or rng.integers(1, 6), rng.integers(1, 5))
    market = Kelly(rng.uniform(0, 30, shape), rng.uniform(0.01, 3, shape[1]))
    budget = np.where(rng.random(shape[0]) < 0.7, rng.uniform(0.1, 5, shape[0]), np.inf)
    return market, Limits.of(shape, rng.uniform(0, 0.1, shape), rng.uniform(1, 6, shape), budget)


def most_by_search(gain, rivals, limits, bidder):
    """One bidder's best mean profit over the ticks of `rivals`, by a general optimiser."""
    found = minimize(
        lambda x: x.sum() - (gain[bidder] * x / (rivals[:, bidder] + x)).mean(axis=0).sum(),
        limits.min_bid[bidder],
        method="SLSQP",
        bounds=list(zip(limits.min_bid[bidder], limits.max_bid[bidder], strict=True)),
        constraints={"type": "ineq", "fun": lambda x: min(limits.budget[bidder], 99) - x.sum()},
        tol=1e-11,
    )
    return -found.fun


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_lone_bidder_bids_the_geometric_mean_less_the_barrier_in_any_currency(unit):
    assert_allclose(solve([[40 * unit]], [10 * unit]), [[10 * unit]])


@pytest.mark.parametrize("n", [2, 5, 1000])
def test_equal_bidders_without_a_barrier_match_the_closed_form(n):
    assert_allclose(solve(np.full((n, 1), 7), [0]), 7 * (n - 1) / n**2)


def test_two_unequal_bidders_match_the_closed_form():
    assert_allclose(solve([[3], [6]], [0]), [[9 * 6 / 81], [36 * 3 / 81]])


def test_a_bidder_that_gains_too_little_stays_out():
    assert_allclose(solve([[40], [19], [0]], [10]), [[10], [0], [0]])


def test_a_budget_is_split_by_the_square_roots_of_gain_times_barrier():
    assert_allclose(solve([[90, 40]], [10, 10], budget=10), [[8, 2]])


def test_a_budget_overrides_min_bid():
    assert_allclose(solve([[90, 40]], [10, 10], min_bid=3, budget=2), [[1, 1]])


def test_a_resource_that_nobody_wants_gets_no_bids():
    assert_allclose(solve([[40, 0]], [10, 0]), [[10, 0]])


def test_a_lone_bidder_with_nothing_to_beat_has_no_equilibrium():
    with pytest.raises(NoEquilibriumError, match="barrier above 0"):
        solve([[5]], [0])


@pytest.mark.parametrize("seed", range(15))
def test_no_bidder_gains_by_deviating(seed):
    market, limits = random_market(seed)
    bids = nash_equilibrium(market, limits)
    assert_allclose(bids, limits.clip(bids))
    assert np.all(bids.sum(axis=1) <= limits.budget + 1e-12)
    for bidder, profit in enumerate(market.profits(bids)):
        most = most_by_search(market.gain, market.rivals(bids)[None], limits, bidder)
        assert profit == pytest.approx(most, abs=1e-6)


def test_a_thousand_bidders_with_budgets_each_play_their_best_response():
    rng = np.random.default_rng(0)
    market = Kelly(rng.uniform(0, 1000, (1000, 3)), rng.uniform(0, 1, 3))
    limits = Limits.of((1000, 3), budget=1)
    bids = nash_equilibrium(market, limits)
    assert np.isclose(bids.sum(axis=1), 1).sum() > 100
    assert_allclose(best_response(market.gain, market.rivals(bids), limits), bids, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_best_fixed_bid_earns_what_a_general_optimiser_finds(seed):
    market, limits = random_market(seed)
    rivals = np.random.default_rng(seed).lognormal(0, 1.5, (40, *market.gain.shape))
    best = best_fixed_bid(market.gain, rivals, limits)
    for bidder, profit in enumerate(profit_against(market.gain, rivals, best).mean(axis=0)):
        most = most_by_search(market.gain, rivals, limits, bidder)
        assert profit == pytest.approx(most, abs=1e-6)


def test_the_best_fixed_bid_is_found_for_each_seed_apart():
    rivals = np.tile(np.array([10.0, 2.5]).reshape(2, 1, 1), (6, 1, 1, 1))
    assert_allclose(best_fixed_bid(np.array([[40.0]]), rivals, Limits.of((1, 1))).flat, [10, 7.5])


def test_ticks_without_rivals_do_not_hold_the_best_fixed_bid_at_zero():
    rivals = np.array([0.0, 10.0]).reshape(2, 1, 1)
    assert_allclose(best_fixed_bid(np.array([[80.0]]), rivals, Limits.of((1, 1))), [[10]])


def test_distance_is_relative_to_the_equilibrium():
    assert distance(np.array([[3.0], [5.0]]), np.array([[3.0], [4.0]])) == pytest.approx(0.2)
