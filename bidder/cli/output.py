"""What all commands share: the config argument, --json, and errors as one line."""

import atexit
import gc
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from bidder.errors import InputError, RunError

if TYPE_CHECKING:
    from rich.console import Console

    from bidder.store.sql.database import Database

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The TOML configuration file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def tolerate_any_locale() -> None:
    """A campaign's name may not fit the locale's encoding."""
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")


def exit_quickly() -> None:
    """Python would otherwise walk every imported object on its way out, which is slow."""
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)


def console(*, stderr: bool = False) -> "Console":
    """A console that prints names from a config or a file as they are, never as markup."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(f"warning: {warning}", err=True)


def fail(message: object, code: int) -> NoReturn:
    typer.echo(f"error: {message}", err=True)
    raise typer.Exit(code)


def print_json(result: Any) -> None:
    import msgspec

    typer.echo(msgspec.json.format(msgspec.json.encode(result)))


def printable(text: str) -> str:
    """Anyone who can send an event must not be able to forge a log line or steer a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


@contextmanager
def one_line_errors() -> Iterator[None]:
    """Exit with 2 for wrong input, and with 1 for a run that failed."""
    from bidder.config import ConfigError

    try:
        yield
    except (ConfigError, InputError, RunError) as error:
        fail(error, 1 if isinstance(error, RunError) else 2)


@contextmanager
def clear_errors() -> Iterator[None]:
    """Exit with 2 for a wrong setting and 1 for an unusable database, without a traceback."""
    from bidder.config import ConfigError
    from bidder.store.campaigns.registry import UnknownCampaign
    from bidder.store.sql.database import StoreError

    try:
        yield
    except (ConfigError, UnknownCampaign) as error:
        fail(error, 2)
    except StoreError as error:
        fail(error, 1)


@contextmanager
def opened(path: Path, *, any_format: bool = False) -> Iterator["Database"]:
    """A configuration's database, which a bidder must have set up. No other key is read."""
    from bidder.config import load_database
    from bidder.store import schema
    from bidder.store.sql.database import Database

    with clear_errors(), closing(Database(load_database(path))) as database:
        if not (any_format and schema.version(database)):
            schema.require_current(database)
        yield database
