"""One step of each of `auto`'s estimators, worked out by hand."""

import math
import sys

import numpy as np
import pytest

from bidder.gold.auto import estimates, model, split
from bidder.gold.auto import periods as past
from bidder.gold.auto.constants import OPTIMISM, SPLIT_SD, TAIL_SALES
from bidder.gold.auto.estimates import Estimate, Link
from bidder.gold.auto.learner import Learner
from bidder.gold.auto.periods import COST, TICKS, VALUE, VOLUME, Period
from bidder.gold.compiled import rows
from bidder.gold.space import Channel
from bidder.rewards import curve, maturity


@pytest.fixture(autouse=True)
def uncompiled(monkeypatch):
    """Compiled kernels cannot be called from Python, so these tests run their source."""
    for name, module in list(sys.modules.items()):
        for key, each in list(vars(module).items()) if name.startswith("bidder.") else ():
            if hasattr(each, "py_func"):
                monkeypatch.setattr(module, key, each.py_func)


def one(record, **fields):
    made = rows(record, 1)[0]
    for name, value in fields.items():
        made[name] = value
    return made


def test_evidence_and_a_prior_are_weighed_by_their_precisions():
    estimate = one(Estimate)
    estimates.apply_prior(estimate, total=60, precision=75, errors=0, mean=0.4, sd=0.2)
    assert estimate.value == pytest.approx((75 * 0.8 + 25 * 0.4) / 100)
    assert estimate.variance == pytest.approx(1 / 100)


def test_a_report_enters_the_sums_with_its_ticks_signs_and_leaves_them_whole():
    period, signs = one(Period), np.uint64(0b101010)
    past.add(period, signs, VALUE, 30.0)
    assert period.sums[VALUE].tolist() == [30, 30, -30, 30, -30, 30]
    past.add(period, signs, VALUE, -30.0)
    assert not period.sums.any()


def probed_period():
    """100 ticks at the pivot +-10%. High ones cost 60 and won 230 clicks, low ones 40 and 170."""
    periods = rows(Period, 1)
    period = periods[0]
    period.weight, period.radii = 100, 10
    period.sums[TICKS] = 100, 0, 0, 0, 0, 0
    period.sums[COST] = 100, 20, 10, -10, 10, -10
    period.sums[VOLUME] = 400, 60, 40, -40, 40, -40
    return periods


def test_noise_is_the_size_of_one_report():
    link = one(Link)
    estimates.fit_noise(link, probed_period(), COST, TICKS)
    assert link.noise == pytest.approx(1)  # 100 reports of 1 give placebo sums of about +-10


def test_the_elasticity_of_cost_is_its_contrast_over_the_radius():
    """The evidence is 0.2 / 0.1 = 2, with precision 100 reports x 0.1^2 = 1, as is the prior's."""
    link, periods = one(Link), probed_period()
    estimates.fit_slope(link, periods, COST, TICKS, mean=1.0, sd=1.0, kept=1.0)
    assert (link.slope.value, link.slope.variance) == pytest.approx((1.5, 0.5))


def test_the_slope_of_clicks_is_their_contrast_against_that_of_cost():
    link, periods = one(Link), probed_period()
    periods[0].elasticity[COST] = 2
    estimates.fit_slope(link, periods, VOLUME, COST, mean=0.5, sd=1e6, kept=1.0)
    # r_y - r_x = (1 - r_x^2) d (slope - 1) e_x
    assert link.slope.value == pytest.approx(1 + (0.15 - 0.2) / (0.96 * 0.1 * 2))


def test_a_level_counts_only_the_exposure_whose_sales_are_due():
    """Sales of 10 each. n - rate m = strength log(rate / prior), with n = 8 and m = 20 / 2 / 10."""
    link, periods = one(Link, noise=10), rows(Period, 1)
    periods[0].exposure, periods[0].maturity, periods[0].sums[VALUE, 0] = 20, 0.5, 80
    estimates.fit_level(link, periods, VALUE, elasticity=1.0, prior=5 / math.e, strength=3.0)
    assert link.level.value == pytest.approx(5)  # 8 - 5 = 3 log(e)
    assert link.level.variance == pytest.approx(1 / (5 + 3))


@pytest.mark.parametrize(("recent", "level", "place"), [(100, 1, 0), (25, 0.25, 2)])
def test_after_a_break_the_level_is_that_of_the_periods_since(recent, level, place):
    estimate, periods = one(Estimate, value=(200 + recent) / 300), rows(Period, 3)
    periods["exposure"][:], periods["age"][:] = 100, (2.5, 1.5, 0.5)
    periods["sums"][:, VALUE, 0] = 100, 100, recent
    for name in ("maturity", "level_weight", "test_weight"):
        periods[name][:] = 1
    assert estimates._allow_for_a_break(estimate, periods, VALUE) == place
    # A prior of 4 sales at the overall level, 0.75, stands beside the 25.
    assert estimate.value == pytest.approx((25 + 4) / (100 + 4 / 0.75) if place else level)


def test_the_step_is_the_log_of_the_marginal_return_over_the_curvature():
    learner, channels = one(Learner, counted=True, priced=True), rows(Channel, 1)
    learner.cost.slope.value = 2
    learner.volume.level.value, learner.volume.slope.value = 4, 0.5
    learner.value.level.value, learner.value.slope.value, learner.value.level.variance = 0.8, 1, 0.1
    learner.goal.for_profit = True
    channels[0].pivot, channels[0].high = 1, 10
    step = model._step_to_best(learner, channels, rows(Period, 1))
    assert step == pytest.approx(math.log(4 * 0.8 * 0.5 * (1 + OPTIMISM * 0.1)) / (0.5 * 3))


def test_a_channel_whose_high_probes_brought_more_value_gets_more_of_the_bid():
    """Probes move 5% of the cost, at a slope of 0.5. Value follows by 0.01 more than that gives."""
    channels, periods = rows(Channel, 2), rows(Period, 1)
    periods[0].bids, periods[0].sums[:, 0] = 200, (100, 200, 0, 1600, 0)
    for channel, side in zip(channels, (1, -1), strict=True):
        channel.pivot = channel.target = 1
        channel.sums[0, :5] = 100, 10, 0, 0, side * 16
    split.fit(channels, periods, VALUE, slope=0.5, elasticity=1.0, noise=0.25)
    # The evidence is 1 +- 0.01 / 0.025, with precision 0.025^2 x 1600 / 0.25 = 4.
    gain = 4 / (4 + SPLIT_SD**-2)
    assert channels["target"] == pytest.approx([1 + 0.4 * gain, 1 - 0.4 * gain])


def test_the_delay_curve_is_each_ages_sales_over_the_exposure_that_has_reached_it():
    late = one(curve.Curve)
    curve.start(late, learn_after=9, window=39, prior=(), tick=0)
    late.early_total, late.late[:2], late.reached[:2], late.ratio[:2] = 60, (30, 5), (1, 0.5), 0.25
    total = maturity._fit_rates(late, tail=0.0)
    # By the last fit 1.375 of 1.5 has been seen, so the 95 sales will come to this many:
    final = 95 * 1.5 / 1.375
    weight = TAIL_SALES / 2  # of the prior, which is that all come early
    early = (60 + weight) / (final + weight)
    ratios = [30 / (final + weight) / early, 5 / (final / 2 + weight) / early]
    assert [*late.ratio[:2], total] == pytest.approx([*ratios, 1 + sum(ratios)])
    # Ticks that are 10 to 20 old have passed, on average, half of the first late bin.
    assert maturity._received(late, 10, 20) == pytest.approx(1 + ratios[0] / 2)
