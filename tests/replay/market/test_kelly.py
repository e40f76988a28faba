import numpy as np
from numpy.testing import assert_allclose

from replay.market.kelly import Kelly

MARKET = Kelly(gain=np.array([[10.0, 4.0], [20.0, 8.0]]), barrier=np.array([1.0, 0.0]))
BIDS = np.array([[1.0, 3.0], [2.0, 1.0]])


def test_profits_match_a_sum_worked_out_by_hand():
    assert_allclose(MARKET.profits(BIDS), [10 / 4 + 3 - 4, 20 / 2 + 2 - 3])


def test_nobody_wins_a_resource_without_bids_or_barrier():
    assert_allclose(MARKET.shares(np.zeros((2, 2))), 0)


def test_leading_axes_are_separate_auctions():
    assert_allclose(MARKET.profits(np.stack([BIDS, 0 * BIDS])), [[1.5, 9], [0, 0]])


def test_sales_are_poisson_around_the_share():
    sales = MARKET.draw_sales(np.tile(BIDS, (20_000, 1, 1)), 8, np.random.default_rng(0))
    assert_allclose(sales.mean(axis=0), [[2, 6], [4, 2]], rtol=0.02)
    assert_allclose(sales.var(axis=0), [[2, 6], [4, 2]], rtol=0.05)
