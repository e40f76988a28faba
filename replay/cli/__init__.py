"""The gold-replay command. Each command is a module that imports heavy libraries only when run."""

import typer

from bidder.cli import audit, send
from bidder.cli.output import exit_quickly, tolerate_any_locale
from replay.cli import bench, delays, demo, log, simulate, traffic

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def main() -> None:
    """Try the bidder on simulated markets and past logs; feed and audit a deployment."""
    tolerate_any_locale()
    exit_quickly()


app.command()(demo.demo)
app.command()(traffic.traffic)
app.command()(simulate.simulate)
app.command()(log.log)
app.command()(audit.audit)
app.command()(delays.delays)
app.command()(send.send)
app.add_typer(bench.app, name="bench")
