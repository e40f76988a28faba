"""The routes, through a real server on a real socket."""

from contextlib import closing
from urllib.parse import quote

import httpx
import pytest
from sqlalchemy import text

from bidder.config import ConfigError
from bidder.messages import MAX_BATCH, MAX_BODY_BYTES
from bidder.web.app import create_app
from bidder.web.server import HttpServer

SALE = {"id": "a", "campaign": "shoes", "tick": 1, "value": 5}


def test_the_bid_in_force_expires_after_three_ticks(serve):
    shop, http = serve({"channels": ["search", "video"]})
    shop.tick(2)
    answer = http.get("/v1/bids/shoes")
    assert answer.headers["cache-control"] == "no-store"
    assert answer.json() == {
        "id": "shoes:2",
        "campaign": "shoes",
        "tick": 2,
        "amounts": shop.bidder.ticker.fleet.engine.amounts.tolist(),
        "channels": ["search", "video"],
        "issued_at": "2026-12-21T09:01:00Z",
        "expires_at": "2026-12-21T09:04:00Z",
    }


def test_before_the_first_tick_it_is_alive_but_not_ready(serve):
    shop, http = serve()
    paths = ("/healthz", "/readyz", "/v1/bids/shoes", "/v1/campaigns/shoes")
    assert [http.get(path).status_code for path in paths] == [200, 503, 503, 200]
    assert http.get("/readyz").json() == {"ready": False, "waiting_for": ["ticks"]}
    assert http.get("/readyz?exclude=ticks").status_code == 200
    shop.tick()
    assert [http.get(path).status_code for path in paths] == [200] * 4


def test_events_are_answered_one_by_one_and_show_at_once(serve):
    shop, http = serve()
    shop.tick()
    one = http.post("/v1/events", json=SALE).json()
    assert one == {"accepted": 1, "duplicates": 0, "rejected": []}
    many = http.post("/v1/events", json=[SALE, 7, SALE | {"id": "b"}]).json()
    assert (many["accepted"], many["duplicates"], many["rejected"][0]["index"]) == (1, 1, 1)
    assert http.post("/v1/events", json=[]).json()["accepted"] == 0
    status = http.get("/v1/campaigns/shoes").json()
    assert [status[key] for key in ("tick", "events", "value", "pool")] == [1, 2, 10, 0]
    assert 'gold_events_total{outcome="accepted"} 2.0' in http.get("/metrics").text


def test_any_campaign_name_can_be_asked_for(serve):
    names = ["eu/shoes", "shoes/", "/shoes", "50% off?", "a%2Fb", "靴 #1", 'it\'s; "x"', "a+b:1"]
    shop, http = serve(*({"name": name} for name in names))
    shop.tick()
    for name in names:
        assert http.post("/v1/events", json=SALE | {"campaign": name}).json()["accepted"] == 1
        for route in ("bids", "campaigns"):
            assert http.get(f"/v1/{route}/{quote(name, safe='')}").json()["campaign"] == name


def test_every_error_is_json_that_names_its_cause(serve):
    shop, http = serve()
    shop.tick()
    endless = (b" " * 2**20 for _ in range(MAX_BODY_BYTES // 2**20 + 1))
    for answer, code, words in [
        (http.get("/v1/bids/hats"), 404, "hats"),
        (http.get("/v1/campaigns/%00%ff"), 404, "no campaign"),
        (http.get("/v2/bids"), 404, "Not Found"),
        (http.get("/v1/events"), 405, "Not Allowed"),
        (http.post("/v1/events"), 400, "nothing"),
        (http.post("/v1/events", content=b'[{"id": 1}, {'), 400, "not valid JSON"),
        (http.post("/v1/events", json=[0] * (MAX_BATCH + 1)), 413, "smaller"),
        (http.post("/v1/events", content=endless), 413, "smaller"),
    ]:
        assert (answer.status_code, words in answer.json()["error"]) == (code, True), answer.text
    assert shop.rows("SELECT id FROM rejected") == []


def test_a_failing_database_asks_the_sender_to_retry(serve):
    shop, http = serve()
    shop.tick()
    with shop.bidder.database.write() as tx:
        tx.execute(text("DROP TABLE deployment"))
    answer = http.post("/v1/events", json=SALE)
    assert (answer.status_code, answer.headers["retry-after"]) == (503, "1")
    assert http.get("/readyz").json()["waiting_for"] == ["database"]


def test_a_token_guards_everything_but_the_health_checks(serve):
    shop, http = serve(token="s3cret")
    shop.tick()
    paths = ("/v1/bids/shoes", "/v1/campaigns/shoes", "/metrics", "/healthz", "/readyz")
    for given in (b"", b"Bearer", b"Bearer s3cre", b"Basic s3cret", b"Bearer \xff"):
        http.headers = {b"Authorization": given}
        assert [http.get(path).status_code for path in paths] == [401, 401, 401, 200, 200]
        assert http.post("/v1/events", json=SALE).status_code == 401
    http.headers = {"Authorization": "bearer s3cret"}
    assert [http.get(path).status_code for path in paths] == [200] * 5
    assert http.post("/v1/events", json=SALE).json()["accepted"] == 1


def test_of_two_servers_that_start_together_the_second_is_told(deploy):
    app = create_app(deploy().bidder)
    with closing(HttpServer(app, "127.0.0.1", 0)) as first:
        port = httpx.URL(first.url).port

        def start_both():
            with closing(HttpServer(app, "127.0.0.1", port)) as second:
                first.listen()
                second.listen()

        with pytest.raises(ConfigError, match="running already"):
            start_both()


def test_a_spend_with_clicks_is_taken_and_restated(serve):
    shop, http = serve({"pricing": "reported"})
    shop.tick()
    spend = {"id": "s", "campaign": "shoes", "type": "spend", "tick": 1, "cost": 9, "clicks": 3}
    restated = {"id": "x", "campaign": "shoes", "type": "adjustment", "adjusts": "s", "cost": 4}
    receipt = http.post("/v1/events", json=[restated, spend, spend | {"clicks": -1}]).json()
    assert receipt["accepted"] == 2
    assert receipt["rejected"][0]["reason"].startswith("clicks: found -1")
    assert http.get("/v1/campaigns/shoes").json()["cost"] == 4
    shop.tick()
    assert shop.rows("SELECT cost, clicks FROM ticks WHERE tick = 1") == [(4, 3)]
