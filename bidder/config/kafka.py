"""The [kafka] table."""

import re
from collections.abc import Mapping
from typing import Any

from msgspec import Struct

from bidder.config.tables import KAFKA_KEYS, MAX_PARTITIONS, check_keys
from bidder.config.values import ConfigError, expanded, show, suggestion, whole, wrong

_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "GSSAPI", "AWS_MSK_IAM")
_SERVER = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::([0-9]{1,5}))?")
_TOPIC = re.compile(r"(?!\.\.?$)[A-Za-z0-9._-]{1,249}")


class KafkaConfig(Struct, frozen=True):
    """Where the broker is and how to log in. Its repr leaves the credentials out."""

    bootstrap_servers: str
    events_topic: str = "gold.events"
    bids_topic: str = "gold.bids"
    partitions: int = 12
    group: str = "gold-bidder.gold.events"
    security_protocol: str = "PLAINTEXT"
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

    def client_options(self) -> dict[str, Any]:
        """Return keyword arguments that any kafka-python client takes."""
        options: dict[str, Any] = {
            "bootstrap_servers": self.bootstrap_servers.split(","),
            "security_protocol": self.security_protocol,
        }
        for key in self.__struct_fields__:
            if key.startswith(("ssl_", "sasl_")) and getattr(self, key) is not None:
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
    except ConfigError as error:
        raise ConfigError(f"[kafka]: {error}") from None
    return config


def _values(table: Mapping[str, Any]) -> dict[str, Any]:
    if "bootstrap_servers" not in table:
        raise ConfigError('bootstrap_servers is missing; add bootstrap_servers = "localhost:9092"')
    values = {key: _value(key, value) for key, value in table.items()}
    values.setdefault("group", "gold-bidder." + values.get("events_topic", "gold.events"))
    return values


def _value(key: str, value: Any) -> Any:
    if key == "bootstrap_servers":
        return _servers(value)
    if key == "partitions":
        return whole(key, value, 1, MAX_PARTITIONS)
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
