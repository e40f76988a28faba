"""gold-bidder init and check."""

import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidder.cli.output import AsJson, ConfigPath, clear_errors, fail, print_json
from bidder.clock import wall_clock

if TYPE_CHECKING:
    from bidder.config import Settings

_NAMES_SHOWN = 3
_PRICINGS = {
    "bid": (
        "A bid is the money to spend in one tick. If you pay per click or impression, set "
        'pricing = "reported" before the first run, or start again with --pay-per-click.'
    ),
    "reported": "A bid is the most to pay for a click. Report each cost as a spend event.",
}


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def init(
    path: Annotated[Path, typer.Argument(metavar="[CONFIG]", help="Where.")] = Path("gold.toml"),
    name: Annotated[str | None, _option("TEXT", "The campaign's name.")] = None,
    target_roas: Annotated[
        str | None, _option("RATIO", "The least value per unit of cost: 4 or 400%.")
    ] = None,
    target_acos: Annotated[
        str | None, _option("PERCENT", "The most cost per unit of value, such as 30%.")
    ] = None,
    margin: Annotated[
        str | None, _option("PERCENT", "The share of a sale that is profit before ads.")
    ] = None,
    platform: Annotated[
        str | None, _option("NAME", "amazon or google: bid from its files, with `plan`.")
    ] = None,
    target_cpa: Annotated[float | None, _option("MONEY", "The most cost per sale.")] = None,
    goal: Annotated[
        str | None, _option("NAME", "profit, or the most value or conversions for a budget.")
    ] = None,
    daily_budget: Annotated[float | None, _option("MONEY", "The cap on a day's cost.")] = None,
    max_bid: Annotated[float | None, _option("MONEY", "The highest bid.")] = None,
    pay_per_click: Annotated[
        bool,
        typer.Option("--pay-per-click", help="You pay per click or impression, and report it."),
    ] = False,
    time_zone: Annotated[str | None, _option("ZONE", "Such as Europe/Paris.")] = None,
    starts: Annotated[str | None, _option("DATE", "The flight's first day.")] = None,
    ends: Annotated[str | None, _option("DATE", "The flight's last day.")] = None,
    total_budget: Annotated[float | None, _option("MONEY", "The cap on its whole cost.")] = None,
) -> None:
    """Write a commented configuration to start from.

    For example: gold-bidder init --target-roas 400% --daily-budget 500 --pay-per-click
    """
    from bidder.config import ConfigError
    from bidder.config.descriptions import describe, figure, likely_mistakes
    from bidder.config.starter import platform_starter, read_roas, read_share, starter

    try:
        keys = {
            "name": name,
            "target_roas": None if target_roas is None else read_roas(target_roas),
            "target_cpa": target_cpa,
            "margin": None if margin is None else read_share("--margin", margin, 1),
            "platform": platform and platform.lower(),
            "goal": goal,
            "daily_budget": daily_budget,
            "max_bid": max_bid,
            "pricing": "reported" if pay_per_click else None,
            "time_zone": time_zone,
            "starts": starts,
            "ends": ends,
            "total_budget": total_budget,
        }
        if target_acos is not None:
            if target_roas is not None:
                raise ConfigError("give --target-acos or --target-roas: each is 1 over the other")
            keys["target_roas"] = round(1 / read_share("--target-acos", target_acos, 10), 10)
        database = re.sub(r"[^\w.-]", "_", path.stem) + ".db"
        text, campaign = starter(keys) if platform is None else platform_starter(keys, database)
    except ConfigError as error:
        fail(error, 2)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        fail(f"{path} exists already, and was left alone. Give another name.", 2)
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror}", 2)
    if platform is not None:
        _say_how_to_plan(path, platform.lower(), campaign)
        return
    typer.echo(f"Wrote {path}. Set your campaigns there, then: gold-bidder run {path}")
    if any(keys.values()):
        typer.echo(f'Campaign "{campaign.name}" seeks {describe(campaign)}.')
        typer.echo(_PRICINGS[campaign.pricing])
        if max_bid is None:
            typer.echo(
                f"max_bid = {figure(campaign.max_bid[0])} is a guess, and bidding starts at half "
                "of it. Set it, and start_bid to today's bid if you have one."
            )
        for mistake in likely_mistakes(campaign, wall_clock()):
            typer.echo(f"warning: {mistake}")


def _say_how_to_plan(path: Path, name: str, campaign: "Settings") -> None:
    from bidder.plan.formats import FORMATS
    from bidder.plan.words import cautions, describe_goal

    platform = FORMATS[name]
    typer.echo(f"Wrote {path}. It seeks {describe_goal(campaign, platform)}.")
    for caution in cautions(campaign):
        typer.echo(f"warning: {caution}")
    typer.echo(f"Download {platform.get_report}.\nDownload {platform.get_bids}.")
    typer.echo("Then:" if platform.by_id else "One file can be both. Then:")
    typer.echo(f"  gold-bidder plan {path} FILE... --out {platform.sheet_file} --report plan.html")


def check(path: ConfigPath, as_json: AsJson = False) -> None:
    """Validate a configuration and try its connections. Changes nothing."""
    from bidder.config import format_duration, guarantee, load
    from bidder.config.descriptions import describe, likely_mistakes

    with clear_errors():
        config = load(path)
    from bidder.service.check import Finding, check

    summary = f"{len(config.campaigns)} campaign(s), a tick every {format_duration(config.tick_us)}"
    with clear_errors():
        findings = [Finding("config", True, summary), *check(config)]
    guarantees = Counter(guarantee(campaign) for campaign in config.campaigns)
    goals, now = {campaign.name: describe(campaign) for campaign in config.campaigns}, wall_clock()
    warnings = [
        f'campaign "{campaign.name}": {mistake}'
        for campaign in config.campaigns
        for mistake in likely_mistakes(campaign, now)
    ]
    if not config.campaigns:
        warnings.append("the file lists no campaign; add a [[campaign]], or PUT one over HTTP")
    ok = all(finding.ok for finding in findings)
    if as_json:
        checks = [finding._asdict() for finding in findings]
        print_json(
            {
                "ok": ok,
                "checks": checks,
                "guarantees": guarantees,
                "goals": goals,
                "warnings": warnings,
            }
        )
    else:
        for finding in findings:
            typer.echo(f"{'ok' if finding.ok else 'FAILED':8}{finding.part}: {finding.detail}")
        for line in _grouped(goals):
            typer.echo(f"{'goal':8}{line}")
        for warning in warnings:
            typer.echo(f"{'warning':8}{warning}")
        for sentence, count in guarantees.items():
            typer.echo(f"{'note':8}{count} campaign(s): {sentence}")
    raise typer.Exit(0 if ok else 1)


def _grouped(goals: dict[str, str]) -> list[str]:
    """One line for all the campaigns that have the same goal."""
    names: dict[str, list[str]] = {}
    for name, goal in goals.items():
        names.setdefault(goal, []).append(name)
    return [
        f"{', '.join(alike) if len(alike) <= _NAMES_SHOWN else f'{len(alike)} campaigns'}: {goal}"
        for goal, alike in names.items()
    ]
