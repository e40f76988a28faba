"""The HTTP client of a running bidder, for the commands that work beside one."""

import http.client
import itertools
import time
from collections.abc import Iterable
from typing import TypeVar

import msgspec

from bidder.config import Config
from bidder.errors import InputError, RunError
from bidder.messages import Receipt

Answer = TypeVar("Answer")
NO_ANSWER = (OSError, http.client.HTTPException)
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Unavailable(RunError):
    """The bidder was away or busy at every try."""


class Refused(RunError):
    """The bidder answered with an error that trying again will not mend."""

    def __init__(self, url: str, status: int, reason: str) -> None:
        super().__init__(f"{url} answered with HTTP {status}: {reason}")
        self.status, self.reason = status, reason


class _Error(msgspec.Struct):
    error: str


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
        return self.ask("POST", "/v1/events", Receipt, events, pauses)

    def ask(
        self,
        method: str,
        path: str,
        kind: type[Answer],
        content: object = None,
        pauses: Iterable[float] = (),
    ) -> Answer:
        """Try at once and, while the bidder is away or busy, again after each pause in seconds.

        That is safe, since a repeat counts once. Raises Unavailable when the pauses run out.
        """
        body = None if content is None else msgspec.json.encode(content)
        for pause in itertools.chain([0], pauses):
            time.sleep(pause)
            try:
                status, answer = self.request(method, path, body)
            except NO_ANSWER as error:
                trouble = describe(error)
                continue
            trouble = f"HTTP {status}: {answer[:200]!r}"
            if status < 500 and status != 429:
                try:
                    if status >= 400:
                        reason = msgspec.json.decode(answer, type=_Error).error
                        raise Refused(self.url, status, reason)
                    return msgspec.json.decode(answer, type=kind)
                except msgspec.DecodeError:
                    raise RunError(
                        f"{self.url} gave no receipt ({trouble}); check `listen`"
                    ) from None
        failed = "gave no answer" if body is None else "did not take the events"
        raise Unavailable(f"{self.url} {failed} ({trouble})")


def describe(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
