from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from bidder.errors import InputError
from replay.market.click_auctions import ClickAuctions
from replay.market.clicks import ClickMarket, Shock
from replay.market.delays import Constant
from replay.market.prices import PRICE_SHAPES

FLAT = ClickMarket(price_swing=0, conversion_swing=0, ticks_per_day=24)
# Prices are uniform from 0 to 2, and a click is worth 1.
UNIFORM = replace(FLAT, price_shape="uniform", price_spread=1, relative_price=1)
WEEK = 168


def played(market, bids, ticks=WEEK, spend="clicks", window=10**6, seed=0):
    """Each fixed bid's entries, and the auctions."""
    count = len(bids)
    auctions = ClickAuctions(market, [seed] * count, [spend] * count, [window] * count)
    amounts = np.array(bids, float)
    entries = np.concatenate([auctions.play(tick, amounts).copy() for tick in range(1, ticks + 1)])
    return [entries[entries["campaign"] == i] for i in range(count)], auctions


@pytest.mark.parametrize("shape", PRICE_SHAPES)
@pytest.mark.parametrize("power", [0, 0.4, 1])
def test_the_moments_of_each_price_shape_are_those_of_its_draws(shape, power):
    prices, bids = PRICE_SHAPES[shape](0.7), np.array([0, 0.4, 0.6, 1, 1.5, 50])
    drawn = prices.draw(400_000, np.random.default_rng(0))
    means = [np.mean(drawn**power * (drawn <= bid)) for bid in bids]
    assert prices.moment(power, bids) == pytest.approx(means, abs=0.004)
    assert prices.moment(0, np.ones(1)) == pytest.approx(0.5)


@pytest.mark.parametrize(("first_price", "best"), [(0, 1), (0.5, 2 / 3), (1, 0.5)])
def test_uniform_prices_have_the_textbook_best_bid_and_profit(first_price, best):
    # Profit per offer is (b/2)(1 - b(1 + f)/2), so half of the value won is profit at the best bid.
    (found,) = replace(UNIFORM, first_price=first_price).best_fixed_bids(WEEK)
    assert found.bid == pytest.approx(best, rel=1e-5)
    assert found.profit == pytest.approx(7 * 30 * 40 / 2, rel=1e-5)


def test_where_dear_clicks_sell_better_the_best_bid_is_the_value_of_the_dearest_click_won():
    market = replace(FLAT, quality=0.5, relative_price=0.5)
    assert market.usual_bid == pytest.approx(2, rel=1e-5)  # b = sqrt(b / 0.5)


def test_lognormal_profit_is_its_integral():
    market, price = replace(FLAT, first_price=0.3), stats.lognorm(0.6, scale=0.9)

    def per_offer(bid):
        return integrate.quad(lambda p: (1 - 0.7 * p - 0.3 * bid) * price.pdf(p), 0, bid)[0]

    best = optimize.minimize_scalar(lambda bid: -per_offer(bid), bounds=(0.1, 2)).x
    offers = 7 * 30 / 0.025 / price.cdf(best)
    assert market.usual_bid == pytest.approx(best, rel=1e-4)
    assert market.fixed_profit(1.7, WEEK) == pytest.approx(offers * per_offer(1.7), rel=1e-3)


def test_the_best_bid_keeps_to_its_limits_and_is_chosen_anew_after_each_shock():
    market = replace(UNIFORM, shocks=[Shock(WEEK, conversion_rate=0.5, price=2, traffic=3)])
    before, after = market.best_fixed_bids(2 * WEEK, 0, 0.8)
    assert (before.bid, after.bid) == pytest.approx((0.8, 0.5), rel=1e-5)
    # Of 16,800 offers a week, b/2 are won at a mean price of b/2; then b/4 of three times as many.
    assert (before.profit, after.profit) == pytest.approx((16_800 * 0.24, 50_400 / 32), rel=1e-4)
    assert len(market.best_fixed_bids(WEEK)) == 1


@pytest.mark.parametrize("shape", PRICE_SHAPES)
def test_the_auctions_deliver_what_a_bid_expects(shape):
    market = ClickMarket(
        2000, first_price=0.4, click_value=50, price_shape=shape, conversion_rate=0.2, quality=0.3,
        ticks_per_day=96, shocks=[Shock(300, 0.7, 1.2, 1.5)],
    )  # fmt: skip
    received, auctions = played(market, [40, 70], ticks=700)
    clicks, value, cost = auctions.totals()
    assert [each["clicks"].sum() for each in received] == pytest.approx(clicks, rel=0.02)
    assert [each["cost"].sum() for each in received] == pytest.approx(cost, rel=0.02)
    assert [each["value"].sum() for each in received] == pytest.approx(value, rel=0.04)
    assert value - cost == pytest.approx([market.fixed_profit(bid, 700) for bid in (40, 70)])


def test_the_best_bid_makes_the_sales_asked_for_with_the_spread_asked_for():
    market = ClickMarket(1000, order_spread=0.5, ticks_per_day=24)
    (received,), _ = played(market, [market.usual_bid])
    orders = received["value"][received["value"] > 0]
    assert len(orders) == pytest.approx(7000, rel=0.04)
    assert (orders.mean(), np.log(orders).std()) == pytest.approx((40, 0.5), rel=0.03)


def test_a_higher_bid_on_the_same_seed_wins_every_sale_of_a_lower_one():
    (low, high), _ = played(FLAT, [0.7, 1.2])
    assert set(low["value"]) < set(high["value"])


def test_spend_carries_only_what_was_asked_and_nothing_where_no_click_was_won():
    market = replace(FLAT, sales_per_day=300, shocks=[Shock(1, conversion_rate=0.1)])
    (clicks, idle), (guess, _), (bare, _) = (
        played(market, [1, 0], spend=spend)[0] for spend in ("clicks", "prediction", "cost")
    )
    assert not len(idle)
    assert clicks["cost"].tolist() == guess["cost"].tolist() == bare["cost"].tolist()
    assert not any(each.any() for each in (clicks["expected"], guess["clicks"]))
    assert not any(bare[field].any() for field in ("clicks", "expected"))
    # The prediction is a quarter too high, and knows nothing of the shock.
    assert guess["expected"].sum() == pytest.approx(1.25 * clicks["clicks"].sum(), rel=0.01)


def test_nothing_is_offered_outside_working_hours():
    (received,), _ = played(replace(FLAT, hours=(9, 17), weekend=0, sales_per_day=300), [1])
    assert set(received["tick"] - 1) == {
        24 * day + hour for day in range(5) for hour in range(9, 17)
    }


def test_a_nightly_upload_brings_each_days_sales_at_four_the_next_morning():
    (received,), _ = played(replace(FLAT, nightly_upload=True, delays=Constant(2)), [1])
    sales = received[received["value"] > 0]
    sold, due = sales["tick"] - 1 + 2, sales["tick"] - 1 + sales["age"]
    assert due.tolist() == (24 * (sold // 24) + 28).tolist() != []
    assert not received["age"][received["cost"] > 0].any()


def test_a_sale_past_the_window_is_never_reported():
    market = replace(FLAT, delays=Constant(6))
    assert played(market, [1], window=6)[0][0]["value"].any()
    assert not played(market, [1], window=5)[0][0]["value"].any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"first_price": 2}, "first_price: found 2; expected from 0 to 1"),
        ({"sales_per_day": np.nan}, "sales_per_day: found nan"),
        ({"price_shape": "flat"}, "expected lognormal or uniform"),
        ({"hours": (18, 9)}, "two rising hours"),
        ({"ticks_per_day": 10}, "divides an hour"),
        ({"shocks": [Shock(9), Shock(3)]}, "in order"),
        ({"price_shape": "reserve", "relative_price": 3}, "no click is worth its price"),
        ({"sales_per_day": 1e5, "conversion_rate": 1e-4}, "clicks on offer in a tick"),
    ],
)
def test_a_wrong_market_is_refused_with_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        replace(FLAT, **change)
