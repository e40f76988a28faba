"""Campaigns put over HTTP, all bids in one answer, and the token that only reads."""

from contextlib import closing

import pytest

from bidder.config import ConfigError, load
from bidder.store.campaigns import control, definitions
from tests.deployment import MINUTE, Deployment, write_config
from tests.trading import audited, sell

HATS = "/v1/campaigns/hats"


def test_a_campaign_is_added_edited_and_removed_and_survives_restarts(serve):
    shop, http = serve()
    assert http.put(HATS, json={"max_bid": 8, "learn_after": 2}).status_code == 201
    sell(shop, 6, ["hats"])
    assert http.put(HATS, json={"name": "hats", "max_bid": 1}).status_code == 200
    shop.restart(tick="30s")
    shop.tick()
    assert (shop.bid("hats")["tick"], shop.bid("hats")["amounts"][0] <= 1) == (7, True)
    assert shop.rows("SELECT DISTINCT tick_us FROM spans WHERE first_tick = 7") == [(MINUTE // 2,)]
    value = shop.status("hats").value
    assert http.delete(HATS).json() == {"campaign": "hats", "active": False, "warnings": []}
    shop.restart()
    shop.tick()
    assert [http.request(m, HATS).status_code for m in ("GET", "DELETE")] == [404, 404]
    assert http.put(HATS, json={"max_bid": 8}).status_code == 201
    shop.tick()
    assert (shop.status("hats").tick, shop.status("hats").value) == (9, pytest.approx(value))
    assert audited(shop).ok


def test_a_stray_slash_starts_no_second_campaign(serve):
    _, http = serve()
    http.put(HATS, json={"max_bid": 8})
    for path in (f"{HATS}/", "/v1/campaigns//hats", f"{HATS}/pause/"):
        answer = http.put(path, json={"max_bid": 1})
        assert (answer.status_code, "stray slash" in answer.text) == (400, True)
    assert http.get("/v1/campaigns").json()["total"] == 2
    assert http.put(f"{HATS}%2F", json={"max_bid": 1}).json()["campaign"] == "hats/"


def test_a_name_belongs_to_the_file_or_the_api_until_it_is_given_up(serve):
    shop, http = serve()
    for answer in (
        http.put("/v1/campaigns/shoes", json={"max_bid": 1}),
        http.delete("/v1/campaigns/shoes"),
    ):
        assert (answer.status_code, "configuration file" in answer.json()["error"]) == (409, True)
    http.put(HATS, json={"max_bid": 8})
    with pytest.raises(ConfigError, match="put over HTTP"):
        shop.restart([{"name": "hats"}])
    http.delete(HATS)
    shop.restart([{"name": "hats"}])
    assert http.put(HATS, json={"max_bid": 8}).status_code == 409
    assert http.put("/v1/campaigns/shoes", json={"max_bid": 1}).status_code == 201


@pytest.mark.parametrize(
    "keys",
    [
        {"maxbid": 1},
        {"max_bid": "5"},
        {"max_bid": 5, "start_bid": 9},
        {"max_bid": 5, "channels": 10_001},
        {"max_bid": 5, "currency": "dollars"},
        {"max_bid": 5, "goal": "value"},
        {"max_bid": 5, "window": "99d"},
    ],
)
def test_a_wrong_campaign_gets_the_files_message_and_changes_nothing(serve, tmp_path, keys):
    shop, http = serve(retention="40d")
    before = shop.rows("SELECT * FROM campaigns, deployment")
    answer = http.put(HATS, json=keys | {"max_bid": keys.get("max_bid", 50)})
    assert (answer.status_code, shop.rows("SELECT * FROM campaigns, deployment")) == (400, before)
    with pytest.raises(ConfigError) as in_file:
        shop.restart([{"name": "hats"} | keys])
    assert str(in_file.value).endswith(answer.json()["error"])


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"max_bid = 5", "not valid JSON"),
        (b"[]", "expected a JSON object"),
        (b'{"max_bid": NaN}', "max_bid: found nan"),
        (b'{"max_bid": 5, "max_bid": 500}', "stands twice"),
        (b'{"max_bid": 5, "name": "caps"}', "the path has"),
        (b'{"max_bid": 5, "channels": ["\\ud800"]}', "printable"),
    ],
)
def test_a_body_that_is_no_campaign_is_refused(serve, body, words):
    answer = serve()[1].put(HATS, content=body)
    assert (answer.status_code, words in answer.json()["error"]) == (400, True)


def test_the_limit_on_campaigns_and_likely_mistakes_are_stated(serve, monkeypatch):
    monkeypatch.setattr(definitions, "MAX_CAMPAIGNS", 2)
    _, http = serve()
    (warning,) = http.put(HATS + "\u200b", json={"max_bid": 1}).json()["warnings"]
    assert "U+200B ZERO WIDTH SPACE" in warning
    assert "which is the limit" in http.put(HATS, json={"max_bid": 1}).json()["error"]


def test_a_campaign_put_on_one_instance_is_ticked_by_another(postgres_url, tmp_path):
    with (
        closing(Deployment(tmp_path / "a.toml", (), database=postgres_url)) as first,
        closing(Deployment(tmp_path / "b.toml", (), database=postgres_url)) as second,
    ):
        control.put(first.bidder.database, first.config, {"name": "hats", "max_bid": 4})
        second.step()
        assert first.bid("hats")["tick"] == 1


def test_all_bids_come_in_one_answer_whose_etag_follows_them(serve):
    shop, http = serve({}, {"name": "caps"})
    assert http.get("/v1/bids").json() == {"bids": []}
    tags = []
    for change in (shop.tick, shop.tick, lambda: shop.restart([{}])):
        change()
        answer = http.get("/v1/bids", headers={"If-None-Match": ", ".join(tags)})
        names = sorted(campaign.name for campaign in shop.config.campaigns)
        assert answer.json() == {"bids": [shop.bid(name) for name in names]}
        tags.append(answer.headers["etag"])
        again = http.get("/v1/bids", headers={"If-None-Match": f"W/{tags[-1]}"})
        assert (again.status_code, again.content, again.headers["etag"]) == (304, b"", tags[-1])


def test_the_read_token_reads_every_route_and_changes_nothing(serve):
    shop, http = serve(token="write", read_token="read")
    shop.tick()
    http.headers["Authorization"] = "Bearer read"
    tables = "SELECT * FROM campaigns, deployment, (SELECT count(*) FROM events)"
    before, codes = shop.rows(tables), {}
    for path, operations in http.get("/openapi.json").json()["paths"].items():
        for method in operations:
            sale = {"id": "a", "campaign": "shoes", "tick": 1, "value": 1}
            answer = http.request(method, path.replace("{campaign}", "shoes"), json=sale)
            codes.setdefault(method, set()).add(answer.status_code)
    assert codes == {"get": {200}, "post": {403}, "put": {403}, "delete": {403}}
    assert shop.rows(tables) == before


@pytest.mark.parametrize(("keys", "words"), [({}, "needs a token"), ({"token": "a"}, "the same")])
def test_a_read_token_that_would_guard_nothing_is_refused(tmp_path, keys, words):
    with pytest.raises(ConfigError, match=words):
        load(write_config(tmp_path / "gold.toml", read_token="a", **keys))
