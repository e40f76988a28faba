"""A small ad server: it reads bids, plays simulated auctions, and reports spend and sales.

    gold-bidder run examples/ad_server.toml
    python examples/ad_server.py              # in another terminal; Ctrl-C stops it

The auctions are second-price and a click is worth 2 on average, so the best bid is 2.
"""

import argparse
import json
import os
import random
import signal
import sys
import threading
import time
import uuid
from datetime import UTC, datetime
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import Request, urlopen

Message = dict[str, Any]

ROUND_SECONDS, AUCTIONS_PER_ROUND = 0.1, 200
HIGHEST_RIVAL, SALE_CHANCE, SALE_VALUE, MEAN_DELAY_SECONDS = 6.0, 0.05, 40.0, 2.0
BATCH = 1000


class AdServer:
    def __init__(self, url: str, campaign: str, token: str | None = None) -> None:
        self.url, self.campaign = url.rstrip("/"), campaign
        self.headers = {"Content-Type": "application/json"}
        if token:
            self.headers["Authorization"] = f"Bearer {token}"
        self.bid: Message | None = None
        self.problem = ""
        # Events, each with the time it falls due. A real server keeps these on disk.
        self.outbox: list[tuple[float, Message]] = []
        self.spent = 0.0

    def play_round(self) -> str:
        """Read the bid, bid if it allows, and report. Returns what it did, in words."""
        self.problem = ""
        self.read_bid()
        doing = self.serve()
        self.report()
        return f"{doing} ({self.problem})" if self.problem else doing

    def read_bid(self) -> None:
        # After a failure the bid in hand stays good until it expires.
        bid = self.call(f"/v1/bids/{quote(self.campaign, safe='')}")
        if bid and (self.bid is None or bid["tick"] > self.bid["tick"]):
            self.bid = bid

    def serve(self) -> str:
        if self.bid is None:
            return "stopped: there is no bid"
        if datetime.now(UTC) >= datetime.fromisoformat(self.bid["expires_at"]):
            return "stopped: the bid has expired"
        tick, amount = self.bid["tick"], self.bid["amounts"][0]
        if amount == 0:
            return "stopped: the bid is zero"
        self.play_auctions(tick, amount)
        return f"tick {tick}: bidding {amount:.2f}"

    def play_auctions(self, tick: int, amount: float) -> None:
        """Stands in for the exchange and the shop: some clicks are won, and a few buy later."""
        now = time.time()
        rivals = (random.uniform(0, HIGHEST_RIVAL) for _ in range(AUCTIONS_PER_ROUND))
        prices = [price for price in rivals if price < amount]
        cost, expected = sum(prices), len(prices) * SALE_CHANCE * SALE_VALUE
        self.spent += cost
        self.queue(
            now, type="spend", tick=tick, cost=cost, clicks=len(prices), expected_value=expected
        )
        for _ in prices:
            if random.random() < SALE_CHANCE:
                sold = now + random.expovariate(1 / MEAN_DELAY_SECONDS)
                self.queue(sold, tick=tick, value=SALE_VALUE, occurred_at=sold)

    def queue(self, due: float, **fields: Any) -> None:
        # The id is made once, here, so an event that is sent twice counts once.
        self.outbox.append((due, {"id": uuid.uuid4().hex, "campaign": self.campaign, **fields}))

    def report(self) -> None:
        """Send what is due. An event leaves the outbox only once the bidder has answered for it."""
        now = time.time()
        events = [event for due, event in self.outbox if due <= now][:BATCH]
        if not events or not (receipt := self.call("/v1/events", events)):
            return
        for each in receipt["rejected"]:
            print(f"rejected {events[each['index']]}: {each['reason']}", file=sys.stderr)
        answered = {event["id"] for event in events}
        self.outbox = [(due, event) for due, event in self.outbox if event["id"] not in answered]

    def call(self, path: str, events: list[Message] | None = None) -> Message | None:
        """The bidder's answer to a GET, or to a POST of events. None if the call failed."""
        body = None if events is None else json.dumps(events).encode()
        try:
            with urlopen(Request(self.url + path, body, self.headers), timeout=2) as response:
                answer: Message = json.load(response)
                return answer
        except (OSError, HTTPException) as error:
            self.problem = f"{self.url}{path}: {error}"
            if events is None and isinstance(error, HTTPError) and error.code == 404:
                self.bid = None  # The campaign has been removed.
            return None


def main() -> None:
    parser = argparse.ArgumentParser(description="An example ad server. It sends $GOLD_TOKEN.")
    parser.add_argument("url", nargs="?", default="http://127.0.0.1:8080", help="the bidder")
    parser.add_argument("--campaign", default="shoes")
    options = parser.parse_args()
    server, before = AdServer(options.url, options.campaign, os.environ.get("GOLD_TOKEN")), ""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    while not stop.is_set():
        doing = server.play_round()
        if doing != before:
            print(doing, flush=True)
        before = doing
        time.sleep(ROUND_SECONDS)
    print(f"spent {server.spent:.2f}; {len(server.outbox)} event(s) not sent")


if __name__ == "__main__":
    main()
