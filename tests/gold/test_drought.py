"""The search for a drought, worked out by hand."""

import math

import numpy as np
import pytest

from bidder.gold.auto import drought
from bidder.gold.auto.estimates import Summary
from bidder.gold.auto.spells import Spell
from bidder.gold.auto.worth import Sales
from bidder.time_units import DAY
from tests.gold.test_estimates import days, evidence_of, one, some, uncompiled

__all__ = ["uncompiled"]
COUNTED = Sales(True, 0.0, 40.0, 1.0, 0.0, 1.0)


def found(sales, length=1, learned=1.0, counting=COUNTED, spells=None, **fields):
    """Periods of `length` days and 1,000 clicks, from time 0. Returns times in days."""
    count, evidence = len(sales), evidence_of()
    spans, periods = days(count), evidence.past.periods[:count]
    spans["age"] *= length
    for name, value in ({"sales": sales, "units": 1000, "days": length} | fields).items():
        spans[name] = value
    edges = np.arange(count + 1) * int(length * DAY)
    periods["first"], periods["days"] = 1, length
    periods["starts"], periods["ends"] = edges[:-1], edges[1:]
    periods["sides"]["sums"]["days"][:, 0] = length * np.asarray(learned)
    evidence = evidence._replace(
        time=edges[-1], spells=some(Spell, 0) if spells is None else spells
    )
    summary = one(Summary)
    drought.find_drought(evidence, spans, counting, summary)
    result = summary.drought
    if not result.found:
        return None
    return (
        result.starts / DAY,
        result.ends / DAY if result.is_over else None,
        result.seen,
        result.due,
    )


def test_the_ratio_is_that_of_two_poisson_rates():
    # 30 sales before and 2 since, on equal exposures: a shared rate would give 16 each.
    by_hand = 30 * math.log(30 / 16) + 2 * math.log(2 / 16)
    assert drought.log_ratio(2, 30, 30) == pytest.approx(by_hand)


def test_a_day_without_sales_counts_once_enough_were_due():
    # Two days of 20 fade to 20 (28/29 + (28/29)²) = 37.95, so 1/k = 1/37.95 + 0.25²/2 and k = 17.4.
    # The ratio is k log(1 + m/k): 8.9 for m = 11.6, and 9.1 for m = 12.
    assert found([20, 20, 0], units=[1000, 1000, 580]) is None
    assert found([20, 20, 0], units=[1000, 1000, 600]) == pytest.approx((2, None, 0, 12))


@pytest.mark.parametrize(
    "why",
    [
        {"units": [1000, 1000, 50]},
        {"season": [1, 1, 0.05]},
        {"maturity": [1, 1, 0.05]},
        {"maturity_variance": [0, 0, 1]},
        {"used": [1, 1, 0]},
        {"length": 0.25},
    ],
    ids=["few clicks", "season", "late sales", "unsure delays", "set aside", "first day"],
)
def test_what_explains_few_sales_is_no_drought(why):
    assert found([100, 100, 5]) == pytest.approx((2, None, 5, 100))
    assert found([100, 100, 5], **why) is None


def test_half_the_sales_are_no_drought_however_many():
    assert found([9000] * 10 + [4500] * 10) is None


def test_value_stands_in_where_sales_are_not_counted():
    by_value = Sales(False, 0.0, 0.0, 1.0, 0.0, 80.0)
    assert found([0] * 3, value=[4000, 4000, -40], counting=by_value) == pytest.approx(
        (2, None, 0, 4000)
    )


def test_its_edges_are_placed_within_the_periods_beside_it():
    starts, ends, *_ = found([100] * 9 + [75, 0, 0, 0, 60, 100])
    assert (starts, ends) == pytest.approx((9.75, 13.4), abs=0.03)


def test_it_starts_with_the_ticks_that_the_outage_guard_left_out():
    kept = [1, 1, 0.25, 0, 1]
    units = 1000 * np.array(kept)
    assert found([80, 80, 20, 0, 0], learned=kept, units=units) == pytest.approx(
        (2.25, None, 0, 80)
    )


def test_a_promotion_is_held_to_the_ordinary_rate_and_hardly_raises_it():
    promotion = {
        "spells": some(Spell, 1, starts=2 * DAY, ends=3 * DAY, promotion=1, rate=5),
        "season": [1, 1, 5, 1],
        "promotion_variance": [0, 0, 0.16, 0],
    }
    assert found([100, 100, 100, 100], **promotion) is None
    assert found([100, 100, 2000, 100], **promotion) is None
    assert found([100, 100, 0, 0], **promotion) == pytest.approx((2, None, 0, 200))


def test_it_does_not_reach_back_into_an_exclusion():
    excluded = {"excluded": [0, 0, 1, 0], "units": [1000, 1000, 0, 1000], "learned": [1, 1, 0.5, 1]}
    assert found([80, 80, 0, 0], **excluded) == pytest.approx((3, None, 0, 80))


def test_one_stray_sale_does_not_end_it():
    units = [1000] * 6 + [100]
    assert found([20] * 4 + [0, 0, 1], units=units) == pytest.approx((4, None, 1, 42))
    assert found([20] * 4 + [0, 0, 3], units=units) == pytest.approx((4, 6, 0, 40))


def test_the_latest_is_told_though_an_earlier_one_was_worse():
    assert found([50] * 5 + [0] * 3 + [50] * 9 + [0]) == pytest.approx((17, None, 0, 50))


def test_a_past_one_is_dropped_and_a_lasting_one_becomes_the_usual_rate():
    assert found([90, 90, 0] + [90] * 4, length=7) == pytest.approx((14, 21, 0, 90))
    assert found([90, 90, 0] + [90] * 5, length=7) is None
    assert found([900, 900] + [90] * 6, length=7) == pytest.approx((14, None, 540, 5400))
    assert found([900, 900] + [90] * 7, length=7) is None
    assert found([900, 900] + [90] * 7 + [0], length=7) == pytest.approx((63, None, 0, 90))
