"""gold-bidder imports"""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bidder.cli.output import (
    AsJson,
    ConfigPath,
    fail,
    one_line_errors,
    opened,
    print_json,
    printable,
)
from bidder.clock import wall_clock
from bidder.errors import InputError

if TYPE_CHECKING:
    from bidder.messages.imports import Import, ImportList, Totals, UndoReceipt

_TIMEOUT = 1800  # An import of a million rows takes minutes to take back.


def imports(
    path: ConfigPath,
    undo: Annotated[
        int | None, typer.Option(metavar="ID", min=1, help="Take this import back, whole.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the files that were sent, newest first, or take one back."""
    from bidder.messages.imports import ImportList

    with one_line_errors():
        answer = _from_bidder(path, undo) or _from_database(path, undo)
    if as_json:
        print_json(answer)
    elif isinstance(answer, ImportList):
        _list(answer.imports)
    else:
        typer.echo(
            f"Took back import {answer.id}: {answer.changed:,} order(s) or sum(s) changed, and "
            f"{answer.unchanged:,} stay as other imports or events state them."
        )
    if not isinstance(answer, ImportList) and answer.failed:
        reasons = printable("; ".join(answer.reasons))
        fail(
            f"{answer.failed:,} could not be taken back, and it is safe to try again: {reasons}", 1
        )


def _from_bidder(path: Path, undo: int | None) -> "ImportList | UndoReceipt | None":
    """None if no bidder answers, since whoever finds a mistake may well have stopped it."""
    from bidder.client import Client, Refused, Unavailable
    from bidder.config import load
    from bidder.messages.imports import ImportList, UndoReceipt

    if (config := load(path)).port == 0:
        return None
    client = Client(config, _TIMEOUT)
    with closing(client.connection):
        try:
            if undo is None:
                return client.ask("GET", "/v1/imports", ImportList)
            return client.ask("POST", f"/v1/imports/{undo}/undo", UndoReceipt)
        except Refused as error:
            raise InputError(error.reason) from None
        except Unavailable as error:
            typer.echo(f"{error}, so this works on the database.", err=True)
            return None


def _from_database(path: Path, undo: int | None) -> "ImportList | UndoReceipt":
    from bidder.messages.imports import ImportList
    from bidder.store.events.intake import Intake
    from bidder.store.imports import catalog
    from bidder.store.imports.importer import Importer

    with opened(path) as database:
        if undo is None:
            with database.read() as tx:
                return ImportList(catalog.listed(tx))
        intake = Intake()
        try:
            return Importer(intake.find, intake.take).undo(database.write, undo, wall_clock())
        except catalog.CannotUndo as error:
            raise InputError(error) from None


def _list(found: Sequence["Import"]) -> None:
    for each in found:
        state = "" if each.state == "counted" else f" ({each.state})"
        typer.echo(
            f"#{each.id} {each.sent_at[:19]}Z {printable(each.file)}{state}: "
            f"{each.rows:,} row(s) as of {each.as_of[:19]}Z; {in_words(each.totals)}"
        )
    typer.echo(f"{len(found):,} import(s).")


def in_words(totals: "Totals") -> str:
    parts = []
    if totals.sales or totals.value or not (totals.cost or totals.clicks):
        parts.append(f"{totals.sales:,.0f} sale(s) worth {_money(totals.value)}")
    if totals.cost or totals.clicks:
        clicks = f" for {totals.clicks:,.10g} click(s)" * bool(totals.clicks)
        parts.append(f"a cost of {_money(totals.cost)}{clicks}")
    return ", and ".join(parts)


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if abs(amount) >= 0.1 or not amount else f"{amount:.3g}"
