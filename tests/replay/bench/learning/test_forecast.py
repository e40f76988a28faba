import pytest

from replay.bench.learning.forecast import average_day
from replay.market.clicks import ClickMarket, Shock


def test_the_truth_is_an_average_day_of_the_market_as_it_now_is():
    market = ClickMarket(
        relative_price=1, price_shape="uniform", price_spread=1, price_swing=0, conversion_swing=0,
        weekend=0.2, shocks=[Shock(100, price=2)], ticks_per_day=96,
    )  # fmt: skip
    assert average_day(market, 100, 0.5) == pytest.approx({"cost": 150, "value": 600}, rel=1e-4)
    assert average_day(market, 101, 0.5) == pytest.approx({"cost": 75, "value": 300}, rel=1e-4)
