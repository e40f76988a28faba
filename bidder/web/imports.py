"""The routes that `gold-bidder send` and `imports` use."""

from functools import partial

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from bidder.messages.imports import ImportList, Upload
from bidder.store.imports import catalog
from bidder.store.views.norms import campaign_norms
from bidder.web.answers import json_response
from bidder.web.backend import Backend
from bidder.web.bodies import Bodies
from bidder.web.control import VerbRoute


def import_routes(backend: Backend, bodies: Bodies) -> list[Route]:
    return [
        Route("/v1/imports", partial(_imports, backend, bodies), methods=["GET", "POST"]),
        Route("/v1/imports/{id:int}/undo", partial(_undo, backend), methods=["POST"]),
        VerbRoute(
            "/v1/campaigns/{campaign:path}/norms",
            partial(_norms, backend),
            name="norms",
            methods=["GET"],
        ),
    ]


async def _imports(backend: Backend, bodies: Bodies, request: Request) -> Response:
    if request.method == "POST":
        return await bodies.answer(request, partial(_upload, backend))
    return await run_in_threadpool(_list, backend)


def _upload(backend: Backend, body: bytes) -> Response:
    try:
        upload = msgspec.json.decode(body, type=Upload)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise HTTPException(400, f"the body is no upload: {error}") from None
    return json_response(backend.ingestor.upload(upload))


def _list(backend: Backend) -> Response:
    with backend.database.read() as tx:
        return json_response(ImportList(catalog.listed(tx)))


def _undo(backend: Backend, request: Request) -> Response:
    return json_response(backend.ingestor.undo(request.path_params["id"]))


def _norms(backend: Backend, request: Request) -> Response:
    with backend.database.read() as tx:
        return json_response(campaign_norms(tx, request.path_params["campaign"]))
