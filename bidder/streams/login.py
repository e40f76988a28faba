"""Credentials: the TLS context, OAuth tokens, and the libraries that some mechanisms need."""

import base64
import json
import ssl
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from http.client import HTTPException
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

from kafka.net.sasl.oauth import AbstractTokenProvider

from bidder.config import KafkaConfig
from bidder.outage import explain
from bidder.streams.errors import StreamError

RENEW_AT = 0.8  # of a token's life. The library logs in again from 0.85 of a session's.
UNSTATED_LIFE_SECONDS = 60.0
RETRY_SECONDS = 5.0
_LIBRARIES = {"AWS_MSK_IAM": ("botocore", "aws"), "GSSAPI": ("gssapi", "kerberos")}


def login_options(config: KafkaConfig) -> dict[str, Any]:
    """Options for any client. Raises StreamError if a credential cannot be had."""
    options = config.client_options()
    if "SSL" in config.security_protocol:
        tls_context(options)
    if config.sasl_mechanism in _LIBRARIES:
        module, extra = _LIBRARIES[config.sasl_mechanism]
        try:
            import_module(module)
        except (ImportError, OSError) as error:
            raise StreamError(
                f"{config.sasl_mechanism} needs the {module} package ({explain(error)}). "
                f"Install gold-bidder with its extra: gold-bidder[{extra}]"
            ) from None
    if config.sasl_mechanism == "OAUTHBEARER":
        options["sasl_oauth_token_provider"] = tokens = _tokens(config)
        tokens.token()
    return options


def tls_context(options: Mapping[str, Any]) -> ssl.SSLContext:
    """Made for each connection, so that renewed files need no restart."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.check_hostname = options.get("ssl_check_hostname", True)
    if authorities := options.get("ssl_cafile"):
        with _loading("ssl_cafile", authorities, "certificates in PEM"):
            context.load_verify_locations(authorities)
    else:
        context.load_default_certs()
    if certificate := options.get("ssl_certfile"):
        expected = "a certificate in PEM that fits ssl_keyfile and ssl_password"
        with _loading("ssl_certfile", certificate, expected):
            # Without a password, OpenSSL would ask for one on the terminal.
            password = options.get("ssl_password") or ""
            context.load_cert_chain(certificate, options.get("ssl_keyfile"), password)
    if revoked := options.get("ssl_crlfile"):
        with _loading("ssl_crlfile", revoked, "a revocation list in PEM"):
            context.load_verify_locations(revoked)
        context.verify_flags |= ssl.VERIFY_CRL_CHECK_LEAF
    return context


@contextmanager
def _loading(key: str, path: str, expected: str) -> Iterator[None]:
    try:
        yield
    except (OSError, UnicodeError) as error:
        raise StreamError(
            f"[kafka]: {key}: cannot load {path} ({explain(error)}); expected {expected}"
        ) from None


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """OAuth bearer tokens, from a file or by the client-credentials grant (RFC 6749, 4.4)."""

    def __init__(self, config: KafkaConfig) -> None:
        self._config = config
        self._turn = threading.Lock()
        self._token = ""
        self._renew_at = self._expires_at = 0.0

    def token(self) -> str:
        if path := self._config.sasl_oauth_token_file:
            with _loading("sasl_oauth_token_file", path, "a file that holds a token"):
                if not (token := Path(path).read_text().strip()):
                    raise OSError("it is empty")
            return token
        with self._turn:
            if (now := time.monotonic()) >= self._renew_at:
                self._renew(now)
            return self._token

    def extensions(self) -> dict[str, str]:
        return dict(self._config.sasl_oauth_extensions or ())

    def _renew(self, now: float) -> None:
        try:
            self._token, life = self._fetch()
        except StreamError:
            if time.monotonic() >= self._expires_at:
                raise
            self._renew_at = min(time.monotonic() + RETRY_SECONDS, self._expires_at)
        else:
            self._renew_at, self._expires_at = now + RENEW_AT * life, now + life

    def _fetch(self) -> tuple[str, float]:
        try:
            answer = json.loads(self._post())
            life = float(answer.get("expires_in", UNSTATED_LIFE_SECONDS))
            return str(answer["access_token"]), life
        except HTTPError as error:
            error.close()
            cause = f"it answered {error.code}. Check the client id, secret and scope in [kafka]"
        except (OSError, HTTPException) as error:
            cause = explain(error)
        except (ValueError, KeyError, TypeError, AttributeError):
            cause = "expected JSON with an access_token in its answer"
        raise StreamError(f"cannot get a token from sasl_oauth_token_url: {cause}")

    def _post(self) -> Any:
        config = self._config
        form = {"grant_type": "client_credentials", "scope": config.sasl_oauth_scope}
        body = urlencode({key: value for key, value in form.items() if value}).encode()
        request = Request(config.sasl_oauth_token_url or "", body, {"Accept": "application/json"})
        login = config.sasl_oauth_client_id, config.sasl_oauth_client_secret
        basic = base64.b64encode(":".join(quote_plus(each or "") for each in login).encode())
        request.add_unredirected_header("Authorization", f"Basic {basic.decode()}")
        context = ssl.create_default_context()
        if config.ssl_cafile:
            context.load_verify_locations(config.ssl_cafile)
        # Plain HTTP is for loopback only, and a proxy would see the secret.
        proxies = ProxyHandler(None if request.type == "https" else {})
        opener = build_opener(proxies, HTTPSHandler(context=context))
        with opener.open(request, timeout=config.request_timeout_ms / 1000) as response:
            return response.read(1 << 20)


_tokens = cache(Tokens)  # All the clients of a process share one token.
