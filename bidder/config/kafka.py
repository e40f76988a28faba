"""The [kafka] table."""

import re
from collections.abc import Mapping
from typing import Any

from msgspec import Struct

from bidder.config.durations import duration
from bidder.config.tables import (
    KAFKA_DEFAULTS,
    KAFKA_KEYS,
    MAX_PARTITIONS,
    MAX_REPLICAS,
    check_keys,
)
from bidder.config.values import ConfigError, expanded, show, suggestion, whole, wrong
from bidder.time_units import SECOND

_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "GSSAPI", "AWS_MSK_IAM")
_LEAST_SECONDS = {"connect_timeout": 1, "request_timeout": 1, "session_timeout": 3}
_TOKEN_URL = re.compile(r"(https://[^\s/@]+|http://(localhost|127\.0\.0\.1|\[::1\])(:\d+)?)(/\S*)?")
_GRANT_KEYS = ("sasl_oauth_token_url", "sasl_oauth_client_id", "sasl_oauth_client_secret")
_SERVER = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::([0-9]{1,5}))?")
_TOPIC = re.compile(r"(?!\.\.?$)[A-Za-z0-9._-]{1,249}")


class KafkaConfig(Struct, frozen=True):
    """Where the broker is and how to log in. Its repr leaves the credentials out."""

    bootstrap_servers: str
    events_topic: str = KAFKA_DEFAULTS["events_topic"]
    bids_topic: str = KAFKA_DEFAULTS["bids_topic"]
    partitions: int = KAFKA_DEFAULTS["partitions"]
    group: str = "gold-bidder.gold.events"
    security_protocol: str = KAFKA_DEFAULTS["security_protocol"]
    ssl_check_hostname: bool | None = None
    ssl_cafile: str | None = None
    ssl_certfile: str | None = None
    ssl_keyfile: str | None = None
    ssl_password: str | None = None
    ssl_crlfile: str | None = None
    sasl_mechanism: str | None = None
    sasl_plain_username: str | None = None
    sasl_plain_password: str | None = None
    sasl_kerberos_name: str | None = None
    sasl_kerberos_service_name: str | None = None
    sasl_kerberos_domain_name: str | None = None
    sasl_oauth_token_url: str | None = None
    sasl_oauth_client_id: str | None = None
    sasl_oauth_client_secret: str | None = None
    sasl_oauth_scope: str | None = None
    sasl_oauth_token_file: str | None = None
    sasl_oauth_extensions: tuple[tuple[str, str], ...] | None = None
    replication_factor: int | None = None
    connect_timeout_ms: int = 3000
    request_timeout_ms: int = 5000
    session_timeout_ms: int = 10_000

    def client_options(self) -> dict[str, Any]:
        """Return the address and login, as far as kafka-python takes them as they are."""
        options: dict[str, Any] = {
            "bootstrap_servers": self.bootstrap_servers.split(","),
            "security_protocol": self.security_protocol,
        }
        for key in self.__struct_fields__:
            passed_on = key.startswith(("ssl_", "sasl_")) and not key.startswith("sasl_oauth_")
            if passed_on and getattr(self, key) is not None:
                options[key] = getattr(self, key)
        return options

    def __rich_repr__(self) -> list[tuple[str, Any]]:
        public = (key for key in self.__struct_fields__ if not key.startswith(("ssl_", "sasl_")))
        return [(key, getattr(self, key)) for key in public]

    def __repr__(self) -> str:
        return f"KafkaConfig({', '.join(f'{k}={v!r}' for k, v in self.__rich_repr__())})"


def read_kafka(table: Any) -> KafkaConfig:
    if not isinstance(table, dict):
        raise ConfigError("kafka: expected one table: a [kafka] line with bootstrap_servers below")
    try:
        check_keys(table, KAFKA_KEYS)
        config = KafkaConfig(**_values(table))
        _check_topics(config)
        _check_security(config, table)
        _check_oauth(config, table)
    except ConfigError as error:
        raise ConfigError(f"[kafka]: {error}") from None
    return config


def _values(table: Mapping[str, Any]) -> dict[str, Any]:
    if "bootstrap_servers" not in table:
        raise ConfigError('bootstrap_servers is missing; add bootstrap_servers = "localhost:9092"')
    values = {key: _value(key, value) for key, value in table.items()}
    for key in _LEAST_SECONDS.keys() & values.keys():
        values[f"{key}_ms"] = values.pop(key)
    values.setdefault(
        "group", "gold-bidder." + values.get("events_topic", KAFKA_DEFAULTS["events_topic"])
    )
    return values


def _value(key: str, value: Any) -> Any:
    if key == "bootstrap_servers":
        return _servers(value)
    if key == "partitions":
        return whole(key, value, 1, MAX_PARTITIONS)
    if key == "replication_factor":
        return whole(key, value, 1, MAX_REPLICAS)
    if key in _LEAST_SECONDS:
        return _milliseconds(key, value)
    if key == "sasl_oauth_extensions":
        return _extensions(key, value)
    if key == "ssl_check_hostname":
        if not isinstance(value, bool):
            raise wrong(key, value, "true or false, without quotes")
        return value
    text = expanded(key, value)
    options = {"security_protocol": _PROTOCOLS, "sasl_mechanism": _MECHANISMS}.get(key)
    if options is None:
        return text
    if text.upper() not in options:
        raise wrong(key, value, " or ".join(map(show, options)) + suggestion(text, options))
    return text.upper()


def _milliseconds(key: str, value: Any) -> int:
    if not _LEAST_SECONDS[key] * SECOND <= (us := duration(key, value)) <= 300 * SECOND:
        raise wrong(key, value, f"a duration from {_LEAST_SECONDS[key]}s to 5m")
    return us // 1000


def _extensions(key: str, value: Any) -> tuple[tuple[str, str], ...]:
    if not isinstance(value, dict):
        raise ConfigError(f'{key}: expected a table, such as {{ logicalCluster = "lkc-1" }}')
    return tuple((name, expanded(f"{key}.{name}", each)) for name, each in value.items())


def _servers(value: Any) -> str:
    entries = value if isinstance(value, list) else [value]
    joined = ",".join(expanded("bootstrap_servers", entry) for entry in entries)
    servers = [server.strip() for server in joined.split(",") if server.strip()]
    matches = [_SERVER.fullmatch(server) for server in servers]
    if not matches or not all(m and 0 < int(m[1] or 9092) < 65536 for m in matches):
        expected = 'host:port, with no scheme or login, such as "kafka-1:9092,kafka-2:9092"'
        if "@" in joined or "=" in joined:
            raise ConfigError(f"bootstrap_servers: found what may be a login; expected {expected}")
        raise wrong("bootstrap_servers", value, expected)
    return ",".join(servers)


def _check_topics(config: KafkaConfig) -> None:
    for key in ("events_topic", "bids_topic"):
        if not _TOPIC.fullmatch(getattr(config, key)):
            raise wrong(key, getattr(config, key), 'up to 249 letters, digits, ".", "_" or "-"')
    if config.events_topic == config.bids_topic:
        raise wrong("bids_topic", config.bids_topic, "a topic other than events_topic")


def _check_security(config: KafkaConfig, table: Mapping[str, Any]) -> None:
    """Refuse settings that would be ignored, since the user would believe the link protected."""
    protocol = config.security_protocol
    for key in table:
        layer = key.partition("_")[0].upper()
        if layer in ("SSL", "SASL") and layer not in protocol:
            fitting = " or ".join(show(name) for name in _PROTOCOLS if layer in name)
            raise wrong("security_protocol", protocol, f"{fitting}, because {key} is set")
    if "SASL" not in protocol:
        return
    needed = ["sasl_mechanism"]
    if config.sasl_mechanism in _MECHANISMS[:3]:
        needed += ["sasl_plain_username", "sasl_plain_password"]
    for key in needed:
        if key not in table:
            raise ConfigError(f"{key} is missing; {config.sasl_mechanism or protocol} needs it")


def _check_oauth(config: KafkaConfig, table: Mapping[str, Any]) -> None:
    given = [key for key in table if key.startswith("sasl_oauth_")]
    if config.sasl_mechanism != "OAUTHBEARER":
        if given:
            expected = f'"OAUTHBEARER", because {given[0]} is set'
            raise wrong("sasl_mechanism", config.sasl_mechanism, expected)
    elif config.sasl_oauth_token_file:
        for key in given:
            if key in (*_GRANT_KEYS, "sasl_oauth_scope"):
                raise ConfigError(f"{key} has no use beside sasl_oauth_token_file; remove one")
    elif missing := [key for key in _GRANT_KEYS if key not in given]:
        raise ConfigError(
            f"{missing[0]} is missing; OAUTHBEARER needs it, or sasl_oauth_token_file instead"
        )
    elif not _TOKEN_URL.fullmatch(config.sasl_oauth_token_url or ""):
        raise ConfigError(
            "sasl_oauth_token_url: expected an https:// URL with no login in it; "
            "http:// would expose the secret, and is for localhost only"
        )
