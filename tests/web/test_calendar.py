"""The service through a promotion, a change to summer time and an exclusion declared afterwards."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from bidder.messages import parse_time
from tests.trading import audited

SHOES = {"pricing": "reported", "max_bid": 8, "start_bid": 1, "time_zone": "Europe/Paris"}
SALE = {"starts": "2027-03-27", "ends": "2027-03-28", "conversion_rate": 2}  # 47 hours
BROKEN = {"starts": "2027-03-29 06:00", "ends": "2027-03-30"}
HATS = "/v1/campaigns/hats"


def trade(shop, until, rate=1.0):
    """Tick up to a time in Paris. A click is worth `rate`, and so is the best bid.

    Returns each tick's pivots, of shoes and of hats.
    """
    end = datetime.fromisoformat(until).replace(tzinfo=ZoneInfo("Europe/Paris")).timestamp()
    pivots = []
    while shop.now < end * 10**6:
        shop.step()
        for bid in map(shop.bid, ("shoes", "hats")):
            (amount,), where = bid["amounts"], {key: bid[key] for key in ("id", "campaign", "tick")}
            sold = {"sales": 10 * amount * rate, "value": 100 * amount * rate}
            totals = {"type": "totals", "clicks": 100 * amount, "cost": 50 * amount**2} | sold
            assert not shop.post(where | totals).rejected
        rows = shop.rows("SELECT pivot FROM progress ORDER BY campaign_id")
        pivots.append([json.loads(pivot)[0] for (pivot,) in rows])
        shop.now += shop.config.tick_us
    return pivots


def test_the_file_and_http_set_the_calendar_and_the_audit_follows(serve):
    shop, http = serve(SHOES | {"promotions": [SALE]}, tick="1h")
    shop.now = parse_time("2027-03-23T23:00:00Z")
    assert http.put(HATS, json=SHOES).status_code == 201
    trade(shop, "2027-03-26")
    refused = http.put(HATS, json=SHOES | {"promotions": [SALE | {"conversion_rate": 150}]})
    assert (refused.status_code, "write 1.5" in refused.json()["error"]) == (400, True)
    assert http.put(HATS, json=SHOES | {"promotions": [SALE]}).status_code == 200
    usual = trade(shop, "2027-03-27")[-1]
    assert usual == pytest.approx([1, 1], rel=0.15)

    during = trade(shop, "2027-03-29", rate=2)
    assert len(during) == 47
    assert min(map(min, during)) > 1.5
    for pivots in trade(shop, BROKEN["starts"]):
        assert pivots == pytest.approx(usual, rel=0.12)

    assert max(trade(shop, "2027-03-31", rate=0.1)[-1]) < 0.5
    calendar = SHOES | {"promotions": [SALE], "exclusions": [BROKEN]}
    assert http.put(HATS, json=calendar).status_code == 200
    ((shoes, hats),) = trade(shop, "2027-03-31 01:00")
    assert hats > 1.5 * shoes
    shop.restart([calendar])
    assert trade(shop, "2027-03-31 08:00")[-1] == pytest.approx(usual, rel=0.15)

    shop.restart([SHOES | {"promotions": [SALE]}])  # Its bad days are evidence again.
    ((shoes, hats),) = trade(shop, "2027-03-31 09:00")
    assert shoes != pytest.approx(hats, rel=0.05)
    result = audited(shop)
    assert (result.ok, result.ticks, result.unchecked_ticks) == (True, 2 * 176, 0)
