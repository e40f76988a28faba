"""Who gets in, and what an answer gives away."""

import subprocess

import pytest
from sqlalchemy import text

from tests.web.test_routes import SALE


def test_the_token_is_also_a_basic_password_which_pages_ask_for(serve):
    _, http = serve(token="s3:cret")
    for login, code in [
        (("", "s3:cret"), 200),
        (("anyone", "s3:cret"), 200),
        (("s3", "cret"), 401),
        (("anyone", ""), 401),
        (("anyone", "s3:crét"), 401),
    ]:
        assert http.get("/v1/campaigns", auth=login).status_code == code
    assert http.get("/").headers["www-authenticate"].startswith("Basic realm=")
    assert http.get("/metrics").headers["www-authenticate"] == "Bearer"
    known, unknown = http.post("/v1/campaigns/shoes/pause"), http.post("/v1/campaigns/hats/pause")
    assert (known.status_code, known.text) == (401, unknown.text)


@pytest.mark.parametrize("keys", [{}, {"token": "s3cret"}])
def test_only_programs_and_the_bidders_own_pages_may_post(serve, keys):
    _, http = serve(**keys)
    http.auth, own = ("", "s3cret"), str(http.base_url).rstrip("/")
    for headers, code in [
        ({}, 200),
        ({"Origin": own}, 200),
        ({"Sec-Fetch-Site": "same-origin", "Origin": "https://proxy.test"}, 200),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Origin": own}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1"}, 403),
        ({"Origin": f"{own}.other.test"}, 403),
    ]:
        assert http.post("/v1/resume", headers=headers).status_code == code, headers
        assert http.get("/v1/campaigns", headers=headers).status_code == 200


def test_without_a_token_only_loopback_names_are_served(serve):
    _, http = serve()
    own = ["localhost", "LOCALHOST:9000", "127.0.0.1:80", "127.0.0.2", "[::1]:8080"]
    foreign = ["other.test", "localhost.other.test", "127.0.0.1.other.test:80", "localhost:1@x", ""]
    for host in own + foreign:
        codes = [http.get(p, headers={"Host": host}).status_code for p in ("/metrics", "/healthz")]
        assert codes == [200 if host in own else 403, 200], host


def test_with_a_token_any_name_is_served(serve):
    _, http = serve(token="s3cret")
    headers = {"Host": "bidder.test:8080", "Authorization": "Bearer s3cret"}
    assert http.get("/metrics", headers=headers).status_code == 200


def test_plain_curl_posts_with_any_content_type(serve):
    shop, http = serve()
    shop.tick()
    for number, options in enumerate([[], ["-HContent-Type: text/plain"], ["-HContent-Type:"]]):
        body = f'{{"id": {number}, "campaign": "shoes", "tick": 1, "value": 5}}'
        command = ["curl", "-sf", "--noproxy", "*", str(http.base_url.join("/v1/events"))]
        subprocess.run([*command, "-d", body, *options], check=True, capture_output=True)
    assert shop.status().events == 3


def test_failures_keep_their_details_for_the_log_and_no_answer_is_sniffed(serve, caplog):
    shop, http = serve(token="s3cret")
    shop.tick()
    answers = [http.get("/healthz"), http.get("/metrics")]
    http.auth = ("", "s3cret")
    answers += [http.post("/v1/pause", headers={"Origin": "null"}), http.get("/v1/nothing")]
    with shop.bidder.database.write() as tx:
        tx.execute(text("DROP TABLE deployment"))
        tx.execute(text("UPDATE progress SET pivot = 'garbled'"))
    answers += [http.post("/v1/events", json=SALE), http.get("/v1/campaigns")]
    assert [answer.status_code for answer in answers] == [200, 401, 403, 404, 503, 500]
    assert {answer.headers["x-content-type-options"] for answer in answers} == {"nosniff"}
    assert answers[-1].json() == {"error": "the bidder failed; its log has the cause"}
    for detail in ("gold.db", "deployment"):
        assert detail in caplog.text
        assert detail not in answers[-2].text
