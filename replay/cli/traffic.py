"""gold-replay traffic"""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from replay.cli.output import AsJson, console, one_line_errors, print_json, warn
from replay.errors import InputError


class Transport(StrEnum):
    kafka = "kafka"
    http = "http"


def traffic(
    config: Annotated[Path, Argument(metavar="CONFIG", help="The config that the bidder runs on.")],
    gains: Annotated[
        str | None,
        Option(
            metavar="N,N,...",
            help="What winning a whole channel for a tick is worth: one number for all, one per "
            "campaign, or one per channel of each. By default they fit the campaigns' limits.",
        ),
    ] = None,
    barrier: Annotated[
        str | None,
        Option(metavar="N,N,...", help="The outside world's bid: one number, or one per channel."),
    ] = None,
    sales: Annotated[
        float | None,
        Option(
            help="Mean sales per tick in a whole channel; 0 pays the exact value, with no noise. "
            "By default 10 per campaign, and at least 20."
        ),
    ] = None,
    delays: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE",
            help="In ticks: constant:5, exponential:20, heavy-tailed:20 or growing:0.5. "
            "Or a file of delays in seconds. By default exponential, to fit learn_after.",
        ),
    ] = None,
    tick_stands_for: Annotated[
        str, Option(metavar="DURATION", help="How much of a delay file's time passes in one tick.")
    ] = "1h",
    ticks: Annotated[int, Option(min=1, help="How many to play. Ctrl-C ends it sooner.")] = 2000,
    seed: Annotated[int, Option(min=0, help="Seeds the sales and their delays.")] = 0,
    over: Annotated[
        Transport | None, Option(help="By default Kafka if the config has it, else HTTP.")
    ] = None,
    wait: Annotated[
        str, Option(metavar="DURATION", help="Give up when the next bid is this late.")
    ] = "30s",
    as_json: AsJson = False,
) -> None:
    """Be the market for a running bidder, and compare its bids with the Nash equilibrium.

    The sales are made up and the bidder learns from them, so never point this at a live one.
    """
    from bidder.config import load
    from replay.market.delays import Observed, parse_delays
    from replay.traffic.arena import build_arena, default_delays
    from replay.traffic.auction import Auction
    from replay.traffic.result import show
    from replay.traffic.run import connect, run_traffic

    with one_line_errors():
        loaded, patience = load(config), _seconds("--wait", wait)
        arena = build_arena(
            loaded.campaigns, _numbers("--gains", gains), _numbers("--barrier", barrier), sales
        )
        delays = default_delays(loaded.campaigns) if delays is None else delays
        lateness = parse_delays(delays, _seconds("--tick-stands-for", tick_stands_for))
        if isinstance(lateness, Observed):
            delays += f" ({lateness.seconds.size:,} known, {lateness.unknown:,} unknown left out)"
        link = connect(loaded, over)
        echo(f"Playing {ticks:,} ticks with delays from {delays}. Waiting for bids.", err=True)
        result, failure = run_traffic(
            link, Auction(arena, lateness, seed), ticks, patience, console(stderr=True)
        )
        if as_json:
            print_json(result)
        else:
            show(result, console())
        warn(result.warnings)
        if failure:
            raise failure


def _numbers(flag: str, text: str | None) -> list[float] | None:
    from bidder.config.tables import MAX_MONEY

    if text is None:
        return None
    try:
        numbers = [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        numbers = [math.nan]
    if not numbers or not all(0 <= number <= MAX_MONEY for number in numbers):
        raise InputError(
            f"{flag}: found {text!r}; expected numbers from 0 to {MAX_MONEY:g}, such as 10,12.5"
        )
    return numbers


def _seconds(flag: str, text: str) -> float:
    from bidder.config.durations import duration

    microseconds = duration(flag, text)
    if not microseconds:
        raise InputError(f"{flag}: found {text!r}; expected a duration above zero")
    return microseconds / 1e6
