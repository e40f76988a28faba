"""The routes as one application, with errors as {"error": "..."}."""

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from bidder.messages import InvalidBody
from bidder.store.database import StoreError
from bidder.store.status import UnknownCampaign
from bidder.web.access import Access
from bidder.web.api import Api, json_response
from bidder.web.backend import Backend


def create_app(backend: Backend) -> Starlette:
    async def explain(_: Request, error: Exception) -> Response:
        if isinstance(error, StoreError):
            backend.metrics.errors.labels("database").inc()
            response = json_response({"error": f"try again: {error}"}, 503)
            response.headers["Retry-After"] = "1"
        elif isinstance(error, HTTPException):
            response = json_response({"error": error.detail}, error.status_code)
            response.headers.update(error.headers or {})
        elif isinstance(error, UnknownCampaign):
            response = json_response({"error": str(error)}, 404)
        else:
            response = json_response({"error": str(error)}, getattr(error, "status", 400))
        return response

    expected = (HTTPException, StoreError, UnknownCampaign, InvalidBody, ClientDisconnect)
    return Starlette(
        routes=Api(backend).routes(),
        middleware=[Middleware(Access, token=backend.config.token)],
        exception_handlers=dict.fromkeys(expected, explain),
    )
