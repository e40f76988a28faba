"""What a page on another site can do through a real browser. Both sites are on loopback."""

import json
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import sync_playwright

from tests.web.test_routes import SALE

# These two names are not loopback to the browser, so it sends them no Sec-Fetch-Site.
NAMES = "MAP bidder.test 127.0.0.1, MAP other.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
FETCH = """([url, body]) =>
    fetch(url, {method: "POST", mode: "no-cors", credentials: "include", body})
    .then(answer => answer.status, () => "blocked")"""
SUBMIT = """url => {
    const form = Object.assign(document.createElement("form"), {method: "POST", action: url});
    document.body.appendChild(form).submit();
}"""


class BlankPage(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(b"<body>Another site</body>")


@pytest.fixture(scope="module")
def other_port():
    with ThreadingHTTPServer(("127.0.0.1", 0), BlankPage) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server.server_port
        server.shutdown()


@pytest.fixture(scope="module")
def chromium():
    path = shutil.which("chromium") or pytest.skip("chromium is not on PATH")
    flags = [f"--host-resolver-rules={NAMES}", "--no-proxy-server", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def page(chromium):
    with chromium.new_context() as context:
        yield context.new_page()


@pytest.mark.parametrize(
    ("keys", "own", "other"),
    [
        ({}, "127.0.0.1", "other.test"),
        ({"token": "s3cret"}, "127.0.0.1", "127.0.0.1"),
        ({"token": "s3cret"}, "bidder.test", "other.test"),
    ],
)
def test_another_site_can_neither_post_events_nor_pause(serve, page, other_port, keys, own, other):
    shop, http = serve(**keys)
    shop.tick()
    address = f"{own}:{http.base_url.port}"
    events, pause = f"http://{address}/v1/events", f"http://{address}/v1/pause"
    page.goto(f"http://anyone:s3cret@{address}/v1/campaigns")

    page.goto(f"http://{other}:{other_port}")
    page.evaluate(FETCH, [events, json.dumps(SALE)])
    page.evaluate(FETCH, [pause, ""])
    with page.expect_navigation() as submitted:
        page.evaluate(SUBMIT, pause)
    assert submitted.value.status == 403
    assert ("authorization" in submitted.value.request.all_headers()) == bool(keys)
    assert (shop.status().events, shop.status().paused) == (0, False)

    # The same requests work from the bidder's own origin, on the login that the browser kept.
    assert page.goto(f"http://{address}/v1/campaigns").status == 200
    assert page.evaluate(FETCH, [events, json.dumps(SALE)]) == 200
    assert page.evaluate(FETCH, [pause, ""]) == 200
    assert (shop.status().events, shop.status().paused) == (1, True)


def test_a_site_whose_name_points_at_loopback_can_neither_read_nor_pause(serve, page):
    shop, http = serve()
    assert page.goto(f"http://other.test:{http.base_url.port}/v1/campaigns").status == 403
    assert page.evaluate(FETCH, ["/v1/pause", ""]) == 403
    assert not shop.status().paused
