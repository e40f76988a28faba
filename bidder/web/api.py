"""The routes for programs: bids, events, campaigns, metrics and health."""

from typing import Any

import msgspec
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from bidder.messages import MAX_BODY_BYTES, split_body
from bidder.store import status
from bidder.web.backend import Backend


def json_response(content: Any, code: int = 200) -> Response:
    body = content if isinstance(content, bytes) else msgspec.json.encode(content)
    return Response(body, code, {"Cache-Control": "no-store"}, "application/json")


class Api:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def routes(self) -> list[Route]:
        return [
            Route("/v1/bids/{campaign:path}", self.bid),
            Route("/v1/events", self.events, methods=["POST"]),
            Route("/v1/campaigns/{campaign:path}", self.campaign),
            Route("/metrics", self.metrics),
            Route("/healthz", self.liveness),
            Route("/readyz", self.readiness),
        ]

    def bid(self, request: Request) -> Response:
        with self._backend.database.read() as tx:
            message = status.current_bid(tx, request.path_params["campaign"])
        if message is None:
            raise HTTPException(503, "the campaign has not made its first bid yet")
        return json_response(message)

    async def events(self, request: Request) -> Response:
        body = await _read_body(request)
        receipt = await run_in_threadpool(lambda: self._backend.reception.post(split_body(body)))
        return json_response(receipt)

    def campaign(self, request: Request) -> Response:
        with self._backend.database.read() as tx:
            return json_response(status.campaign_status(tx, request.path_params["campaign"]))

    def metrics(self, _: Request) -> Response:
        text = generate_latest(self._backend.metrics.registry)
        return Response(text, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def liveness(self, _: Request) -> Response:
        return json_response({"alive": True})

    def readiness(self, request: Request) -> Response:
        excluded = request.query_params.getlist("exclude")
        problems = [part for part in self._backend.problems() if part not in excluded]
        # Only the parts are named: this route is open, and the details name hosts and files.
        return json_response(
            {"ready": not problems, "waiting_for": problems}, 503 if problems else 200
        )


async def _read_body(request: Request) -> bytes:
    too_large = HTTPException(413, f"the body is over {MAX_BODY_BYTES} bytes; send smaller batches")
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise too_large
    return bytes(body)
