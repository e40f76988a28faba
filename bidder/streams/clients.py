"""Open kafka-python clients, or say why that failed."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, errors

from bidder.config import KafkaConfig
from bidder.outage import explain
from bidder.streams.errors import StreamError
from bidder.streams.login import login_options
from bidder.streams.network import Network

CLIENT_ID = "gold-bidder"
BROKERS_TRIED = 3  # for a bootstrap, or a request that any broker can answer


class Admin(KafkaAdminClient):  # type: ignore[misc]
    """Also sends single requests. The library's own calls fail whole if one broker is away."""

    def submit(self, request: Any, node: int | None = None, extra_ms: int = 0) -> Future[Any]:
        """Send without waiting. The future ends within the connect and request timeouts."""
        future: Future[Any] = Future()
        timeout_ms = self.config["request_timeout_ms"] + extra_ms
        sent = self._manager.call_soon(self._manager.exchange, request, node, timeout_ms)
        sent.add_callback(future.set_result)
        sent.add_errback(
            lambda error: future.set_exception(
                error if isinstance(error, Exception) else errors.Cancelled("the client was closed")
            )
        )
        return future

    def ask(self, request: Any) -> Any:
        """The response of any broker. If one fails, another is asked."""
        for _ in range(min(BROKERS_TRIED, len(self._manager.cluster.brokers())) - 1):
            with suppress(errors.KafkaError):
                return self.submit(request).result()
        return self.submit(request).result()

    def learn(self, metadata: Any) -> None:
        """Take the brokers' addresses from a response, so that each leader it names is known."""
        self._manager.run(self._manager.cluster.update_metadata, metadata)

    def close(self) -> None:
        with suppress(Exception):
            super().close()


def client_options(config: KafkaConfig) -> dict[str, Any]:
    """Keyword arguments for any kafka-python client: the login, and our deadlines."""
    _quieten_library()
    servers = config.bootstrap_servers.count(",") + 1
    return login_options(config) | {
        "client_id": CLIENT_ID,
        "kafka_client": partial(Network, config.connect_timeout_ms),
        "bootstrap_timeout_ms": config.connect_timeout_ms * min(servers, BROKERS_TRIED),
        "request_timeout_ms": config.request_timeout_ms,
        "reconnect_backoff_max_ms": 1000,
        "metadata_max_age_ms": 10_000,
    }


def connect(kind: Callable[..., Any], config: KafkaConfig, **options: Any) -> Any:
    """Open a client, or raise StreamError after `connect_timeout` for each server tried."""
    opened: list[Network] = []

    def network(**settings: Any) -> Network:
        opened.append(Network(config.connect_timeout_ms, **settings))
        return opened[-1]

    options = client_options(config) | options | {"kafka_client": network}
    try:
        return kind(**options)
    except Exception as error:
        failures = []
        for client in opened:
            failures += client.connections.failures
            # A constructor that fails leaves its thread and sockets open.
            with suppress(Exception):
                client.close()
        cause = _diagnose([*failures, error], config)
        raise StreamError(
            f"cannot connect to Kafka at {config.bootstrap_servers}: {cause}"
        ) from error


def _diagnose(failures: list[Exception], config: KafkaConfig) -> str:
    refusals = [each for each in failures if isinstance(each, errors.SaslAuthenticationFailedError)]
    cause = explain((refusals or failures)[0])
    # A broker hangs up as it refuses a login, and the client often sees only the hanging up.
    hung_up = any(words in cause for words in ("socket disconnected", "EOF", "reset", "pipe"))
    if "certificate revoked" in cause or "CRL" in cause:
        advice = "the broker's certificate, and that ssl_crlfile is its issuer's current list"
    elif "certificate verify failed" in cause:
        advice = "ssl_cafile in [kafka], and that the certificate names this host"
    elif "_ALERT_" in cause or (hung_up and config.security_protocol == "SSL"):
        advice = "ssl_certfile and ssl_keyfile in [kafka], and security_protocol"
    elif config.sasl_mechanism and (refusals or (hung_up and "Handshake" not in cause)):
        login = "user name, password" if config.sasl_plain_username else "credentials"
        advice = f"the SASL {login} and mechanism in [kafka]"
    else:
        advice = "that the broker is up, and bootstrap_servers and security_protocol"
    return f"{cause}. Check {advice}"


@contextmanager
def open_admin(config: KafkaConfig) -> Iterator[Admin]:
    with closing(connect(Admin, config)) as admin:
        yield admin


@contextmanager
def open_consumer(config: KafkaConfig, **options: Any) -> Iterator[Any]:
    """A consumer that never commits or resets an offset by itself."""
    consumer = connect(
        KafkaConsumer,
        config,
        enable_auto_commit=False,
        auto_offset_reset="none",
        isolation_level="read_committed",
        fetch_max_bytes=4 << 20,  # A whole response must arrive within the request timeout.
        receive_message_max_bytes=100 << 20,  # A single batch comes whole, however large.
        metrics_enabled=False,
        **options,
    )
    try:
        yield consumer
    finally:
        with suppress(Exception):
            consumer.close(autocommit=False, timeout_ms=1000)


def _quieten_library() -> None:
    # It logs every reconnection as an error; we report each outage once. Setting a level on the
    # "kafka" logger brings its messages back.
    library = logging.getLogger("kafka")
    if library.level == logging.NOTSET:
        library.setLevel(logging.CRITICAL)
