"""Reading a request's body and query, within limits."""

import json
from collections import Counter
from typing import Annotated, Any
from urllib.parse import unquote

import msgspec
from msgspec import Meta, Struct
from starlette.exceptions import HTTPException
from starlette.requests import Request

from bidder.config.tables import MAX_NAME_LENGTH
from bidder.config.values import show
from bidder.messages import MAX_DEPTH, split_body
from bidder.messages.envelopes import with_attributes
from bidder.messages.syntax import outline, to_utf8

MAX_LIMIT = 10_000
MAX_OFFSET = 10**9

_SEARCH = f"part of a name, up to {MAX_NAME_LENGTH} characters"
_OFFSET = f"how many campaigns to skip, from 0 to {MAX_OFFSET}"
_LIMIT = f"how many campaigns to list, from 0 to {MAX_LIMIT}"
_EXPECTED = {"search": _SEARCH, "offset": _OFFSET, "limit": _LIMIT}


class Listing(Struct):
    """The query of GET /v1/campaigns."""

    search: Annotated[str, Meta(max_length=MAX_NAME_LENGTH, description=_SEARCH)] = ""
    offset: Annotated[int, Meta(ge=0, le=MAX_OFFSET, description=_OFFSET)] = 0
    limit: Annotated[int, Meta(ge=0, le=MAX_LIMIT, description=_LIMIT)] = 100


def read_listing(request: Request) -> Listing:
    query = request.query_params
    for key, expected in _EXPECTED.items():
        if not (values := query.getlist(key)):
            continue
        if len(values) > 1:
            raise HTTPException(400, f"{key}: found it {len(values)} times; expected it once")
        try:
            msgspec.convert({key: values[0]}, Listing, strict=False)
        except msgspec.ValidationError:
            reason = f"{key}: found {query[key][:40]!r}; expected {expected}"
            raise HTTPException(400, reason) from None
    return msgspec.convert(dict(query), Listing, strict=False)


def check_path(request: Request) -> None:
    """A stray slash must not start a second campaign, beside the one that was meant."""
    path = request.scope["raw_path"]
    if path.endswith(b"/") or b"//" in path:
        raise HTTPException(
            400,
            f"name: found {show(request.path_params['campaign'])}, with a stray slash; take it "
            "out of the path, or write it as %2F if it is part of the name",
        )


def read_campaign(name: str, body: bytes) -> dict[str, Any]:
    """A campaign's keys, with its name. They are checked where the file's are."""
    try:
        text = to_utf8(body)
        if outline(text)[0] > MAX_DEPTH:
            raise ValueError(f"nested more than {MAX_DEPTH} levels deep")
        keys = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise HTTPException(400, f"the body is not valid JSON: {error}") from None
    if not isinstance(keys, dict):
        raise HTTPException(400, 'expected a JSON object of keys, such as {"max_bid": 50}')
    if keys.get("name") not in (None, name):
        raise HTTPException(400, f"name: found {show(keys['name'])}, but the path has {show(name)}")
    return keys | {"name": name}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if twice := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
        raise ValueError(f"the key {show(twice[0])} stands twice")
    return dict(pairs)


def read_events(request: Request, body: bytes) -> list[bytes]:
    """The items of a post. A CloudEvent in binary mode has its attributes in the headers."""
    items = split_body(body)
    attributes = {
        key.removeprefix("ce-"): unquote(value)
        for key, value in request.headers.items()
        if key.startswith("ce-")
    }
    # Several events cannot share an id.
    return [with_attributes(items[0], attributes)] if len(items) == 1 else items
