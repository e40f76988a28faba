"""The HTTP client of a running bidder, for `traffic`, `demo` and `send`."""

import http.client
import itertools
import time
from collections.abc import Iterable

import msgspec

from bidder.config import Config
from bidder.errors import InputError, RunError
from bidder.messages import Receipt

NO_ANSWER = (OSError, http.client.HTTPException)
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Unavailable(RunError):
    """The bidder was away or busy at every try."""


class Client:
    """One kept-alive connection, for one thread. It uses no proxy and follows no redirect."""

    def __init__(self, config: Config, timeout: float = 5) -> None:
        if config.port == 0:
            raise InputError("listen: found port 0; reaching the bidder needs its real port")
        host = _LOOPBACK.get(config.host, config.host)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{config.port}"
        self.connection = http.client.HTTPConnection(host, config.port, timeout=timeout)
        self._headers = {"Content-Type": "application/json"}
        if config.token:
            self._headers["Authorization"] = f"Bearer {config.token}"

    def request(self, method: str, path: str, body: bytes | None = None) -> tuple[int, bytes]:
        try:
            self.connection.request(method, path, body, self._headers)
            response = self.connection.getresponse()
            answer = response.read()
        except NO_ANSWER:
            self.connection.close()
            raise
        if response.status in (401, 403):
            raise RunError(
                f"{self.url} refused the request (HTTP {response.status}); "
                "set `token` in the config to the one that the bidder runs with"
            )
        return response.status, answer

    def post_events(self, events: object, pauses: Iterable[float]) -> Receipt:
        """Try at once and, while the bidder is away or busy, again after each pause in seconds.

        That is safe, since a repeated id counts once. Raises Unavailable when the pauses run out.
        """
        body = msgspec.json.encode(events)
        for pause in itertools.chain([0], pauses):
            time.sleep(pause)
            try:
                status, answer = self.request("POST", "/v1/events", body)
            except NO_ANSWER as error:
                trouble = describe(error)
                continue
            trouble = f"HTTP {status}: {answer[:200]!r}"
            if status < 500 and status != 429:
                try:
                    return msgspec.json.decode(answer, type=Receipt)
                except msgspec.DecodeError:
                    raise RunError(
                        f"{self.url} gave no receipt ({trouble}); check `listen`"
                    ) from None
        raise Unavailable(f"{self.url} did not take the events ({trouble})")


def describe(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
