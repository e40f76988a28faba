"""Poll a bidder for bids, and post events to it from a thread so that no tick is missed."""

import http.client
import threading
import time
from collections import deque
from urllib.parse import quote

import msgspec

from bidder.config import Config
from bidder.messages import Bid
from replay.errors import InputError, RunError
from replay.traffic.auction import Event
from replay.traffic.link import FLUSH_SECONDS, Delivery

_BATCH = 1000
_NO_ANSWER = (OSError, http.client.HTTPException)
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class _Rejection(msgspec.Struct):
    reason: str


class _Receipt(msgspec.Struct):
    rejected: list[_Rejection]


class _Client:
    """One kept-alive connection, for one thread. It uses no proxy and follows no redirect."""

    def __init__(self, config: Config) -> None:
        host = _LOOPBACK.get(config.host, config.host)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{config.port}"
        self.connection = http.client.HTTPConnection(host, config.port, timeout=5)
        self._headers = {"Content-Type": "application/json"}
        if config.token:
            self._headers["Authorization"] = f"Bearer {config.token}"

    def request(self, method: str, path: str, body: bytes | None = None) -> tuple[int, bytes]:
        try:
            self.connection.request(method, path, body, self._headers)
            response = self.connection.getresponse()
            answer = response.read()
        except _NO_ANSWER:
            self.connection.close()
            raise
        if response.status in (401, 403):
            raise RunError(
                f"{self.url} refused the request (HTTP {response.status}); "
                "set `token` in the config to the one that the bidder runs with"
            )
        return response.status, answer


class HttpLink:
    def __init__(self, config: Config) -> None:
        if config.port == 0:
            raise InputError("listen: found port 0; traffic over HTTP needs the bidder's real port")
        self.delivery = Delivery()
        self._reader, self._writer = _Client(config), _Client(config)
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
            except _NO_ANSWER as error:
                self._trouble = getattr(error, "strerror", None) or str(error)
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
        """Retry while the bidder is away. That is safe, since a repeated id counts once."""
        body = msgspec.json.encode(events)
        while self._deadline is None or time.monotonic() < self._deadline:
            try:
                status, answer = self._writer.request("POST", "/v1/events", body)
            except _NO_ANSWER:
                status, answer = 503, b""
            if status < 500 and status != 429:
                self._count(len(events), status, answer)
                return
            time.sleep(0.1)

    def _count(self, events: int, status: int, answer: bytes) -> None:
        try:
            receipt = msgspec.json.decode(answer, type=_Receipt)
        except msgspec.DecodeError:
            raise RunError(
                f"{self._writer.url} refused the events (HTTP {status}): {answer[:200]!r}"
            ) from None
        self.delivery.sent += events
        self.delivery.rejected.update(rejection.reason for rejection in receipt.rejected)
