"""The status page: HTML and SVG drawn on the server, with no script and no outside asset."""

from bidder.web.pages.routes import Pages

__all__ = ["Pages"]
