"""Open kafka-python clients, and turn their failures into errors that name the cause."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, errors
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector

from bidder.config import KafkaConfig

TIMEOUT_MS = 3000

_DEFAULTS = {
    "client_id": "gold-bidder",
    "bootstrap_timeout_ms": TIMEOUT_MS,
    "reconnect_backoff_max_ms": 1000,
    "metadata_max_age_ms": 10_000,
}


class StreamError(Exception):
    """Kafka could not be reached, or refused. The message says why and holds no secret."""


class _Connections(KafkaConnectionManager):  # type: ignore[misc]
    """Fills two holes in kafka-python 3.0's connection layer."""

    def __init__(self, net: Any, **options: Any) -> None:
        super().__init__(net, **options)
        # The clients accept this option but do not hand it down. A topic that the broker made
        # by itself would have the broker's partition count, not ours.
        self.cluster.config["allow_auto_create_topics"] = False
        self.failures: list[Exception] = []

    def get_connection(self, *args: Any, **options: Any) -> Any:
        connection = super().get_connection(*args, **options)
        if not self.bootstrapped:
            # A failed bootstrap raises a bare time-out, whatever went wrong.
            connection.init_future.add_errback(self.failures.append)
        return connection


def connect(kind: Callable[..., Any], config: KafkaConfig, **options: Any) -> Any:
    """Open a client of this kind, or raise StreamError within about three seconds."""
    _quieten_library()
    opened: list[tuple[Any, _Connections]] = []

    def network(**settings: Any) -> Any:
        net = NetworkSelector(**settings)
        connections = _Connections(net, **settings)
        opened.append((KafkaNetClient(net, connections), connections))
        return opened[-1][0]

    try:
        return kind(**(_DEFAULTS | config.client_options() | options), kafka_client=network)
    except Exception as error:
        failures = []
        for client, connections in opened:
            failures += connections.failures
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
    if "certificate verify failed" in cause:
        return f"{cause}. Check ssl_cafile in [kafka], and that the certificate names this host"
    # A broker hangs up as it refuses a login, and the client often sees only the hanging up.
    if refusals or (config.sasl_mechanism and "socket disconnected" in cause):
        return f"{cause}. Check the SASL user name, password and mechanism in [kafka]"
    return f"{cause}. Check that the broker is up, and bootstrap_servers and security_protocol"


@contextmanager
def open_admin(config: KafkaConfig) -> Iterator[Any]:
    admin = connect(KafkaAdminClient, config, request_timeout_ms=TIMEOUT_MS)
    try:
        yield admin
    finally:
        with suppress(Exception):
            admin.close()


@contextmanager
def open_consumer(config: KafkaConfig, **options: Any) -> Iterator[Any]:
    """A consumer that never commits or resets an offset by itself."""
    consumer = connect(
        KafkaConsumer,
        config,
        enable_auto_commit=False,
        auto_offset_reset="none",
        isolation_level="read_committed",
        metrics_enabled=False,
        **options,
    )
    try:
        yield consumer
    finally:
        with suppress(Exception):
            consumer.close(autocommit=False, timeout_ms=1000)


@contextmanager
def stream_errors(attempt: str) -> Iterator[None]:
    """Raise any failure as a StreamError that starts with `attempt`."""
    try:
        yield
    except StreamError:
        raise
    except Exception as error:
        raise StreamError(f"{attempt}: {explain(error)}") from error


def explain(error: BaseException) -> str:
    # Later lines of a database error quote whole statements and their parameters.
    return str(error).partition("\n")[0][:500] or type(error).__name__


def _quieten_library() -> None:
    # It logs every reconnection as an error; we report each outage once. Setting a level on the
    # "kafka" logger brings its messages back.
    library = logging.getLogger("kafka")
    if library.level == logging.NOTSET:
        library.setLevel(logging.CRITICAL)
