"""The body of POST /v1/events, and the answer to it."""

import itertools

import msgspec
import numpy as np
from msgspec import Struct

from bidder.messages.fields import MAX_BATCH, MAX_BODY_BYTES, MAX_DEPTH
from bidder.messages.syntax import outline, parse_leniently, to_utf8

_SPACE = b" \t\r\n"


class Rejection(Struct):
    """Why the item at this index of the request, counted from 0, was not used."""

    index: int
    reason: str


class Receipt(Struct, omit_defaults=True):
    """What became of each item of a request. `conflicts` is left out if there are none."""

    accepted: int
    duplicates: int
    rejected: list[Rejection]
    conflicts: list[Rejection] = msgspec.field(
        default_factory=list
    )  # counted above, though what they say had no effect


class InvalidBody(ValueError):
    """A whole request is refused: with status 400 if unreadable, or 413 if past a limit."""

    def __init__(self, reason: str, status: int = 400) -> None:
        super().__init__(reason)
        self.status = status


def split_body(body: bytes) -> list[bytes]:
    """Return the bytes of each item, as sent but in UTF-8, for `decode_event` to judge alone."""
    if len(body) > MAX_BODY_BYTES:
        raise InvalidBody(f"the body is over {MAX_BODY_BYTES} bytes; send smaller batches", 413)
    try:
        data = to_utf8(body).rstrip(_SPACE)
    except ValueError as error:
        raise InvalidBody(str(error)) from None
    is_batch = data.lstrip(_SPACE).startswith(b"[")
    depth, commas = outline(data)
    if depth > MAX_DEPTH + is_batch:
        raise InvalidBody(f"an event is nested more than {MAX_DEPTH} levels deep", 413)
    if is_batch and np.count_nonzero(commas) >= MAX_BATCH:
        raise InvalidBody(f"the batch has over {MAX_BATCH} events; send smaller batches", 413)
    _check_syntax(data)
    if not is_batch:
        return [data.lstrip(_SPACE)]
    cuts = [data.index(b"["), *np.flatnonzero(commas).tolist(), len(data) - 1]
    items = [data[start + 1 : end].strip(_SPACE) for start, end in itertools.pairwise(cuts)]
    return [] if items == [b""] else items


def _check_syntax(data: bytes) -> None:
    """Refuse broken JSON as a whole, since nobody can tell where its items begin and end."""
    try:
        msgspec.json.decode(data, type=msgspec.Raw)
    except (ValueError, msgspec.DecodeError, RecursionError):
        try:
            parse_leniently(data.decode(errors="replace"))
        except ValueError as error:
            raise InvalidBody(str(error)) from None
