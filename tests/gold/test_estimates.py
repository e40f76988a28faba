"""One step of each of `auto`'s estimators, worked out by hand."""

import math
import sys
from statistics import NormalDist
from types import SimpleNamespace

import numpy as np
import pytest

from bidder.engine import pacer
from bidder.gold.auto import (
    choice,
    contrasts,
    delay,
    evidence,
    guards,
    landscape,
    level,
    outliers,
    periods,
    radii,
    seasonality,
    shrinkage,
    slopes,
    units,
    worth,
)
from bidder.gold.auto.estimates import ChannelEstimate, Summary
from bidder.gold.auto.evidence import PERIODS, Cell, Past, Period, Report, Series
from bidder.gold.auto.markets import BIDS, MARKETS, MIDDLE, WIDTHS
from bidder.gold.auto.params import Params
from bidder.gold.auto.spells import NO_SPELLS
from bidder.gold.auto.table import CLICKS, UNCOUNTED, Pair, Row, Span, Table
from bidder.gold.auto.terms import Evidence, Terms
from bidder.gold.compiled import rows
from bidder.gold.space import Channel
from bidder.time_units import DAY

STILL = Params(drift=0, young_drift=0, jump_days=math.inf, young_jumps=0)


@pytest.fixture(autouse=True)
def uncompiled(monkeypatch):
    """Compiled kernels cannot be called from Python, so these tests run their source."""
    for name, module in list(sys.modules.items()):
        for key, each in list(vars(module).items()) if name.startswith("bidder.") else ():
            if hasattr(each, "py_func"):
                monkeypatch.setattr(module, key, each.py_func)


def some(record, count, /, **fields):
    made = rows(record, count)
    for name, value in fields.items():
        made[name] = value
    return made


def one(record, **fields):
    return some(record, 1, **fields)[0]


def days(count):
    """A span for each of the last days, whose sales are all in."""
    whole = ("used", "counted", "named", "days", "free", "maturity", "cost_maturity", "season")
    return some(Span, count, age=np.arange(count)[::-1] + 0.5, **dict.fromkeys(whole, 1))


def table_of(count, kind=CLICKS, **cells):
    pairs = some(Pair, count, known=1, **cells)
    return Table(days(count), rows(Row, 1), pairs, kind, 1.0, True, False, False)


def evidence_of(channels=1, series=0, **terms):
    bounds = some(Channel, channels, pivot=1, low=0.01, high=100)
    terms = one(Terms, **{"margin": 1, "tick_budget": math.inf, "reported": True} | terms)
    return Evidence(one(Past), rows(Series, series), bounds, terms, 0, False, 1.0, 0, NO_SPELLS)


def linear_market(count=1, **fields):
    """Volume is the bid, and cost its square: second price against evenly spread rivals."""
    channels = some(
        ChannelEstimate, count, spend=100, price=0.5, outcome=BIDS, lowest=-5, highest=5, **fields
    )
    channels["hoped"] = channels["worth"]
    channels["curve"]["volume"], channels["curve"]["cost"] = BIDS, BIDS**2
    channels["curve"]["volume_slope"], channels["curve"]["cost_slope"] = 1, 2
    return channels


def test_a_report_enters_its_side_its_hours_and_its_weekday_and_leaves_them_whole():
    period, sale = one(Period), Report(cost=0, clicks=0, expected=0, sales=1, value=30)
    friday_noon = DAY + DAY // 2  # 1 January 1970 was a Thursday.
    evidence.add_to_period(period, 1, friday_noon, 0, 0, sale)
    assert period.sides["sums"]["value"].tolist() == [0, 30]
    assert period.parts["value"].tolist() == [0, 0, 0, 0, 30, 0, 0, 0]
    assert period.weekdays["value"].tolist() == [0, 0, 0, 0, 30, 0, 0]
    evidence.add_to_period(period, 1, friday_noon, 0, 0, Report(0, 0, 0, -1, -30))
    assert not any(period.tobytes())


def test_an_applied_bid_replaces_the_bidders_own_for_its_days():
    cell = one(Cell)
    evidence.add_time(cell.sums, 4, math.log(1))
    evidence.add_applied(cell, 1, 8)
    evidence.add_applied(cell, 1, 0)  # paused on the platform
    assert evidence.in_force(cell) == pytest.approx((3, math.log(2)))  # the mean of 1, 1 and 8


def test_merging_keeps_every_sum_and_the_latest_days_apart():
    past, series = one(Past), rows(Series, 0)
    for day in range(100):
        period = past.periods[periods.open_period(past, series, NO_SPELLS, day + 1, day * DAY, 0)]
        period.ends, period.days, period.ticks = (day + 1) * DAY, 1, 1
        evidence.add_to_period(period, day % 2, day * DAY, 1, 0, Report(day, 0, 0, 0, 0))
    assert past.count == PERIODS
    assert past.periods["sides"]["sums"]["cost"].sum(axis=0).tolist() == [2450, 2500]
    assert past.periods["days"][-4:].tolist() == [1, 1, 1, 1]
    assert past.periods["days"][0] > 8


def test_an_age_that_half_of_the_cost_has_reached_counts_its_sales_twice():
    bins = some(delay.Bin, 2, low=[0, 1], high=[1, 2], count=[6e6, 2e6], reached=[1, 0.5])
    bins["prior"] = [0.6, 0.4]
    delay.fit_shares(bins, one(Terms), Params())
    assert bins["share"] == pytest.approx([6 / 10, 4 / 10])


def test_a_delay_prior_is_worth_a_hundred_sales():
    bins = some(delay.Bin, 2, low=[0, 1], high=[1, 2], count=[90, 10], reached=1, prior=0.5)
    delay.fit_shares(bins, one(Terms, has_delay_prior=True), Params())
    assert bins["share"] == pytest.approx([(90 + 50) / 200, (10 + 50) / 200])


def test_a_period_has_received_the_shares_of_the_ages_that_it_has_passed():
    bins = some(delay.Bin, 3, low=[0, 4, 8], high=[4, 8, 16], share=[0.5, 0.3, 0.2])
    assert delay.received(bins, 8, 12) == pytest.approx(0.5 + 0.3 + 0.2 / 4)


def slope_of(table, spread=math.inf):
    readings, noise = some(slopes.Reading, 1, scale=1, fitted=1), one(slopes.Noise)
    data = slopes.Regression(slopes.VOLUME, slopes.DAYS, spread, 0, unit=1, tick_noise=0)
    exact = Params(roughness=0, slope_drift=0, young_slope_drift=0, noise_weight=1e9)
    slopes.fit_slopes(table, data, exact._replace(wild_residual=1e9), readings, noise)
    return readings[0]


def test_a_slope_within_a_period_is_the_log_ratio_of_its_cells_over_that_of_their_bids():
    table = table_of(1, days=0.5, log_bid=np.log([0.9, 1.1]), volume=[8100, 12100])
    reading = slope_of(table)
    assert reading.slope == pytest.approx(2, rel=1e-4)
    variance = (1 / 8100 + 1 / 12100) / math.log(1.1 / 0.9) ** 2
    assert reading.precision == pytest.approx(1 / variance, rel=0.01)


def test_a_slope_between_days_also_allows_for_the_traffic_of_each():
    table = table_of(2, days=[1, 0], log_bid=np.log([[0.5], [1]]), volume=[[1e6, 0], [4e6, 0]])
    reading = slope_of(table, spread=0.2)
    assert reading.slope == pytest.approx(2, rel=0.01)
    a_day = 0.2**2 * 1.25  # A lone day is worth 1 / 1.25 of one.
    assert reading.precision == pytest.approx(math.log(2) ** 2 / (2 * a_day), rel=0.01)


def test_a_market_of_the_grid_wins_and_pays_as_its_lognormal_prices_say():
    market = MARKETS[3 * 16 + 8]
    quantiles = [NormalDist().inv_cdf(each) for each in (np.arange(100_000) + 0.5) / 100_000]
    prices = np.exp(WIDTHS[market.width] * np.array(quantiles) - market.above)  # over the bid
    assert market.won == pytest.approx(np.mean(prices < 1), abs=1e-4)
    assert market.second == pytest.approx(prices[prices < 1].mean(), rel=1e-3)
    higher = prices[prices < BIDS[MIDDLE + 8]]
    assert market.paid[MIDDLE + 8] == pytest.approx(higher.sum() / prices[prices < 1].sum(), 1e-3)


@pytest.mark.parametrize(("rule", "ratio", "cost_slope"), [(0, 0.5, 2 / 0.5), (10, 1, 2 + 1)])
def test_the_elasticity_of_cost_follows_from_that_of_volume_and_the_price(rule, ratio, cost_slope):
    market = SimpleNamespace(slope=2.0, second=0.5, log_ratios={rule: math.log(ratio)})
    belief = landscape.predict(market, one(landscape.Shape, rule=rule), True, Params())
    assert (belief.volume, belief.cost) == pytest.approx((2, cost_slope))


def test_a_reading_and_a_market_are_weighed_by_their_precisions():
    belief = landscape.Belief(0.4, 1, 0, 1 / 25, 1 / 50, 0, 1, 0, 0, 0, 1)
    belief = landscape.observe(belief, 1, 0, 0, landscape.Observation(0.8, 1 / 75))
    assert belief.volume == pytest.approx((75 * 0.8 + 25 * 0.4) / 100)
    assert belief.vv == pytest.approx(1 / 100)
    assert belief.cost == pytest.approx(1 + (0.7 - 0.4) / 2)  # by its covariance with volume


def test_the_power_of_the_price_that_worth_follows_is_shrunk_to_its_prior():
    reading, channels = some(slopes.Reading, 1, slope=0.5, precision=100), linear_market()
    params = Params(quality=0, quality_spread=0.1)
    found = units.fit_quality(table_of(1), SimpleNamespace(outcome=reading), params, channels)
    assert found == pytest.approx(0.25)
    assert channels[0].outcome == pytest.approx(BIDS**1.25)


def test_without_clicks_a_cost_counts_as_the_clicks_that_it_bought_at_its_bid():
    table = table_of(1, UNCOUNTED, log_bid=np.log([1, 2]), cost=[10, 40])
    table.spans["counted"] = False
    units.carry(table, Params(), linear_market())
    assert table.pairs[0].units == pytest.approx(10 / 0.5 + 40 / 1, rel=0.01)


def counts(seen, exposure):
    return some(level.Count, len(seen), seen=seen, exposure=exposure)


def test_the_overall_rate_balances_the_sales_against_the_prior():
    rate = level.overall(counts([20 + 3 * math.log(2)], 10), level.Prior(1, 3))
    assert rate == pytest.approx(2)


def test_a_steady_level_is_all_sales_over_all_exposure():
    found = level.fit_level(days(3), counts([50, 40, 60], 100), level.Prior(0.5, 3), 1, STILL)
    assert found == pytest.approx((0.5, 1 / 153))


def test_after_a_plain_jump_only_the_days_since_count():
    seen, params = counts([1000] * 8 + [400] * 2, 100), STILL._replace(jump_days=200)
    found = level.fit_level(days(10), seen, level.Prior(10, 3), 1, params)
    assert found == pytest.approx((4, 1 / 804), rel=0.1)
    assert found.mean == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize(("gap", "trust"), [(0, 2 / 3), (0.2, 2 / (2 + math.exp(2)))])
def test_a_prediction_is_trusted_by_how_near_the_sales_come_to_it(gap, trust):
    summary, table = one(Summary, worth=math.exp(gap), worth_variance=0.01), table_of(1)
    table.spans["units"] = 1
    worth.trust_prediction(table, 1, 0.5, Params(bias_spread=0.03**0.5), summary)
    assert (summary.trust, summary.worth) == pytest.approx((trust, math.exp(gap * (1 - trust))))


def relative(sales, clicks, groups, starts=0):
    members = some(shrinkage.Member, len(sales), group=groups, start=starts)
    params = Params(spread_weight=1e12, channel_drift=0)
    columns = (np.array(each, float)[:, None] for each in (sales, clicks))
    shrinkage.fit_relative(days(1), *columns, shrinkage.Variety(0.5, 0, 1), params, members)
    return members["rate"]


def test_a_channel_counts_its_own_sales_and_k_of_the_campaigns():
    rates = relative([12, 0] + [1e4] * 50, [4, 4] + [1e4] * 50, np.arange(52))
    assert rates[:2] / rates[2] == pytest.approx([(12 + 4) / (4 + 4), 4 / (4 + 4)], rel=0.02)


def test_a_new_channel_is_worth_what_its_group_suggests():
    """A large channel is worth k = 8 sales to its group, against as many of the campaign's."""
    rates = relative([0, 2e4] + [1e4] * 200, [0, 1e4] + [1e4] * 200, [0, *range(201)])
    assert rates[0] / rates[2] == pytest.approx((16 + 8) / (8 + 8), rel=0.02)


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_starting_bids_that_rank_the_groups_count_within_one_only_as_far_as_sales_agree(power):
    """Each group has two large channels, and two new ones whose starting bids differ by e."""
    usual, own = np.repeat(np.linspace(-1, 1, 100), 4), np.tile([-0.3, 0.3, -0.5, 0.5], 100)
    clicks = np.tile([1e4, 1e4, 0, 0], 100)
    rates = relative(clicks * np.exp(usual + power * own), clicks, np.arange(400) // 4, usual + own)
    assert np.log(rates[3::4] / rates[2::4]) == pytest.approx(power, abs=0.03)


def test_the_variance_between_channels_is_what_chance_does_not_explain():
    members = some(shrinkage.Member, 2, count=[150, 50], due=100)
    found = shrinkage.fit_variance(members, 0, 0.1, 0.1, Params(spread_weight=0))
    assert found == pytest.approx(0.5**2 - 1 / 100)


@pytest.mark.parametrize(("weekday", "weekend", "ratio"), [(1e5, 5e4, 0.5), (2, 1, 0.95)])
def test_a_weekend_that_sells_half_as_well_is_believed_by_its_sales(weekday, weekend, ratio):
    blocks = some(seasonality.Block, 1, cycles=7e3, exposures=[1] * 7 + [0])
    blocks["counts"] = [weekday] * 5 + [weekend] * 2 + [0]
    shapes, factors = seasonality.WEEKDAYS, np.ones(7)
    cycle = seasonality.Cycle(7, shapes, shapes, seasonality.WEEKDAY_SIZES)
    seasonality.fit_cycle(days(1), blocks, cycle, Params(), factors, np.ones(7))
    assert factors.mean() == pytest.approx(1)
    assert factors[5:].mean() / factors[:5].mean() == pytest.approx(ratio, abs=0.05)


def test_a_channel_whose_probes_earn_more_than_they_cost_is_worth_more():
    """Money moves by 5% of the bid either way, and value by 2% with a slope of 1/2.

    So a unit moved to the first channel earns 0.02 / (0.5 x 0.05) = 0.8 more than an average one.
    """
    given, table = evidence_of(2, 2, reported=False), table_of(1)._replace(reported=False)
    sums, own = given.past.periods[0].sides["sums"], given.series["periods"][:, 0]
    sums["days"], sums["log_bids"], sums["value"] = 0.5, 0.5 * math.log(2), 5e5
    own["sides"]["sums"]["days"], own["sides"]["sums"]["log_bids"] = 0.5, np.log([0.9, 1.1]) / 2
    own["contrast"]["value"], table.spans["cost"] = [2e4, -2e4], 1
    summary, channels = one(Summary, outcome_slope=0.5, cost_slope=1), rows(ChannelEstimate, 2)
    params = Params(slope_drift=0, young_slope_drift=0, split_spread=100)
    contrasts.fit_contrasts(given, table, summary, 1, params._replace(roughness=0), channels)
    low = 1 / contrasts.MOST_RATIO  # in place of 1 - 0.8
    assert channels["relative_worth"] == pytest.approx(np.array([1.8, low]) * 2 / (1.8 + low), 1e-3)


@pytest.mark.parametrize(
    ("terms", "wanted", "bids"),
    [
        ({"for_profit": True}, 0, [0.8, 1.6]),
        ({"for_profit": True, "margin": 0.5}, 0, [0.4, 0.8]),
        ({}, 4, [0.4, 0.8]),  # A bid b returns 2 x worth / b.
        ({"for_profit": True}, 1.25, [0.8, 1.6]),
    ],
)
def test_each_channel_bids_its_worth_over_the_marginal_return(terms, wanted, bids):
    channels = linear_market(2, worth=[0.8, 1.6])
    channels["spend"] = [100, 100]
    choice.choose(evidence_of(2, **terms), wanted, one(Summary), channels)
    assert channels["bid"] == pytest.approx(bids, rel=0.01)


def test_a_shortfall_raises_the_target_so_as_to_be_worked_off():
    given, spans = evidence_of(roas=4, targets_since=1), days(1)
    given.past.periods[0].first = given.past.periods[0].last = 1
    spans["days"], spans["age"], spans["cost"], spans["value"], spans["units"] = 3, 0, 100, 360, 360
    summary, params = one(Summary, worth=1, sale_size=1), Params(catch_up_sales=360)
    # 10% short for 3 days, worked off in 6, and half believed.
    assert choice.wanted_return(given, spans, params, summary) == pytest.approx(4 * 1.025)
    assert summary.progress.achieved == 3.6


def test_optimism_is_the_variance_of_the_worth_times_the_elasticity_of_the_outcome():
    summary = one(Summary, outcome_slope=2, worth_variance=0.04)
    assert choice.optimism(summary, Params(optimism=1)) == pytest.approx(1.08)


def test_a_probe_is_a_share_of_the_error_that_it_can_lessen():
    channels, summary = linear_market(bid=1, luck=0.25), one(Summary, gain=1, worth_variance=0.09)
    channels["curve"]["slope_variance"] = 0.16
    given = evidence_of(for_profit=True)
    radii.size_probes(given, table_of(1), Params(probe_width=0.6), summary, channels)
    assert (summary.error, summary.radius) == pytest.approx((0.5, 0.6 * 0.4 * 0.5))


def test_the_pacer_weighs_today_against_the_usual_day_by_their_variances():
    model = one(pacer.Pacer, index=1, noise=1, hours=4)
    model.today.money, model.today.exposure = 100, 50
    # Today's level is 2, with the variance 0.04 / 4 + 1 / 100. Days differ with one of 0.06.
    assert pacer.level_for(model, 1e9, 1, 1, 0.06, 0.04) == pytest.approx(1 + 0.06 / 0.08)
    # The latest level is 2 as well, and lasts for this hour: 0.5 beside the 2 hours that are left.
    assert pacer.level_for(model, 2, 0.5, 1, 0.06, 0.04) == pytest.approx(0.2 * 2 + 0.8 * 1.75)


def test_one_amount_that_dwarfs_the_noise_sets_its_period_aside_and_two_do_not():
    past = one(Past, count=10)
    past.periods["first"], past.periods["ticks"] = 1, 100
    sums = past.periods["sides"]["sums"]
    sums["days"], sums["cost"], sums["value"] = 0.5, [50, 51], [100, 120]
    assert outliers.outliers(past, NO_SPELLS) == 0
    sums["value"][3, 0] = 5000
    assert outliers.outliers(past, NO_SPELLS) == 1 << 3
    sums["value"][7, 1] = 4000
    assert outliers.outliers(past, NO_SPELLS) == 0


def test_a_stop_to_all_sales_is_an_outage_from_twice_the_longest_run_until_half_a_day():
    outage, tick_days = one(guards.Outage), 1 / 64
    sold = [False, False, False, True] * 10 + [False] * 40
    found = [guards.is_outage(outage, at, tick_days, 1, each) for at, each in enumerate(sold, 1)]
    assert (np.flatnonzero(found) + 1).tolist() == list(range(40 + 7, 40 + 32))


def test_a_bid_that_has_never_won_rises_with_time_but_only_so_far_in_a_tick():
    assert guards.lift(one(guards.Search, idle=0.25, ticks=72), False, 0, 0) == 1.5 * (0.5 + 1 / 16)
    assert guards.lift(one(guards.Search, idle=2, ticks=2), False, 0, 0) == 0.8
