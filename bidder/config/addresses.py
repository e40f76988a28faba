"""The database URL, and the address and token of the HTTP server."""

import ipaddress
import re
from typing import Any

from bidder.config.values import ConfigError, expanded, suggestion, wrong

_URLS = '"sqlite:///gold.db" or "postgresql://user:${PASSWORD}@host/name"'
_URL = re.compile(r"([A-Za-z0-9]+)(?:\+\w+)?://(.*)")
_LISTEN = re.compile(r"(?:([\w.-]+)|\[([0-9A-Fa-f:.]+)\]):([0-9]{1,5})")


def read_database(value: Any) -> str:
    """Return a URL for one of the two drivers that ship with the bidder. Errors never quote it."""
    # Imported here, so that the library Agent does not pay for loading SQLAlchemy.
    from sqlalchemy.engine import make_url
    from sqlalchemy.exc import ArgumentError

    match = _URL.fullmatch(expanded("database", value).strip())
    if not match:
        raise ConfigError(f"database: found text that is no URL; expected {_URLS}")
    kind, rest = match[1].lower(), match[2]
    if kind not in ("sqlite", "postgres", "postgresql"):
        hint = suggestion(kind, ("sqlite", "postgresql"))
        raise ConfigError(f"database: found a {kind} URL{hint}; expected {_URLS}")
    text = f"sqlite://{rest}" if kind == "sqlite" else f"postgresql+psycopg://{rest}"
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = None
    if url is None or "@" in (url.host or ""):
        raise ConfigError(
            f"database: the URL can't be read; expected {_URLS}, "
            "with a numeric port, and any @ in the password written as %40"
        )
    if kind == "sqlite":
        if url.host or url.username:
            raise ConfigError('database: a SQLite path follows three slashes: "sqlite:///gold.db"')
        if not url.database or ":memory:" in url.database or url.query.get("mode") == "memory":
            raise ConfigError(
                "database: found in-memory SQLite, which would lose every event at exit; "
                'expected a file, such as "sqlite:///gold.db"'
            )
    return text


def without_secrets(url: str) -> str:
    """Cut the login and the query, which can hold a password too, out of a database URL."""
    scheme, _, rest = url.partition("://")
    if scheme == "sqlite":
        return url.partition("?")[0]
    if "@" in rest.partition("?")[2]:
        return f"{scheme}://***"
    return f"{scheme}://{rest.partition('?')[0].rpartition('@')[2]}"


def read_listen(value: Any) -> tuple[str, int]:
    match = _LISTEN.fullmatch(value.strip()) if isinstance(value, str) else None
    if not match or int(match[3]) > 65535:
        raise wrong("listen", value, '"host:port", such as "127.0.0.1:8080" or "[::1]:8080"')
    return match[1] or match[2], int(match[3])


def read_token(value: Any, host: str) -> str | None:
    if value is None:
        if not _is_loopback(host):
            raise ConfigError(
                f"token is missing; listening on {host} lets other machines post events, "
                'so add token = "${GOLD_TOKEN}", or listen on 127.0.0.1'
            )
        return None
    return _token("token", value)


def read_second_token(value: Any, token: str | None) -> str | None:
    if value is None:
        return None
    if token is None:
        raise ConfigError("read_token needs a token too, or anyone could change anything")
    if (second := _token("read_token", value)) == token:
        raise ConfigError("read_token is the same as token; give it a secret of its own")
    return second


def _token(key: str, value: Any) -> str:
    token = expanded(key, value)
    if not re.fullmatch(r"[!-~]+", token):
        raise ConfigError(
            f"{key}: found a space or a character that an HTTP header can't carry; "
            "expected ASCII letters, digits and punctuation"
        )
    return token


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
