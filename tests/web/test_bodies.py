"""Many and slow senders, and CloudEvents in binary mode."""

import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

from bidder.web import bodies

SALE = {"campaign": "shoes", "tick": 1, "value": 5}


def test_large_posts_beyond_the_room_are_told_to_retry_and_delay_no_small_one(serve, monkeypatch):
    monkeypatch.setattr(bodies, "HELD_LARGE_BYTES", 3 * 2**20)
    shop, http = serve()
    shop.tick()
    store, go_on = shop.bidder.ingestor.post, threading.Event()

    def slowly(items):
        assert b"large" not in items[0] or go_on.wait(60)
        return store(items)

    def post(number):
        body = json.dumps(SALE | {"id": f"large-{number}"}).ljust(2**20 - 1)
        return http.post("/v1/events", content=body, timeout=60)

    monkeypatch.setattr(shop.bidder.ingestor, "post", slowly)
    with ThreadPoolExecutor(8) as senders:
        answers = as_completed([senders.submit(post, number) for number in range(8)])
        try:
            refused = [next(answers).result() for _ in range(5)]
            assert http.post("/v1/events", json=SALE | {"id": "small"}).json()["accepted"] == 1
            assert http.post("/v1/pause").is_success
        finally:
            go_on.set()
    assert {(each.status_code, each.headers["Retry-After"]) for each in refused} == {(503, "2")}
    assert all(post(number).is_success for number in range(8))
    assert shop.rows("SELECT count(*) FROM events") == [(9,)]


def test_a_body_that_stops_coming_is_given_up(serve, monkeypatch):
    monkeypatch.setattr(bodies, "SILENT_SECONDS", 0.05)
    _, http = serve()
    with socket.create_connection(("127.0.0.1", http.base_url.port), timeout=60) as sender:
        sender.sendall(b"POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n[")
        assert sender.recv(12) == b"HTTP/1.1 408"


def test_a_cloud_event_in_binary_mode_takes_its_id_and_source_from_the_headers(serve):
    shop, http = serve()
    shop.tick()
    for source in ("/web", "/the%20app", "/web"):
        headers = {"ce-specversion": "1.0", "ce-id": "1", "ce-source": source}
        http.post("/v1/events", json=SALE, headers=headers)
    assert shop.rows("SELECT id FROM events ORDER BY seq") == [("1",), ("1 from /the app",)]
