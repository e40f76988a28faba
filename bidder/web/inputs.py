"""Reading a request's body and query, within limits."""

from typing import Annotated

import msgspec
from msgspec import Meta, Struct
from starlette.exceptions import HTTPException
from starlette.requests import Request

from bidder.config.tables import MAX_NAME_LENGTH
from bidder.messages import MAX_BODY_BYTES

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


async def read_body(request: Request) -> bytes:
    too_large = HTTPException(413, f"the body is over {MAX_BODY_BYTES} bytes; send smaller batches")
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise too_large
    return bytes(body)
