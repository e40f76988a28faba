"""Uvicorn on a socket that is bound early, so that a taken port stops the start at once."""

import errno
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp

from bidder.config import ConfigError


class HttpServer:
    def __init__(self, app: ASGIApp, host: str, port: int) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._socket = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        shown = f"[{host}]" if ":" in host else host
        self._address = f"{shown}:{port}"
        with self._explained():
            self._socket.bind((host, port))
        self.url = f"http://{shown}:{self._socket.getsockname()[1]}"
        config = uvicorn.Config(
            app,
            log_config=None,
            log_level="warning",
            access_log=False,
            lifespan="off",
            ws="none",
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)

    def listen(self) -> None:
        """From now on callers wait for `run`, and are not refused.

        Two bidders that start together can both bind one port. The second finds out here.
        """
        with self._explained():
            self._socket.listen()

    def run(self) -> None:
        """Serve until `stop`. Call it in a thread, so that it leaves signals alone."""
        self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True

    def close(self) -> None:
        self._socket.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.close()
            hint = " Is a bidder running already?" if error.errno == errno.EADDRINUSE else ""
            reason = f"listen: cannot use {self._address}: {error.strerror}.{hint}"
            raise ConfigError(reason) from None
