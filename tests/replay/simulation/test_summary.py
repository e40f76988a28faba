import numpy as np
import pytest
from numpy.testing import assert_allclose

from replay.scenarios import load_study
from replay.simulation import Scenario, Shift
from replay.simulation.summary import fit_slope, summarise
from replay.simulation.sweep import play_study
from replay.simulation.text import verdict
from replay.simulation.theory import equilibria


def summary_of(source, **overrides):
    study = load_study(str(source), **overrides)
    return summarise(study, play_study(study, jobs=1))


def test_a_pinned_learner_has_the_figures_worked_out_by_hand(tmp_path):
    (tmp_path / "s.toml").write_text(
        """barrier = 4
        delays = "constant:3"
        bidder = [{ gain = 80, fixed_bid = 6 }, { gain = 40, min_bid = 30, max_bid = 30 }]"""
    )
    summary = summary_of(tmp_path / "s.toml", ticks=100, seeds=2)
    (result,) = summary.variants
    assert [each.profit.mean for each in result.bidders] == pytest.approx([600, 0], abs=1e-6)
    assert [result.regret.mean, result.distance.mean] == pytest.approx([0, 0], abs=1e-6)
    assert (result.lag.mean, result.pool.mean) == (3, 0)


def test_regret_and_distance_are_against_the_best_bid_after_a_shock(tmp_path):
    (tmp_path / "s.toml").write_text(
        """barrier = 10
        delays = "constant:1000"
        shock = [{ after = 50, gain = 2.25 }]
        [[bidder]]
        gain = 40
        max_bid = 50
        start_bid = 10
        tuning = "paper"
        step = 1
        radius = 1e-9"""
    )
    summary = summary_of(tmp_path / "s.toml", ticks=100, seeds=1)
    (result,) = summary.variants
    # It never receives a reward, so it bids 10. With gain 90 that earns 35, and 20 would earn 40.
    assert [result.profit.mean, result.regret.mean] == pytest.approx([50 * 45, 50 * 5])
    assert result.distance.mean == pytest.approx(0.5)
    assert "earned 2,250, which is 10% less" in verdict(summary)
    assert "No update" in summary.warnings[0]


def test_a_rival_with_a_fixed_bid_is_part_of_the_barrier():
    scenario = Scenario([1, 40], 4, {"max_bid": 50}, fixed_bids={0: 6}, shifts=[Shift(5, gain=4)])
    assert_allclose(equilibria(scenario).ravel(), [10, 30])


def test_the_slope_of_a_power_law_is_its_exponent():
    ticks = np.arange(1, 1001)
    slope = fit_slope(ticks, np.outer([1, 2, 3], np.maximum(ticks, 100) ** 0.6))
    assert (slope.value, slope.standard_error) == pytest.approx((0.6, 0))
    assert fit_slope(ticks, -np.ones((2, 1000))) is None


def test_the_papers_regret_grows_no_faster_than_theorem_1_allows():
    results = summary_of("paper-regret", ticks=10_000, seeds=16).variants
    assert [each.theorem_1_exponent for each in results] == pytest.approx([3 / 4, 3 / 4, 5 / 6])
    assert not any(each.theorem_2_applies for each in results)
    assert all(0.4 < each.regret_slope.value < each.theorem_1_exponent for each in results)


def test_bids_near_the_equilibrium_under_the_conditions_of_theorem_2():
    for result in summary_of("paper-nash", ticks=10_000, seeds=4).variants:
        assert "converge to the Nash equilibrium" in result.guarantees[0]
        assert (result.theorem_1_exponent, result.theorem_2_applies) == (None, True)
        assert result.distance_slope.value < -0.1
