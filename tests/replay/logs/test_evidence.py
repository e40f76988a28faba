import numpy as np
import pytest

from replay.logs.evidence import compare


def test_equal_sales_on_one_side_get_the_exact_poisson_interval():
    found = compare(np.array([10.0]), np.ones(10), np.ones(10), 1.0, 100)
    assert (found.low, found.high) == pytest.approx((4.795, 18.390), abs=1e-3)


def test_a_saving_on_rows_that_happened_not_to_sell_is_not_called_a_win():
    found = compare(np.array([2.0]), -np.ones(50), np.zeros(50), 1.0, 100)
    assert found.finding == "unclear"
    assert found.low == pytest.approx(2 + np.log(0.025))


@pytest.mark.parametrize("chance", [0.001, 0.01, 0.1])
def test_equally_good_bidders_are_told_apart_at_most_one_time_in_twenty(chance):
    rng = np.random.default_rng(0)
    contrast = rng.choice([-1, -0.25, 0, 0.5], 2000)
    called = 0
    for _ in range(500):
        value = (rng.random(2000) < chance) * rng.exponential(1, 2000)
        difference = np.array([contrast @ (value - chance)])
        called += compare(difference, contrast, value, 1.0, 100).finding != "unclear"
    assert called <= 25


def test_a_real_lead_is_found_unless_the_log_has_only_a_few_sales():
    arguments = np.array([80.0, 82.0]), np.ones(100), np.ones(100), 1.0
    assert compare(*arguments, 100).finding == "ahead"
    assert compare(*arguments, 5).finding == "unclear"
