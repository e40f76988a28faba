"""Options that several commands have."""

from typing import Any

from typer import Option


def delays_option(remark: str) -> Any:
    forms = (
        "In ticks: constant:5, exponential:20, heavy-tailed:20 or growing:0.5. "
        "Or long-tailed, or a file of delays in seconds."
    )
    return Option(metavar="NAME|FILE", help=f"{forms} {remark}")
