import numpy as np
import pytest

from bidder.gold.compiled import entry_point, rows
from bidder.rewards import curve


@entry_point
def receive_and_refresh(curves, tick, ages, amounts):
    for i in range(len(ages)):
        if ages[i] < tick:
            curve.receive(curves[0], tick - ages[i], ages[i], amounts[i])
    curve.refresh(curves[0], tick)


def learned(by_age, ticks, prior=(), volume=lambda tick: 1.0):
    """The curve after `ticks`, when each tick brings `by_age` times its volume."""
    curves = rows(curve.Curve, 1)
    curve.start(curves[0], 3, 500, prior, 0)
    ages, amounts = np.array(list(by_age)), np.array(list(by_age.values()), float)
    for tick in range(1, ticks + 1):
        receive_and_refresh(curves, tick, ages, amounts * [volume(tick - age) for age in by_age])
    return curves[0]


def test_the_share_received_by_each_age_is_learned():
    found = learned({0: 2, 3: 2, 10: 1, 90: 2, 350: 3}, 3000)
    points = dict(curve.points(found))
    assert found.share == pytest.approx(0.4, rel=0.02)
    assert [points[age] for age in (1, 3, 15, 127, 500)] == pytest.approx(
        [0.2, 0.4, 0.5, 0.7, 1], rel=0.03
    )


def test_ticks_too_young_to_have_converted_do_not_shorten_the_curve():
    assert learned({0: 1, 180: 1}, 400).share == pytest.approx(0.5, rel=0.06)


def test_a_growing_campaign_is_not_mistaken_for_a_quick_feed():
    found = learned({0: 1, 180: 1}, 1500, volume=lambda tick: 1.003**tick)
    assert found.share == pytest.approx(0.5, rel=0.06)


def test_refunds_take_the_share_above_one():
    assert learned({0: 10, 40: -2}, 2000).share == pytest.approx(1.25, rel=0.02)


def test_a_prior_holds_until_the_data_outweigh_it():
    prior = [(3, 0.25), (100, 0.8)]
    assert learned({0: 1}, 0, prior).share == pytest.approx(0.25)
    assert learned({0: 1, 50: 1}, 12_000, prior).share == pytest.approx(0.5, rel=0.04)


def test_the_share_has_a_floor_when_nothing_comes_early():
    assert learned({24: 1}, 1000).share == curve.SHARE_FLOOR
