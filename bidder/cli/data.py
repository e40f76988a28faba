"""gold-bidder rejected and prune. Both work beside a running bidder."""

from collections import Counter
from typing import Annotated

import typer

from bidder.cli.output import AsJson, ConfigPath, clear_errors, opened, print_json, printable
from bidder.clock import wall_clock

SHOWN_BYTES = 300


def rejected(
    path: ConfigPath,
    retry: Annotated[bool, typer.Option("--retry", help="Try to take them in again.")] = False,
    ids: Annotated[
        list[int] | None, typer.Option("--id", min=1, max=2**62, help="Only this; may be repeated.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="How many to list.")] = 50,
    as_json: AsJson = False,
) -> None:
    """List the events that were turned away, newest first, with the reasons."""
    from bidder.store.campaigns.control import retry_rejected
    from bidder.store.events import rejected as kept

    with opened(path) as database:
        retried = retry_rejected(database, ids or ()) if retry else None
        with database.read() as tx:
            total, newest = kept.count(tx, ids or ()), kept.newest(tx, ids or (), limit)
    if as_json:
        listed = {"total": total, "rejected": [each.as_json() for each in newest]}
        return print_json(listed | ({"retried": retried._asdict()} if retried else {}))
    if retried:
        typer.echo(f"Retried: {retried.accepted} accepted, {retried.duplicates} already counted.")
    for each in newest:
        entry, times = each.as_json(), f" ({each.times} times)" if each.times > 1 else ""
        typer.echo(f"#{each.id} {entry['heard_at']}{times}: {printable(each.reason)}")
        typer.echo(f"    {printable((entry['payload'] or '(empty)')[:SHOWN_BYTES])}")
    more = f"; these are the newest {len(newest)}" if len(newest) < total else ""
    typer.echo(f"{total} rejected event(s){more}.")


def prune(path: ConfigPath, as_json: AsJson = False) -> None:
    """Delete rows older than `retention` now. A running bidder also does this by itself."""
    import time

    from bidder.config import load
    from bidder.service.pruner import BREATH
    from bidder.store.prune import prune

    deleted: Counter[str] = Counter()
    with clear_errors():
        config = load(path)
    with opened(path) as database:
        for counts in prune(database, wall_clock(), config.retention_us):
            deleted += counts
            time.sleep(BREATH)
    if as_json:
        return print_json({"deleted": deleted})
    details = ", ".join(f"{count:,} from {table}" for table, count in deleted.items())
    typer.echo(f"Deleted {details}." if deleted else "Nothing is old enough to delete.")
