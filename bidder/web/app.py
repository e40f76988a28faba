"""The routes as one application."""

from starlette.applications import Starlette
from starlette.middleware import Middleware

from bidder.web.access import Access, ProtectiveHeaders
from bidder.web.api import Api
from bidder.web.backend import Backend
from bidder.web.errors import Errors
from bidder.web.pages import Pages


def create_app(backend: Backend) -> Starlette:
    access = Middleware(Access, backend.config.token, backend.config.read_token)
    return Starlette(
        routes=[*Api(backend).routes(), *Pages(backend).routes()],
        middleware=[Middleware(ProtectiveHeaders), access],
        exception_handlers=Errors(backend).handlers(),
    )
