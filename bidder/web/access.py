"""Who may call: anyone for the health checks, and only the token's holders for the rest."""

import hmac

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from bidder.web.api import json_response

OPEN_PATHS = ("/healthz", "/readyz")


class Access:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] in OPEN_PATHS or self._allows(scope):
            return await self._app(scope, receive, send)
        refusal = json_response({"error": "send the token as `Authorization: Bearer TOKEN`"}, 401)
        refusal.headers["WWW-Authenticate"] = "Bearer"
        await refusal(scope, receive, send)

    def _allows(self, scope: Scope) -> bool:
        if self._token is None:
            return True
        scheme, _, given = Headers(scope=scope).get("authorization", "").partition(" ")
        matches = hmac.compare_digest(given.encode("latin-1"), self._token.encode())
        return matches and scheme.lower() == "bearer"
