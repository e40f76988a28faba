"""kafka-python 3.0's private connection layer, with a deadline on every connection."""

import random
import ssl
import time
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient
from kafka.net.inet import create_connection
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector
from kafka.net.transport import KafkaSSLTransport

from bidder.streams.login import tls_context

SUSPECT_SECONDS = 10.0  # for which a failed attempt to connect counts against a broker


class Network(KafkaNetClient):  # type: ignore[misc]
    """What the library's clients take as `kafka_client`."""

    def __init__(self, connect_timeout_ms: int, **settings: Any) -> None:
        net = NetworkSelector(**settings)
        self.connections = Connections(net, connect_timeout_ms, **settings)
        super().__init__(net, self.connections)


class Connections(KafkaConnectionManager):  # type: ignore[misc]
    """Gives up on a silent broker, and turns to the others. Runs on the client's I/O thread."""

    def __init__(self, net: Any, connect_timeout_ms: int, **options: Any) -> None:
        super().__init__(net, **options)
        # The clients accept this option but do not hand it down. A topic that the broker made
        # by itself would have the broker's partition count, not ours.
        self.cluster.config["allow_auto_create_topics"] = False
        self._connect_timeout_ms = connect_timeout_ms
        self._lost_at: dict[Any, float] = {}
        self._unreachable: dict[Any, Exception] = {}
        # A failed bootstrap raises a bare time-out, whatever went wrong.
        self.failures: list[Exception] = []
        # The library draws a bootstrap server at random, and may draw a silent one every time.
        servers = self.cluster.bootstrap_brokers()
        self.cluster.bootstrap_brokers = lambda: [
            min(servers, key=lambda server: self._lost_at.get(server.node_id, 0.0))
        ]

    def get_connection(self, node_id: Any, timeout_ms: Any = None, **options: Any) -> Any:
        limit = min(timeout_ms or self._connect_timeout_ms, self._connect_timeout_ms)
        known = self._conns.get(node_id)
        options["reset_backoff_on_connect"] = False  # The library counts a refused login as one.
        connection = super().get_connection(node_id, limit, **options)
        if connection is not known:
            connection.init_future.add_callback(self._connected, node_id)
            connection.init_future.add_errback(self._not_connected, node_id)
            connection.close_future.add_errback(self._lost, node_id)
        return connection

    def least_loaded_node(self) -> Any:
        """A connected broker, or else the one that failed longest ago."""

        def rank(node: Any) -> tuple[bool, float]:
            connection = self._conns.get(node)
            if connection is not None and connection.connected and not connection.paused:
                return False, len(connection.in_flight_requests)
            return True, self._lost_at.get(node, 0.0)

        nodes = [each.node_id for each in self.cluster.brokers()]
        random.shuffle(nodes)
        return min((n for n in nodes if not self.connection_delay(n)), key=rank, default=None)

    async def exchange(self, request: Any, node: Any, timeout_ms: int) -> Any:
        """Send a request to this broker, or to any, and return the response."""
        node = self.least_loaded_node() if node is None else node
        if node is None:
            raise next(iter(self._unreachable.values()), errors.NodeNotReadyError("no broker"))
        lately = time.monotonic() < self._lost_at.get(node, 0.0) + SUSPECT_SECONDS
        if lately and (cause := self._unreachable.get(node)):
            # Nobody waits for the next attempt, so that this broker holds up no other.
            if not self.connection_delay(node):
                self.get_connection(node)
            raise cause.with_traceback(None)
        connection = await self.get_connection(node)
        deadline = time.monotonic() + timeout_ms / 1000
        while connection.paused and connection.connected and time.monotonic() < deadline:
            await self._net.sleep(0.01)  # A quota is throttling us.
        return await connection.send_request(request, request_timeout_ms=timeout_ms)

    async def _build_transport(self, node: Any, timeout_at: float) -> Any:
        if not self.ssl_enabled:
            return await super()._build_transport(node, timeout_at=timeout_at)
        context = tls_context(self.config)
        options = self.config["socket_options"]
        raw = await create_connection(
            self._net, node.host, node.port, options, timeout_at=timeout_at
        )
        transport = _Tls(self._net, raw, host=node.host, ssl_context=context)
        try:
            await transport.handshake_until(timeout_at)
        except Exception as error:
            transport.abort()
            silent = isinstance(error, errors.KafkaTimeoutError)
            cause = "no answer within connect_timeout" if silent else error
            raise errors.KafkaConnectionError(f"Handshake failed: {cause}") from None
        return transport

    def _connected(self, node: Any, _: object) -> None:
        self._unreachable.pop(node, None)
        if not self.cluster.is_bootstrap(node):
            self.reset_backoff(node)

    def _not_connected(self, node: Any, error: Exception) -> None:
        self._lost(node, error)
        if self.cluster.is_bootstrap(node):
            self.failures.append(error)
        else:
            self._unreachable[node] = error
            self.update_backoff(node)

    def _lost(self, node: Any, _: Exception) -> None:
        self._lost_at[node] = time.monotonic()


class _Tls(KafkaSSLTransport):  # type: ignore[misc]
    async def handshake_until(self, deadline: float) -> None:
        while True:
            try:
                self._sock.do_handshake()
            except ssl.SSLWantReadError:
                await self._net.wait_read(self._sock, timeout_at=deadline)
            except ssl.SSLWantWriteError:
                await self._net.wait_write(self._sock, timeout_at=deadline)
            else:
                return
