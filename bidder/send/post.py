"""Post events to a bidder in batches, and account for each by its line."""

from collections.abc import Callable, Sequence
from contextlib import closing

from msgspec import Struct

from bidder.client import Client, Unavailable
from bidder.config import Config
from bidder.errors import RunError
from bidder.messages import Rejection
from bidder.send.events import Outgoing

BATCH = 1000
PAUSES = (0.5, 1.0, 2.0, 4.0)  # seconds before each further try
_TIMEOUT = 60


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
    client = Client(config, _TIMEOUT)
    with closing(client.connection):
        for start in range(0, len(outgoing), BATCH):
            batch = outgoing[start : start + BATCH]
            try:
                receipt = client.post_events([each.event for each in batch], PAUSES)
            except Unavailable as error:
                advice = "is `gold-bidder run` running? It is safe to send the whole file again"
                raise RunError(f"{error}; {advice}") from None
            result.accepted += receipt.accepted
            result.duplicates += receipt.duplicates
            result.unsent -= len(batch)
            conflicts = [each for each in receipt.conflicts if not batch[each.index].is_refund]
            result.rejected += _by_line(receipt.rejected, batch)
            result.conflicts += _by_line(conflicts, batch)
            progress(len(batch))


def _by_line(refusals: Sequence[Rejection], batch: Sequence[Outgoing]) -> list[LineFault]:
    return [LineFault(line, each.reason) for each in refusals for line in batch[each.index].lines]
