"""gold-bidder audit"""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from bidder.cli.output import AsJson, console, one_line_errors, print_json
from bidder.errors import RunError


def audit(
    path: Annotated[Path, typer.Argument(metavar="CONFIG", help="The deployment's configuration.")],
    names: Annotated[
        list[str] | None,
        typer.Option("--campaign", metavar="NAME", help="Only this one; may be repeated."),
    ] = None,
    target: Annotated[
        Path | None,
        typer.Option(
            "--export", metavar="FILE", help="Also write every tick, as .csv or .parquet."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Recompute a deployment's bids from its stored inputs. Fails at the first that differs."""
    from rich.progress import Progress

    from bidder.audit import export, recompute
    from bidder.config import load
    from bidder.store import schema
    from bidder.store.sql.database import Database, StoreError

    errors = console(stderr=True)
    with one_line_errors(), closing(Database(load(path).database)) as database:
        if target:
            export.check_target(target)
        try:
            schema.require_current(database)
            bar = Progress(console=errors, transient=True, disable=not errors.is_terminal)
            with database.read() as tx, bar:
                task = bar.add_task("Auditing")
                result = recompute.audit(
                    tx,
                    names or (),
                    lambda done, total: bar.update(task, completed=done, total=total),
                )
                if target:
                    errors.print(
                        f"Wrote {export.export(tx, names or (), target):,} ticks to {target}"
                    )
        except StoreError as error:
            raise RunError(str(error)) from None
    if as_json:
        print_json(result)
    elif found := result.difference:
        typer.echo(f"DIFFERS: campaign {found.campaign!r}, tick {found.tick}: {found.problem}")
    else:
        agree = f"All {result.ticks:,} bids of {result.campaigns:,} campaign(s) agree."
        typer.echo(agree if result.ticks else "There is no bid to check.")
        if result.unchecked_ticks:
            typer.echo(
                f"{result.unchecked_ticks:,} earlier ones were pruned, or made by another version "
                "of the learner, and were not checked."
            )
    raise typer.Exit(0 if result.ok else 1)
