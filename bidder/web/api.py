"""The routes for programs: bids, events, campaigns, metrics and health."""

from functools import cache, partial

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from bidder.store.views import status
from bidder.store.views.bids import BidBoard, current_bid
from bidder.store.views.overview import list_campaigns
from bidder.web.answers import Liveness, Readiness, json_response
from bidder.web.backend import Backend
from bidder.web.bodies import Bodies
from bidder.web.control import VerbRoute, control_routes, delete_campaign, put_campaign
from bidder.web.imports import import_routes
from bidder.web.inputs import check_path, read_events, read_listing
from bidder.web.openapi import openapi

_document = cache(openapi)


class Api:
    def __init__(self, backend: Backend) -> None:
        self._backend, self._board, self._bodies = backend, BidBoard(), Bodies()

    def routes(self) -> list[Route]:
        return [
            Route("/v1/bids", self.bids),
            Route("/v1/bids/{campaign:path}", self.bid),
            Route("/v1/events", self.events, methods=["POST"]),
            *control_routes(self._backend),
            *import_routes(self._backend, self._bodies),
            Route("/v1/campaigns", self.campaigns),
            VerbRoute("/v1/campaigns/{campaign:path}/forecast", self.forecast),
            Route("/v1/campaigns/{campaign:path}", self.campaign, methods=["GET", "PUT", "DELETE"]),
            Route("/metrics", self.metrics),
            Route("/openapi.json", self.document),
            Route("/healthz", self.liveness),
            Route("/readyz", self.readiness),
        ]

    def bid(self, request: Request) -> Response:
        message = current_bid(self._backend.database, request.path_params["campaign"])
        if message is None:
            raise HTTPException(503, "the campaign has not made its first bid yet")
        return json_response(message)

    def bids(self, request: Request) -> Response:
        with self._backend.database.read() as tx:
            version, body = self._board.read(tx)
        headers = {"ETag": (tag := f'"{version}"'), "Cache-Control": "private, no-cache"}
        offered = ",".join(request.headers.getlist("if-none-match")).split(",")
        if {tag, "*"} & {each.strip().removeprefix("W/") for each in offered}:
            return Response(None, 304, headers)
        return Response(body, 200, headers, "application/json")

    async def events(self, request: Request) -> Response:
        def post(body: bytes) -> Response:
            return json_response(self._backend.ingestor.post(read_events(request, body)))

        return await self._bodies.answer(request, post)

    def campaigns(self, request: Request) -> Response:
        asked = read_listing(request)
        with self._backend.database.read() as tx:
            return json_response(list_campaigns(tx, asked.search, asked.offset, asked.limit))

    async def campaign(self, request: Request) -> Response:
        name = request.path_params["campaign"]
        if request.method == "PUT":
            check_path(request)
            return await self._bodies.answer(request, partial(put_campaign, self._backend, name))
        if request.method == "DELETE":
            return await run_in_threadpool(delete_campaign, self._backend, name)
        return await run_in_threadpool(self._status, name)

    def _status(self, name: str) -> Response:
        with self._backend.database.read() as tx:
            return json_response(status.campaign_status(tx, name))

    def forecast(self, request: Request) -> Response:
        with self._backend.database.read() as tx:
            report = status.campaign_report(tx, request.path_params["campaign"])
        return json_response(report.forecast)

    def metrics(self, _: Request) -> Response:
        text = generate_latest(self._backend.metrics.registry)
        return Response(text, headers={"Content-Type": CONTENT_TYPE_LATEST})

    def document(self, _: Request) -> Response:
        return json_response(_document())

    async def liveness(self, _: Request) -> Response:
        return json_response(Liveness(alive=True))

    def readiness(self, request: Request) -> Response:
        excluded = request.query_params.getlist("exclude")
        problems = [part for part in self._backend.problems() if part not in excluded]
        # Only the parts are named: this route is open, and the details name hosts and files.
        return json_response(Readiness(not problems, problems), 503 if problems else 200)
