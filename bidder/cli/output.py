"""What all commands share: the config argument, --json, and errors as one line."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The TOML configuration file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def fail(message: object, code: int) -> NoReturn:
    typer.echo(f"error: {message}", err=True)
    raise typer.Exit(code)


def print_json(result: Any) -> None:
    typer.echo(json.dumps(result, indent=2, allow_nan=False))


@contextmanager
def clear_errors() -> Iterator[None]:
    """Exit with 2 for a wrong setting and 1 for an unusable database, without a traceback."""
    from bidder.config import ConfigError
    from bidder.store.database import StoreError

    try:
        yield
    except ConfigError as error:
        fail(error, 2)
    except StoreError as error:
        fail(error, 1)
