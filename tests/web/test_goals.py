"""Goals, flights and forecasts in the status, the routes and the metrics."""

import pytest

from bidder.store.campaigns.control import set_paused
from tests.deployment import PAPER
from tests.trading import buy_clicks

CLICKS = {"pricing": "reported", "max_bid": 4, "start_bid": 1}


def metric(shop, name, **labels):
    return shop.bidder.metrics.registry.get_sample_value(f"gold_{name}", labels)


def test_a_plain_campaign_has_no_target_plan_or_flight(serve):
    shop, http = serve()
    for _ in range(2):
        status = http.get("/v1/campaigns/shoes").json()
        assert [status[k] for k in ("goal", "targets", "plan", "flight")] == [
            "profit",
            [],
            None,
            None,
        ]
        shop.tick()
    assert metric(shop, "campaign_target_return_ratio", campaign="shoes") is None


def test_a_flight_that_is_ahead_sets_the_bid(serve):
    shop, http = serve({"starts": "2027-03-01", "ends": "2027-03-31", "total_budget": 900})
    shop.tick()
    status = http.get("/v1/campaigns/shoes").json()
    assert (status["state"], status["limit"], status["amounts"]) == ("not started", "flight", [0])
    assert "from 2027-03-01 through 2027-03-31" in status["limit_text"]
    dates = {"starts": "2027-03-01T00:00:00Z", "ends": "2027-04-01T00:00:00Z"}
    assert status["flight"] == dates | {"total_budget": 900, "spent": 0}
    assert metric(shop, "campaigns", state="not started") == 1


@pytest.mark.parametrize(("keys", "reason"), [({}, "not enough evidence"), (PAPER, "no model")])
def test_an_empty_forecast_says_why(serve, keys, reason):
    shop, http = serve(keys)
    shop.tick(2)
    answer = http.get("/v1/campaigns/shoes/forecast").raise_for_status().json()
    assert (answer["points"], reason in answer["reason"]) == ([], True)
    assert http.get("/v1/campaigns/hats/forecast").status_code == 404


def test_a_name_that_ends_in_forecast_keeps_its_own_status(serve):
    _, http = serve({}, {"name": "shoes/forecast"})
    assert http.get("/v1/campaigns/shoes%2Fforecast").json()["campaign"] == "shoes/forecast"
    assert http.get("/v1/campaigns/shoes%2Fforecast/forecast").json()["points"] == []


def test_after_days_the_forecast_and_the_channels_follow_the_market(serve):
    shop, http = serve(CLICKS | {"target_roas": 4, "channels": ["a", "b"]}, tick="30m")
    buy_clicks(shop, 4 * 48)
    shop.tick()
    status = http.get("/v1/campaigns/shoes").json()
    assert (status["limit"], status["warnings"]) == ("target_roas", [])
    [target] = status["targets"]
    assert target["achieved"]["estimate"] == pytest.approx(
        status["value"] / status["cost"], rel=0.15
    )
    assert sum(each["cost"] for each in status["by_channel"]) == pytest.approx(
        status["cost"], rel=0.05
    )
    points = http.get("/v1/campaigns/shoes/forecast").json()["points"]
    assert len(points) > 2
    for point in points:
        cost = 48 * sum(5 * (point["factor"] * pivot) ** 2 for pivot in status["pivot"])
        assert point["cost"]["estimate"] == pytest.approx(cost, rel=0.2)


def test_a_target_that_min_bid_rules_out_is_warned_of_and_counted_until_a_pause(serve, caplog):
    shop, _ = serve(CLICKS | {"target_roas": 20, "min_bid": 1}, tick="1h")
    buy_clicks(shop, 10 * 24)
    [warning] = shop.status().warnings
    assert warning.startswith("target_roas is out of reach")
    assert metric(shop, "missed_target_campaigns") == 1
    assert metric(shop, "campaign_target_return_ratio", campaign="shoes") == pytest.approx(
        0.2, rel=0.2
    )
    assert caplog.text.count("missing a target") == 1
    set_paused(shop.bidder.database, "shoes", True)
    shop.tick()
    assert metric(shop, "missed_target_campaigns") == 0
    assert "paused" in shop.status().limit_text
