"""The gold-bidder command. Its modules import heavy libraries only when a command runs."""

import gc

import typer

from bidder.cli import audit, configure, control, data, imports, plan, run, send
from bidder.cli.output import exit_quickly, tolerate_any_locale

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def main() -> None:
    """Set the bids of ad campaigns, and learn the most profitable level from late sales."""
    tolerate_any_locale()
    exit_quickly()
    gc.set_threshold(50_000)  # Imports make many objects and little garbage.


app.command()(configure.init)
app.command()(configure.check)
app.command()(plan.plan)
app.command()(run.run)
app.command()(control.status)
app.command()(control.pause)
app.command()(control.resume)
app.command()(control.reset)
app.command()(control.restored)
app.command()(control.spent)
app.command()(send.send)
app.command()(imports.imports)
app.command()(audit.audit)
app.command()(data.rejected)
app.command()(data.prune)
