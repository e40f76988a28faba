"""gold-bidder run."""

from typing import Annotated

import typer

from bidder.cli import logs
from bidder.cli.output import ConfigPath, clear_errors, fail


def run(
    path: ConfigPath,
    json_logs: Annotated[bool, typer.Option("--json-logs", help="Log as JSON lines.")] = False,
) -> None:
    """Bid until SIGTERM or Ctrl-C, and resume there next time. SIGHUP reloads the campaigns."""
    from bidder.config import load

    logs.start(as_json=json_logs)
    with clear_errors():
        config = load(path)
        from bidder.service import run as service

        try:
            service.run(config, lambda: load(path))
        except service.Crashed as error:
            fail(error, 1)
