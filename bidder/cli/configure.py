"""gold-bidder init and check."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from bidder.cli.output import AsJson, ConfigPath, clear_errors, fail, print_json


def init(
    path: Annotated[Path, typer.Argument(metavar="[CONFIG]", help="Where.")] = Path("gold.toml"),
) -> None:
    """Write a commented configuration to start from."""
    from bidder.config import template

    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(template())
    except FileExistsError:
        fail(f"{path} exists already, and was left alone. Give another name.", 2)
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror}", 2)
    typer.echo(f"Wrote {path}. Set your campaigns there, then: gold-bidder run {path}")


def check(path: ConfigPath, as_json: AsJson = False) -> None:
    """Validate a configuration and try its connections. Changes nothing."""
    from bidder.config import format_duration, guarantee, load

    with clear_errors():
        config = load(path)
    from bidder.service.check import Finding, check

    summary = f"{len(config.campaigns)} campaign(s), a tick every {format_duration(config.tick_us)}"
    findings = [Finding("config", True, summary), *check(config)]
    guarantees = Counter(guarantee(campaign) for campaign in config.campaigns)
    ok = all(finding.ok for finding in findings)
    if as_json:
        checks = [finding._asdict() for finding in findings]
        print_json({"ok": ok, "checks": checks, "guarantees": guarantees})
    else:
        for finding in findings:
            typer.echo(f"{'ok' if finding.ok else 'FAILED':8}{finding.part}: {finding.detail}")
        for sentence, count in guarantees.items():
            typer.echo(f"{'note':8}{count} campaign(s): {sentence}")
    raise typer.Exit(0 if ok else 1)
