"""The answers that only HTTP gives, and how JSON is sent."""

from collections.abc import Mapping
from typing import Any

import msgspec
from msgspec import Struct
from starlette.responses import Response

OPEN_PATHS = ("/healthz", "/readyz")


class Error(Struct):
    """Why a request was refused, or failed."""

    error: str


class PauseReceipt(Struct):
    """Whether the campaigns are now paused, and how many the request covered."""

    paused: bool
    total: int


class CampaignReceipt(Struct):
    """Whether the campaign now runs, and any of its settings that look like mistakes."""

    campaign: str
    active: bool
    warnings: list[str]


class Liveness(Struct):
    """The process answers."""

    alive: bool


class Readiness(Struct):
    """The parts that are not working: ticks, database or kafka."""

    ready: bool
    waiting_for: list[str]


def json_response(content: Any, code: int = 200) -> Response:
    body = content if isinstance(content, bytes) else msgspec.json.encode(content)
    return Response(body, code, {"Cache-Control": "no-store"}, "application/json")


def error_response(reason: str, code: int, headers: Mapping[str, str] | None = None) -> Response:
    response = json_response(Error(reason), code)
    response.headers.update(headers or {})
    return response
