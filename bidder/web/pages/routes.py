"""The routes for people. A name goes in the query: in a path, a browser would resolve `..`."""

import math
from collections.abc import Mapping

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from bidder.clock import Clock, wall_clock
from bidder.store.campaigns.registry import UnknownCampaign
from bidder.store.sql.database import StoreError
from bidder.store.views.overview import list_campaigns
from bidder.web.backend import Backend
from bidder.web.pages.campaign import describe
from bidder.web.pages.render import render

PAGE_SIZE = 50


class Pages:
    def __init__(self, backend: Backend, clock: Clock = wall_clock) -> None:
        self._backend, self._clock = backend, clock

    def routes(self) -> list[Route]:
        return [Route("/", self.page, include_in_schema=False)]

    def page(self, request: Request) -> Response:
        query = request.query_params
        try:
            if "campaign" in query:
                return self._campaign(query["campaign"], query)
            return self._list(query.get("search", "").strip(), query.get("page", "1"))
        except UnknownCampaign as error:
            return self._problem(404, "No such campaign", f"In this bidder, {error}.")
        except StoreError:
            self._backend.metrics.errors.labels("database").inc()
            return self._problem(503, "The database can't be read", "Try again, or see the log.")

    def _campaign(self, name: str, query: Mapping[str, str]) -> Response:
        with self._backend.database.read() as tx:
            now = self._clock()
            content = describe(tx, name, query.get("last", ""), now, query)
        return render("campaign.html", now, **content)

    def _list(self, search: str, wanted: str) -> Response:
        if not (wanted.isdecimal() and len(wanted) < 10 and int(wanted) > 0):
            return self._problem(
                400, "No such page", f"page is {wanted!r}; expected a number from 1."
            )
        with self._backend.database.read() as tx:
            now, page = self._clock(), int(wanted)
            found = list_campaigns(tx, search, (page - 1) * PAGE_SIZE, PAGE_SIZE)
            pages = max(math.ceil(found.total / PAGE_SIZE), 1)
            if page > pages:
                page, found = pages, list_campaigns(tx, search, (pages - 1) * PAGE_SIZE, PAGE_SIZE)
        tick_us = self._backend.config.tick_us
        return render(
            "list.html", now, found=found, search=search, page=page, pages=pages, tick_us=tick_us
        )

    def _problem(self, code: int, heading: str, detail: str) -> Response:
        return render("problem.html", self._clock(), code, heading=heading, detail=detail)
