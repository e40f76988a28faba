"""gold-replay traffic"""

import math
from collections.abc import Mapping
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, echo

from bidder.errors import InputError
from replay.cli.options import delays_option
from replay.cli.output import AsJson, console, one_line_errors, print_json, warn

if TYPE_CHECKING:
    from replay.simulation.clicks import ClickScenario

_KELLY_TICKS = 2000
_KELLY, _CLICKS = "In a Kelly auction", "In a click market"
_OWN = "the scenario's"


class Transport(StrEnum):
    kafka = "kafka"
    http = "http"


class Spend(StrEnum):
    clicks = "clicks"
    prediction = "prediction"
    cost = "cost"


def traffic(
    config: Annotated[Path, Argument(metavar="CONFIG", help="The config that the bidder runs on.")],
    market: Annotated[
        str,
        Option(
            metavar="kelly|SCENARIO",
            help="A Kelly auction, or a pay-per-click scenario: clicks, or a TOML file.",
        ),
    ] = "kelly",
    sales_per_day: Annotated[
        float | None,
        Option(help="At the best fixed bid.", show_default=_OWN, rich_help_panel=_CLICKS),
    ] = None,
    click_value: Annotated[
        float | None,
        Option(help="What a click is worth.", show_default=_OWN, rich_help_panel=_CLICKS),
    ] = None,
    spend: Annotated[
        Spend | None,
        Option(help="What spend events carry.", show_default=_OWN, rich_help_panel=_CLICKS),
    ] = None,
    gains: Annotated[
        str | None,
        Option(
            metavar="N,N,...",
            help="What winning a whole channel for a tick is worth: one number for all, one per "
            "campaign, or one per channel of each. By default they fit the campaigns' limits.",
            rich_help_panel=_KELLY,
        ),
    ] = None,
    barrier: Annotated[
        str | None,
        Option(
            metavar="N,N,...",
            help="The outside world's bid: one number, or one per channel.",
            rich_help_panel=_KELLY,
        ),
    ] = None,
    sales: Annotated[
        float | None,
        Option(
            help="Mean sales per tick in a whole channel; 0 pays the exact value, with no noise. "
            "By default 10 per campaign, and at least 20.",
            rich_help_panel=_KELLY,
        ),
    ] = None,
    delays: Annotated[
        str | None,
        delays_option(
            "By default the scenario's, or in a Kelly auction exponential, to fit learn_after."
        ),
    ] = None,
    tick_stands_for: Annotated[
        str,
        Option(
            metavar="DURATION",
            help="The time that passes in one tick, for a click market and for delays in seconds.",
        ),
    ] = "1h",
    ticks: Annotated[
        int | None,
        Option(
            min=1,
            help="How many to play. Ctrl-C ends it sooner.",
            show_default=f"{_KELLY_TICKS}, or the scenario's days",
        ),
    ] = None,
    seed: Annotated[int, Option(min=0, help="Seeds the sales and their delays.")] = 0,
    over: Annotated[
        Transport | None, Option(help="By default Kafka if the config has it, else HTTP.")
    ] = None,
    wait: Annotated[
        str, Option(metavar="DURATION", help="Give up when the next bid is this late.")
    ] = "30s",
    as_json: AsJson = False,
) -> None:
    """Be the market for a running bidder, and compare its bids with the best ones.

    The sales are made up and the bidder learns from them, so never point this at a live one.
    """
    from bidder.config import load
    from replay.market.delays import Observed, parse_delays
    from replay.traffic import clicks, kelly
    from replay.traffic.game import build_game, default_delays
    from replay.traffic.run import connect, run_traffic

    with one_line_errors():
        loaded, timeout = load(config), _seconds("--wait", wait)
        if not loaded.campaigns:
            raise InputError(f"{config} lists no campaign; traffic plays those of the file")
        tick_seconds = _seconds("--tick-stands-for", tick_stands_for)
        click_keys = {"sales_per_day": sales_per_day, "click_value": click_value, "spend": spend}
        simulated: kelly.KellyTraffic | clicks.ClickTraffic
        if market == "kelly":
            _refuse(click_keys, "is for a click market; add --market clicks")
            game = build_game(
                loaded.campaigns, _numbers("--gains", gains), _numbers("--barrier", barrier), sales
            )
            delays = default_delays(loaded.campaigns) if delays is None else delays
            distribution, ticks = parse_delays(delays, tick_seconds), ticks or _KELLY_TICKS
            simulated = kelly.KellyTraffic(game, distribution, seed)
        else:
            kelly_keys = {"gains": gains, "barrier": barrier, "sales": sales}
            _refuse(kelly_keys, f"is for a Kelly auction, not for --market {market}")
            scenario = _click_scenario(market, click_keys, tick_stands_for, delays)
            distribution, ticks = scenario.market.sale_delays, ticks or scenario.ticks
            delays = delays or "the scenario"
            simulated = clicks.ClickTraffic(loaded.campaigns, scenario, seed)
        if isinstance(distribution, Observed):
            delays += (
                f" ({distribution.seconds.size:,} known, {distribution.unknown:,} unknown left out)"
            )
        link = connect(loaded, over)
        echo(f"Playing {ticks:,} ticks with delays from {delays}. Waiting for bids.", err=True)
        missed, failure = run_traffic(
            link, simulated.auction, simulated.status, ticks, timeout, console(stderr=True)
        )
        result = simulated.summarise(link.delivery, missed)
        if as_json:
            print_json(result)
        elif isinstance(result, kelly.Result):
            kelly.show(result, console())
        else:
            clicks.show(result, console())
        warn(result.warnings)
        if failure:
            raise failure


def _click_scenario(
    source: str, keys: Mapping[str, object], tick: str, delays: str | None
) -> "ClickScenario":
    """The scenario, with the flags that were given laid over it."""
    from bidder.config.values import number
    from replay.market.clicks import RANGES
    from replay.market.delays import parse_delays
    from replay.scenarios import load_study
    from replay.simulation.study import ClickStudy

    seconds = _seconds("--tick-stands-for", tick)
    if 3_600_000_000 % round(seconds * 1e6):
        raise InputError(
            f"--tick-stands-for: found {tick!r}; expected a duration that divides an hour, "
            "such as 15m"
        )
    given = {key: each for key, each in keys.items() if each is not None}
    for key in given.keys() & RANGES.keys():
        number(_flag(key), given[key], *RANGES[key])
    study = load_study(source, keys={**given, "tick": tick})
    if not isinstance(study, ClickStudy) or len(study.variants) > 1:
        raise InputError(
            f'--market: found {source!r}; expected kelly, or a scenario with market = "clicks" '
            "and no variants, such as clicks"
        )
    (scenario,) = study.variants.values()
    if delays is None:
        return scenario
    return replace(scenario, market=replace(scenario.market, delays=parse_delays(delays, seconds)))


def _refuse(keys: Mapping[str, object], reason: str) -> None:
    for key, given in keys.items():
        if given is not None:
            raise InputError(f"{_flag(key)} {reason}")


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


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
