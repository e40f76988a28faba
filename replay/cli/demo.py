"""gold-replay demo"""

from typing import Annotated

from typer import Option

from replay.cli.output import AsJson, console, one_line_errors, print_json, warn


def demo(
    seconds: Annotated[
        int | None, Option(min=1, max=3600, help="How long to play.", show_default="about 40")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Watch the real service learn its bids in a simulated market. Needs no set-up."""
    from replay.demo.run import run_demo
    from replay.demo.score import show

    with one_line_errors():
        score = run_demo(seconds, console(stderr=True))
    if as_json:
        print_json(score)
    else:
        show(score, console())
    warn(score.warnings)
