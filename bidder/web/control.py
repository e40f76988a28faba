"""The routes that change campaigns: put, delete, pause and resume."""

import logging
from functools import partial

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Match, Route
from starlette.types import Scope

from bidder.clock import wall_clock
from bidder.config.descriptions import likely_mistakes
from bidder.store.campaigns import control
from bidder.web.answers import CampaignReceipt, PauseReceipt, json_response
from bidder.web.backend import Backend
from bidder.web.inputs import read_campaign

log = logging.getLogger(__name__)


class VerbRoute(Route):
    """Tells `shoes/pause`, an order, from `shoes%2Fpause`, a campaign, whatever the method."""

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        match, found = super().matches(scope)
        if match is Match.NONE or not scope["raw_path"].endswith(f"/{self.name}".encode()):
            return Match.NONE, {}
        return Match.FULL, found


def control_routes(backend: Backend) -> list[Route]:
    return [
        VerbRoute(f"{base}/{verb}", partial(_order, backend, verb), methods=["POST"], name=verb)
        for base in ("/v1", "/v1/campaigns/{campaign:path}")
        for verb in ("pause", "resume")
    ]


async def _order(backend: Backend, verb: str, request: Request) -> Response:
    name, paused = request.path_params.get("campaign"), verb == "pause"
    # Someone who names a campaign in the wrong place must not stop or start them all.
    if name is None and (request.query_params or await _has_content(request)):
        raise HTTPException(
            400,
            f"found a query or a body, but /v1/{verb} {verb}s every campaign and takes neither; "
            f"for one campaign, post to /v1/campaigns/NAME/{verb}",
        )
    total = await run_in_threadpool(control.set_paused, backend.database, name, paused)
    which = "every campaign" if name is None else f"campaign {name!r}"
    log.info("%sd %s, as asked over HTTP", verb.capitalize(), which)
    return json_response(PauseReceipt(paused, total))


async def _has_content(request: Request) -> bool:
    """It takes no room among the bodies, so that no backlog of posts can hold up a pause."""
    async for part in request.stream():
        if part.strip(b"{} \r\n"):
            return True
    return False


def put_campaign(backend: Backend, name: str, body: bytes) -> Response:
    keys = read_campaign(name, body)
    settings, is_new = control.put(
        backend.database, backend.config, keys, backend.check_publishable
    )
    log.info("%s campaign %r, as asked over HTTP", "Added" if is_new else "Replaced", name)
    receipt = CampaignReceipt(name, True, likely_mistakes(settings, wall_clock()))
    return json_response(receipt, 201 if is_new else 200)


def delete_campaign(backend: Backend, name: str) -> Response:
    control.remove(backend.database, name)
    log.info("Removed campaign %r, as asked over HTTP", name)
    return json_response(CampaignReceipt(name, False, []))
