"""Pausing, resuming and listing over HTTP."""

from urllib.parse import quote

import pytest


def bidding(shop):
    shop.tick()
    return [each.name for each in shop.config.campaigns if shop.bid(each.name)["amounts"] != [0]]


def test_a_pause_zeroes_the_next_bid_of_one_campaign_or_of_all(serve):
    shop, http = serve({}, {"name": "hats"})
    assert bidding(shop) == ["shoes", "hats"]
    for path, paused, total, left in [
        ("/v1/campaigns/shoes/pause", True, 1, ["hats"]),
        ("/v1/campaigns/shoes/pause", True, 1, ["hats"]),
        ("/v1/pause", True, 2, []),
        ("/v1/campaigns/shoes/resume", False, 1, ["shoes"]),
        ("/v1/resume", False, 2, ["shoes", "hats"]),
    ]:
        assert http.post(path).json() == {"paused": paused, "total": total}
        assert bidding(shop) == left


def test_a_name_that_ends_like_an_order_is_still_a_name(serve):
    shop, http = serve({}, {"name": "shoes/pause"})
    path = f"/v1/campaigns/{quote('shoes/pause', safe='')}"
    assert http.get(path).json()["campaign"] == "shoes/pause"
    assert http.post(path).status_code == 405
    assert http.post(f"{path}/pause").status_code == 200
    assert bidding(shop) == ["shoes"]


def test_a_mistaken_order_pauses_nothing(serve):
    shop, http = serve()
    for answer, code, words in [
        (http.post("/v1/campaigns/hats/pause"), 404, "hats"),
        (http.post("/v1/campaigns//pause"), 404, "no campaign"),
        (http.get("/v1/campaigns/shoes/pause"), 405, "Not Allowed"),
        (http.get("/v1/pause"), 405, "Not Allowed"),
        (http.post("/v1/pause?campaign=hats"), 400, "/v1/campaigns/NAME/pause"),
        (http.post("/v1/pause", json={"campaign": "hats"}), 400, "/v1/campaigns/NAME/pause"),
    ]:
        assert (answer.status_code, words in answer.json()["error"]) == (code, True), answer.text
    assert bidding(shop) == ["shoes"]


def test_the_list_is_searched_and_paged_in_the_order_of_names(serve):
    names = [f"shoes-{number:03}" for number in range(101)]
    _, http = serve(*({"name": name} for name in ["50% off", *reversed(names)]))

    def listed(**query):
        answer = http.get("/v1/campaigns", params=query).json()
        return answer["total"], [each["campaign"] for each in answer["campaigns"]]

    assert listed() == (102, ["50% off", *names[:99]])
    assert listed(search="SHOES-01", offset=2, limit=3) == (10, names[12:15])
    assert listed(search="%") == (1, ["50% off"])
    assert listed(offset=500) == listed(limit=0) == (102, [])


@pytest.mark.parametrize("query", ["limit=-1", "limit=10001", "offset=two", "limit=1&limit=2"])
def test_a_bad_query_is_named(serve, query):
    answer = serve()[1].get(f"/v1/campaigns?{query}")
    assert answer.status_code == 400
    assert answer.json()["error"].startswith(f"{query.partition('=')[0]}: found")
