"""Poll a bidder for bids, and post events to it from a thread so that no tick is missed."""

import threading
import time
from collections import deque
from contextlib import suppress
from itertools import repeat, takewhile
from urllib.parse import quote

import msgspec

from bidder.client import NO_ANSWER, Client, Unavailable, describe
from bidder.config import Config
from bidder.errors import RunError
from bidder.messages import Bid
from replay.traffic.auction import Event
from replay.traffic.link import FLUSH_SECONDS, Delivery

_BATCH = 1000


class HttpLink:
    def __init__(self, config: Config) -> None:
        self.delivery = Delivery()
        self._reader, self._writer = Client(config), Client(config)
        self._tick = config.tick_us / 1e6
        self._next_poll = {campaign.name: 0.0 for campaign in config.campaigns}
        self._newest: dict[str, Bid] = {}
        self._trouble = "its bids did not change"
        self._queue = deque[Event]()
        self._wake = threading.Event()
        self._deadline: float | None = None
        self._failure: RunError | None = None
        self._sender = threading.Thread(target=self._post_until_closed, daemon=True)
        self._sender.start()

    def poll(self) -> list[Bid]:
        if self._failure:
            raise self._failure
        time.sleep(min(max(min(self._next_poll.values()) - time.monotonic(), 0), 0.1))
        bids = []
        for name, due in self._next_poll.items():
            if due > time.monotonic():
                continue
            try:
                bid = self._fetch(name)
            except NO_ANSWER as error:
                self._trouble = describe(error)
                time.sleep(0.02)
                break
            self._next_poll[name] = time.monotonic() + min(self._tick / 5, 1)
            if bid and bid != self._newest.get(name):
                self._newest[name], self._trouble = bid, "its bids did not change"
                bids.append(bid)
        return bids

    def send(self, events: list[Event]) -> None:
        self._queue.extend(events)
        self._wake.set()

    def silence(self) -> str:
        return f"{self._reader.url} ({self._trouble})"

    def close(self) -> None:
        self._deadline = time.monotonic() + FLUSH_SECONDS
        self._wake.set()
        self._sender.join(FLUSH_SECONDS)
        self._reader.connection.close()

    def _fetch(self, name: str) -> Bid | None:
        status, body = self._reader.request("GET", f"/v1/bids/{quote(name, safe='')}")
        if status != 200:
            self._trouble = f"HTTP {status} for campaign {name!r}"
            return None
        try:
            return msgspec.json.decode(body, type=Bid)
        except msgspec.DecodeError as error:
            raise RunError(
                f"{self._reader.url} did not answer with a bid ({error}); check `listen`"
            ) from None

    def _post_until_closed(self) -> None:
        try:
            while self._deadline is None or self._queue:
                self._wake.wait(0.1)
                self._wake.clear()
                while self._queue:
                    self._post([self._queue.popleft() for _ in range(len(self._queue))[:_BATCH]])
        except RunError as error:
            self._failure = error
        finally:
            self._writer.connection.close()

    def _post(self, events: list[Event]) -> None:
        """Events that are still not taken at the deadline count as undelivered."""
        if not self._may_post():
            return
        pauses = takewhile(lambda _: self._may_post(), repeat(0.1))
        with suppress(Unavailable):
            receipt = self._writer.post_events(events, pauses)
            self.delivery.sent += len(events)
            self.delivery.rejected.update(rejection.reason for rejection in receipt.rejected)

    def _may_post(self) -> bool:
        return self._deadline is None or time.monotonic() < self._deadline
