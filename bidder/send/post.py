"""Post a file's records to a bidder in batches, and account for each by its line."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

import msgspec
from msgspec import Struct

from bidder.client import Client, Refused, Unavailable
from bidder.config import Config
from bidder.errors import RunError
from bidder.messages import Rejection
from bidder.messages.imports import Export, Totals, Upload, UploadReceipt
from bidder.send.rows import Outgoing

BATCH = 2000  # lines of the file
PAUSES = (0.5, 1.0, 2.0, 4.0)  # seconds before each further try
_TIMEOUT = 120


class LineFault(Struct, order=True):
    line: int
    reason: str


class Result(Struct):
    """What `--json` prints. `rejected` and `conflicts` count lines, and the rest events."""

    rows: int
    events: int  # the orders, refunds and sums that the rows make
    totals: Totals
    columns: dict[str, str]
    rejected: list[LineFault]  # of unreadable rows, only the first hundred
    warnings: list[str]
    import_id: int | None = None
    accepted: int = 0  # new or changed
    duplicates: int = 0  # known already
    outdated: int = 0  # older than what is known
    conflicts: list[LineFault] = []
    unsent: int = 0


def digest(outgoing: Sequence[Outgoing]) -> str:
    """The same for the same rows, in any order."""
    lines = sorted(msgspec.json.encode(each.record) for each in outgoing)
    return hashlib.sha256(b"\n".join(lines)).hexdigest()


def post(
    config: Config,
    export: Export,
    outgoing: Sequence[Outgoing],
    result: Result,
    progress: Callable[[int], None],
) -> None:
    """Add each answer to `result`, which stays true if a RunError ends the sending."""
    client, waiting, regrouped = Client(config, _TIMEOUT), 0, 0
    with closing(client.connection):
        for batch in _batches(outgoing):
            upload = Upload(export, [each.record for each in batch])
            try:
                receipt = client.ask("POST", "/v1/imports", UploadReceipt, upload, PAUSES)
            except Unavailable as error:
                advice = "is `gold-bidder run` running? It is safe to send the whole file again"
                raise RunError(f"{error}; {advice}") from None
            except Refused as error:
                older = "; if the bidder is of an older release, upgrade it" * (error.status == 404)
                raise RunError(f"{error}{older}") from None
            result.import_id = receipt.id
            result.accepted += receipt.accepted
            result.duplicates += receipt.duplicates
            result.outdated += receipt.outdated
            result.unsent -= len(batch)
            result.rejected += _by_line(receipt.rejected, batch)
            result.conflicts += _by_line(receipt.conflicts, batch)
            waiting += receipt.waiting
            regrouped += receipt.regrouped
            progress(len(batch))
    if regrouped:
        result.warnings.append(
            f"for {regrouped:,} period(s), this file replaces a report that was broken down in "
            "another way; if the two hold different spend, take this import back and join them"
        )
    if waiting:
        result.warnings.append(
            f"{waiting:,} refund(s) or adjustment(s) name a sale that the bidder does not have, "
            "so they have changed nothing yet; they will when it is sent"
        )


def _batches(outgoing: Sequence[Outgoing]) -> Iterator[Sequence[Outgoing]]:
    """An order's records follow one another, and are never parted."""
    batch: list[Outgoing] = []
    lines = 0
    for each in outgoing:
        if lines >= BATCH and each.record.key != batch[-1].record.key:
            yield batch
            batch, lines = [], 0
        batch.append(each)
        lines += len(each.lines)
    if batch:
        yield batch


def _by_line(refusals: Sequence[Rejection], batch: Sequence[Outgoing]) -> list[LineFault]:
    return [LineFault(line, each.reason) for each in refusals for line in batch[each.index].lines]
