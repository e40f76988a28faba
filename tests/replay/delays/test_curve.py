import numpy as np
import pytest

from replay.delays.curve import fit


def test_without_recent_clicks_the_curve_is_the_plain_share():
    seconds = np.array([1.0, 2, 2, 8])
    for curve in (fit(seconds), fit(seconds, np.full(4, 99.0))):
        assert curve.share_by([0, 1, 2, 7, 8]) == pytest.approx([0, 0.25, 0.75, 0.75, 1])


def test_a_case_worked_out_by_hand():
    # Old clicks show that half of all sales are slow. Recent ones can show only fast sales.
    seconds = np.repeat([1.0, 10, 1], 20)
    watched = np.repeat([10.0, 10, 5], 20)
    assert fit(seconds).share_by(1) == pytest.approx(2 / 3)
    assert fit(seconds, watched).share_by(1) == pytest.approx(1 / 2)


def test_the_true_curve_is_recovered_where_the_plain_share_is_far_off():
    random = np.random.default_rng(0)
    seconds, watched = random.exponential(5, 40_000), 30 * random.random(40_000) ** 2
    seen, ages = seconds <= watched, np.array([1.0, 3, 5, 10])
    truth = (1 - np.exp(-ages / 5)) / (1 - np.exp(-30 / 5))
    assert fit(seconds[seen], watched[seen]).share_by(ages) == pytest.approx(truth, abs=0.015)
    assert (fit(seconds[seen]).share_by(ages) > truth + 0.06).all()


def test_the_band_covers_the_truth_nineteen_times_in_twenty():
    random, covered = np.random.default_rng(1), 0
    for _ in range(500):
        seconds, watched = random.uniform(0, 10, 400), random.uniform(0, 20, 400)
        low, high = fit(seconds[seconds <= watched], watched[seconds <= watched]).band(4)
        covered += low <= 0.4 <= high
    assert 0.92 < covered / 500 < 0.98


def test_one_old_click_does_not_erase_the_rest():
    curve = fit(np.array([1.0] * 50 + [100]), np.array([2.0] * 50 + [100]))
    assert curve.share_by(1) > 0.9
