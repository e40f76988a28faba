"""Post events to a bidder in batches, and account for each by its line."""

import http.client
import time
from collections.abc import Callable, Sequence
from contextlib import closing

import msgspec
from msgspec import Struct

from bidder.config import Config
from replay.errors import InputError, RunError
from replay.send.events import Outgoing
from replay.traffic.http_link import _Client

BATCH = 1000
PAUSES = (0.5, 1.0, 2.0, 4.0)  # seconds before each further try
_TIMEOUT = 60


class _Refusal(Struct):
    index: int
    reason: str


class _Receipt(Struct):
    accepted: int
    duplicates: int
    rejected: list[_Refusal]
    conflicts: list[_Refusal] = []


class LineFault(Struct, order=True):
    line: int
    reason: str


class Result(Struct):
    """What `--json` prints. `rejected` and `conflicts` count lines, and the rest events."""

    rows: int
    events: int
    columns: dict[str, str]
    rejected: list[LineFault]
    warnings: list[str]
    accepted: int = 0
    duplicates: int = 0
    conflicts: list[LineFault] = []
    unsent: int = 0


def post(
    config: Config, outgoing: Sequence[Outgoing], result: Result, progress: Callable[[int], None]
) -> None:
    """Add each answer to `result`, which stays true if a RunError ends the sending."""
    if config.port == 0:
        raise InputError("listen: found port 0; sending needs the bidder's real port")
    client = _Client(config)
    client.connection.timeout = _TIMEOUT
    with closing(client.connection):
        for start in range(0, len(outgoing), BATCH):
            batch = outgoing[start : start + BATCH]
            receipt = _post(client, msgspec.json.encode([each.event for each in batch]))
            result.accepted += receipt.accepted
            result.duplicates += receipt.duplicates
            result.unsent -= len(batch)
            conflicts = [each for each in receipt.conflicts if not batch[each.index].is_refund]
            result.rejected += _by_line(receipt.rejected, batch)
            result.conflicts += _by_line(conflicts, batch)
            progress(len(batch))


def _by_line(refusals: Sequence[_Refusal], batch: Sequence[Outgoing]) -> list[LineFault]:
    return [LineFault(line, each.reason) for each in refusals for line in batch[each.index].lines]


def _post(client: _Client, body: bytes) -> _Receipt:
    """Trying again is safe, since a repeated id counts once."""
    for pause in (0, *PAUSES):
        time.sleep(pause)
        try:
            status, answer = client.request("POST", "/v1/events", body)
        except (OSError, http.client.HTTPException) as error:
            trouble = getattr(error, "strerror", None) or str(error)
            continue
        trouble = f"HTTP {status}: {answer[:200]!r}"
        if status < 500 and status != 429:
            try:
                return msgspec.json.decode(answer, type=_Receipt)
            except msgspec.DecodeError:
                raise RunError(
                    f"{client.url} gave no receipt ({trouble}); check `listen`"
                ) from None
    raise RunError(
        f"{client.url} did not take the events ({trouble}); is `gold-bidder run` running? "
        "It is safe to send the whole file again"
    )
