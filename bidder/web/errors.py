"""From an exception to {"error": "..."}. What is only the operator's business goes to the log."""

import logging
import math
import time
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from bidder.config import ConfigError
from bidder.messages import InvalidBody
from bidder.store.campaigns.definitions import NameTaken
from bidder.store.campaigns.registry import UnknownCampaign
from bidder.store.imports.catalog import CannotUndo
from bidder.store.recovery import Recovering
from bidder.store.sql.database import StoreError
from bidder.web.access import PROTECTIVE
from bidder.web.answers import error_response
from bidder.web.backend import Backend

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOGS = 60
_CODES: dict[type, int] = {UnknownCampaign: 404, NameTaken: 409}


class Errors:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._logged_at = -math.inf

    def handlers(self) -> dict[Any, Any]:
        refused = (
            HTTPException,
            UnknownCampaign,
            InvalidBody,
            ConfigError,
            ClientDisconnect,
            CannotUndo,
        )
        return {**dict.fromkeys(refused, _refused), StoreError: self._database, Exception: _bug}

    async def _database(self, _: Request, error: StoreError) -> Response:
        self._backend.metrics.errors.labels("database").inc()
        # An outage fails every request alike, and would flood the log.
        if time.monotonic() - self._logged_at > _SECONDS_BETWEEN_LOGS:
            self._logged_at = time.monotonic()
            log.warning("Answering requests with 503: %s", error)
        if isinstance(error, Recovering):
            return error_response(f"try again: {error}", 503, {"Retry-After": "1"})
        # The error's own text names hosts, files and tables.
        reason = "try again: the database is failing; the bidder's log has the cause"
        return error_response(reason, 503, {"Retry-After": "1"})


async def _refused(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return error_response(error.detail, error.status_code, error.headers)
    code = _CODES.get(type(error)) or getattr(error, "status", 400)
    return error_response(str(error), code)


async def _bug(_: Request, __: Exception) -> Response:
    # Starlette sends this answer outside all middleware, and then has the server log the error.
    return error_response("the bidder failed; its log has the cause", 500, PROTECTIVE)
