"""Templates into responses, under a policy that allows one style sheet and nothing else."""

import base64
import hashlib
from importlib.resources import files
from typing import Any

from markupsafe import Markup
from starlette.responses import HTMLResponse

from bidder.config.descriptions import target_figure
from bidder.store.sql.transaction import as_datetime
from bidder.templating import templates_in
from bidder.web.pages import text

_STYLE = files("bidder.web.pages").joinpath("style.css").read_text(encoding="utf-8")
_DIGEST = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; style-src 'sha256-{_DIGEST}'; img-src data:; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
}

_templates = templates_in("bidder.web.pages")
_templates.globals.update(style=Markup(_STYLE), text=text, target_figure=target_figure)
_templates.filters.update(
    amount=text.amount, quantity=text.count, duration=text.duration, whole="{:,}".format
)


def render(template: str, now: int, code: int = 200, **content: Any) -> HTMLResponse:
    page = _templates.get_template(template).render(content, now=now, moment=as_datetime(now))
    return HTMLResponse(page, code, _HEADERS)
