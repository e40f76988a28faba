"""What the fit makes of promotions and exclusions, worked out by hand."""

import math

import pytest

from bidder.engine import traffic
from bidder.gold.auto import delay, evidence, periods, promotions, spells
from bidder.gold.auto.estimates import Summary
from bidder.gold.auto.evidence import PERIODS, Past, Period, Report, Series
from bidder.gold.auto.params import Params
from bidder.gold.auto.spells import EXCLUDED, ORDINARY, Spell
from bidder.gold.auto.table import Span
from bidder.gold.auto.worth import Sales
from bidder.gold.compiled import rows
from bidder.time_units import DAY, HOUR
from tests.gold.test_estimates import STILL, days, evidence_of, one, some, uncompiled

__all__ = ["uncompiled"]


def calendar(*found):
    """Each spell's first day, the day after its last, its promotion, its rate, and if excluded."""
    made = rows(Spell, len(found))
    made[:] = [(round(starts * DAY), round(ends * DAY), *rest) for starts, ends, *rest in found]
    return made


def test_any_overlap_beyond_a_late_tick_excludes_and_a_promotion_needs_most_of_the_time():
    known = calendar((1, 3, 1, 2, False), (5, 6, 0, 1, True))
    times = [(0, 1.9 * DAY), (0, 2.1 * DAY), (3 * DAY, 5 * DAY + 60), (3 * DAY, 5 * DAY + HOUR)]
    kinds = [spells.kind_of(known, *each, HOUR) for each in times]
    assert kinds == [ORDINARY, 1, ORDINARY, EXCLUDED]


def test_a_tick_takes_the_mean_rate_of_its_time_with_the_latest_promotions_correction():
    known = calendar((0, 0.25, 1, 3, False), (0.5, 2, 2, 2, False))
    summary = one(Summary, promotion=2, promotion_surprise=math.log(2))
    assert promotions.mean_rate(known, summary, 0, DAY) == pytest.approx(3 / 4 + 1 / 4 + 4 / 2)


def test_a_period_that_is_half_in_a_promotion_of_three_should_sell_twice_as_well():
    given, spans = evidence_of()._replace(spells=calendar((0.5, 2, 1, 3, False))), days(3)
    given.past.periods["starts"][:3] = [0, DAY, 2 * DAY]
    given.past.periods["ends"][:3] = [DAY, 2 * DAY, 3 * DAY]
    promotions.announce(given, spans)
    found = spans[["promotion", "season", "promoted", "free"]].tolist()
    assert found == [(1, 2, 0.75, 0.5), (1, 3, 1, 0), (0, 1, 0, 1)]


def test_a_promotions_periods_together_are_as_unsure_as_its_rate():
    spans = some(Span, 4, units=[5, 10, 30, 7], promotion=[0, 1, 1, 2], promoted=[0, 1, 1, 1])
    promotions.discount(spans, Params(promotion_spread=0.5))
    # Their precisions, 1 and 3, add up to 1 / 0.5^2.
    assert spans["promotion_variance"] == pytest.approx([0, 1, 1 / 3, 1 / 4])


def test_sales_move_the_announced_rate_against_its_prior():
    spans, summary = days(2), one(Summary, worth=0.1)
    spans["units"], spans["promotion"], spans["promoted"] = 50, [0, 1], [0, 1]
    spans["season"], spans["sales"] = [1, 2], [5, 20 + 4 * math.log(2)]
    params = STILL._replace(promotion_spread=0.5, period_spread=0)
    promotions.fit_promotions(spans, Sales(True, 0, 0, 1, 0, 1), True, params, summary)
    # 10 sales were due, and n - 10 c = 4 log(c) holds at c = 2.
    assert (summary.promotion, summary.promotion_surprise) == (1, pytest.approx(math.log(2), 1e-3))
    assert spans["season"] == pytest.approx([1, 4], 1e-3)


def test_the_exposure_of_the_delay_curve_is_that_of_the_sales_whose_ages_were_counted():
    period = one(Period, untimed_sales=6)
    period.sides["sums"]["sales"] = 4
    assert delay._timed_cost(period, one(Span, cost=100, excluded=True), 30) == 2 * 30
    assert delay._timed_cost(period, one(Span, cost=100), 30) == 100 * 2 / 8


@pytest.mark.parametrize(("every", "kept"), [(300, [60, 61]), (4, [91, 92, 95, 96])])
def test_merging_keeps_a_spells_edges_and_the_latest_of_too_many(every, kept):
    past, series = one(Past), rows(Series, 0)
    first = 60 if every == 300 else 3
    known = calendar(*((day, day + 1, 0, 1, True) for day in range(first, 100, every)))
    for day in range(100):
        period = past.periods[periods.open_period(past, series, known, day + 1, day * DAY, 0)]
        period.ends, period.days, period.ticks = (day + 1) * DAY, 1, 1
        evidence.add_to_period(period, day % 2, day * DAY, 1, 0, Report(1, 0, 0, 0, 0))
    assert past.count == PERIODS
    assert set(kept) <= set(past.periods["starts"] // DAY)


def test_a_promotions_part_of_a_day_is_that_of_its_hours_shares():
    week = one(traffic.Week, shares=[0.5] * 12 + [1.5] * 12, day_shares=1)
    assert traffic.share_of(week, 18 * HOUR, 2 * DAY, 6 * HOUR, DAY) == pytest.approx(9 / 21)
