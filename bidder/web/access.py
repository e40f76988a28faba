"""Who may call. The health checks are open; the rest is kept from other sites and strangers."""

import base64
import hashlib
import hmac
import ipaddress
import re

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bidder.web.answers import OPEN_PATHS, error_response

_FOR_PROGRAMS = ("/v1/", "/metrics", "/openapi.json")
_HOST = re.compile(r"(?:([^:\[\]]+)|\[([^\]]+)\])(?::[0-9]*)?")


class Access:
    def __init__(self, app: ASGIApp, token: str | None, read_token: str | None = None) -> None:
        self._app = app
        self._digest = None if token is None else _digest(token.encode())
        self._read_digest = None if read_token is None else _digest(read_token.encode())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        guarded = scope["type"] == "http" and scope["path"] not in OPEN_PATHS
        refusal = self._refusal(Request(scope)) if guarded else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, request: Request) -> Response | None:
        # Before the token, which a browser attaches by itself once its user has logged in.
        changes = request.method not in ("GET", "HEAD")
        if changes and _from_another_site(request):
            return error_response("a web page on another site may not change anything here", 403)
        if self._digest is not None:
            offered = _digest(_offered_token(request))
            if hmac.compare_digest(offered, self._digest):
                return None
            if not hmac.compare_digest(offered, self._read_digest or b""):
                return _challenge(request)
            reason = "this is the read_token, which can change nothing; send the token"
            return error_response(reason, 403) if changes else None
        # A site that points its own name at 127.0.0.1 is the same origin to a browser.
        host = request.headers.get("host", "localhost")
        if not _names_loopback(host):
            reason = (
                f"Host: found {host!r}; expected localhost or a loopback address. "
                "To be reached by another name, set `token` in the config"
            )
            return error_response(reason, 403)
        return None


def _digest(token: bytes) -> bytes:
    """Digests have one length, so the time to compare them doesn't tell the token's."""
    return hashlib.sha256(token).digest()


def _offered_token(request: Request) -> bytes:
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    offered = given.encode("latin-1").strip()
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(offered, validate=True).partition(b":")[2]
        except ValueError:
            return b""
    return offered if scheme.lower() == "bearer" else b""


def _challenge(request: Request) -> Response:
    is_page = not request.scope["path"].startswith(_FOR_PROGRAMS)
    if is_page or "text/html" in request.headers.get("accept", ""):
        reason = "log in with any user name, and the config's `token` as the password"
        return error_response(reason, 401, {"WWW-Authenticate": 'Basic realm="gold-bidder"'})
    reason = "send the token as `Authorization: Bearer TOKEN`"
    return error_response(reason, 401, {"WWW-Authenticate": "Bearer"})


def _from_another_site(request: Request) -> bool:
    """Pages can neither set nor drop these two headers, and programs send neither."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:
        # "same-site" is refused too: it covers other ports, and other hosts of the domain.
        return site not in ("same-origin", "none")
    # Browsers leave Sec-Fetch-Site out over plain HTTP, except on loopback.
    own = request.headers.get("host", "").lower()
    return origin is not None and origin.lower() not in (f"http://{own}", f"https://{own}")


def _names_loopback(host: str) -> bool:
    match = _HOST.fullmatch(host)
    name = (match[1] or match[2]).lower() if match else ""
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name in ("localhost", "localhost.")


PROTECTIVE = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class ProtectiveHeaders:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_protected(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in PROTECTIVE.items():
                    headers.setdefault(name, value)
            await send(message)

        await self._app(scope, receive, send_protected)
