"""The week's pattern and droughts, in the status and the metrics."""

import tomllib

import pytest

from bidder.engine.outlook import Interval
from bidder.messages import parse_time
from bidder.store.campaigns.control import set_paused
from bidder.store.views import seasonality
from tests.deployment import MINUTE, PAPER
from tests.trading import sell_by_the_clock
from tests.web.test_goals import CLICKS, metric

TOKYO = CLICKS | {"time_zone": "Asia/Tokyo", "learn_after": 1, "window": 2}
MONDAY = parse_time("2027-01-04T00:00:00+09:00")


@pytest.mark.parametrize("keys", [{}, PAPER], ids=["auto", "paper"])
def test_a_new_campaign_has_no_pattern_and_no_drought(serve, keys):
    shop, http = serve(keys)
    for _ in range(2):
        status = http.get("/v1/campaigns/shoes").json()
        assert (status["seasonality"], status["drought"]) == (None, None)
        shop.tick(15)


def test_the_pattern_is_told_in_local_time(serve):
    shop, http = serve(TOKYO, tick="3h")
    shop.now = MONDAY

    def factor(time):
        return (1.8 if time.hour >= 18 else 1) * (0.6 if time.weekday() >= 5 else 1)

    sell_by_the_clock(shop, 3 * 8, factor)
    early = shop.status().seasonality
    assert (len(early.hours), early.weekdays) == (24, [])
    assert "Telling weekdays apart takes a week" in early.text
    sell_by_the_clock(shop, 12 * 8, factor)
    status = http.get("/v1/campaigns/shoes").json()
    week = status["seasonality"]
    assert (week["time_zone"], status["drought"]) == ("Asia/Tokyo", None)
    hours, days = ([each["estimate"] for each in week[key]] for key in ("hours", "weekdays"))
    assert hours[20] / hours[8] == pytest.approx(1.8, rel=0.2)
    assert days[6] / days[2] == pytest.approx(0.6, rel=0.2)
    assert all(it["low"] < it["estimate"] < it["high"] for it in week["hours"] + week["weekdays"])
    assert "more than average from 19:00 to 23:00" in week["text"]
    assert week["text"].endswith("on Saturday and Sunday.")


def test_only_what_luck_does_not_explain_is_put_in_words():
    def told(sd):
        factors = [1.5, 1.02, 1, 0.7, 0.7, *[1] * 7, 0.7, *[1] * 10, 1.4]
        hours = [Interval.around(each, sd) for each in factors]
        return seasonality._describe(hours, seasonality._name_hours, "hour")

    assert told(0.01) == (
        "A click is worth about 45% more than average from 23:00 to 01:00, "
        "and about 30% less from 03:00 to 05:00 and from 12:00 to 13:00."
    )
    assert told(0.3) == "No hour is clearly better or worse than the others."


def test_a_drought_is_told_while_it_lasts_and_afterwards(serve, caplog):
    shop, http = serve(TOKYO, tick="3h")
    shop.now = MONDAY

    def factor(time):
        return not (8, 12) <= (time.day, time.hour) < (10, 12)

    sell_by_the_clock(shop, 4 * 8, factor)
    assert (shop.status().drought, metric(shop, "drought_start_timestamp_seconds")) == (None, 0)
    sell_by_the_clock(shop, 2 * 8, factor)
    status = http.get("/v1/campaigns/shoes").json()
    drought, [warning] = status["drought"], status["warnings"]
    starts = parse_time(drought["starts"])
    assert starts == pytest.approx(parse_time("2027-01-08T12:00:00+09:00"), abs=180 * MINUTE)
    assert (drought["ends"], drought["measure"], drought["received"]) == (None, "sales", 0)
    assert drought["exclusion"] == {"starts": "2027-01-08", "ends": "2027-01-09"}
    assert warning.startswith("Sales have been far under what was expected since about 2027-01-08")
    assert metric(shop, "drought_campaigns") == 1
    assert metric(shop, "drought_start_timestamp_seconds") == starts / 1e6
    assert caplog.text.count("selling far less than expected, such as ['shoes']") == 1

    set_paused(shop.bidder.database, "shoes", True)
    shop.tick()
    assert metric(shop, "drought_campaigns") == 0
    set_paused(shop.bidder.database, "shoes", False)
    sell_by_the_clock(shop, 2 * 8, factor)
    status = shop.status()
    ends = parse_time(status.drought.ends)
    assert ends == pytest.approx(parse_time("2027-01-10T12:00:00+09:00"), abs=180 * MINUTE)
    assert metric(shop, "drought_campaigns") == 0
    pasted = tomllib.loads(status.warnings[0].rpartition(": ")[2])
    assert pasted == {"exclusions": [{"starts": "2027-01-08", "ends": "2027-01-10"}]}
    shop.restart([TOKYO | pasted])
    shop.tick()
    assert (shop.status().drought, shop.status().warnings) == (None, [])


def test_a_promotion_raises_no_alarm_and_an_exclusion_clears_one(serve):
    promotion = {"starts": "2027-01-06", "ends": "2027-01-07", "conversion_rate": 6}
    keys = TOKYO | {"promotions": [promotion]}
    shop, _ = serve(keys, tick="6h")
    shop.now = MONDAY

    def factor(time):
        return 6 if time.day in (6, 7) else (time.day, time.hour) < (11, 12)

    for _ in range(7 * 4):
        sell_by_the_clock(shop, 1, factor)
        assert metric(shop, "drought_campaigns") == 0
    sell_by_the_clock(shop, 2 * 4, factor)
    assert metric(shop, "drought_campaigns") == 1
    days = shop.status().drought.exclusion
    assert (days.starts, days.ends) == ("2027-01-11", "2027-01-12")
    shop.restart([keys | {"exclusions": [{"starts": days.starts, "ends": days.ends}]}])
    shop.tick()
    assert (shop.status().drought, metric(shop, "drought_campaigns")) == (None, 0)
