"""gold-bidder status, pause, resume, reset, restored and spent. They need only the database."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bidder.cli.output import AsJson, ConfigPath, fail, opened, print_json, printable
from bidder.clock import wall_clock
from bidder.time_units import DAY

if TYPE_CHECKING:
    from bidder.messages.status import CampaignList
    from bidder.store.views.status import Report

Name = Annotated[str | None, typer.Argument(metavar="[CAMPAIGN]", help="One campaign's name.")]
Everyone = Annotated[bool, typer.Option("--all", help="Every campaign.")]
_CHANNELS_SHOWN = 20
_RESTORE_SHOWN_US = 7 * DAY


def status(path: ConfigPath, name: Name = None, as_json: AsJson = False) -> None:
    """Show how the campaigns are doing, or one of them in detail."""
    from bidder.store import recovery
    from bidder.store.views.overview import goals_by_name, list_campaigns, tick_length
    from bidder.store.views.status import campaign_report

    with opened(path) as database, database.read() as tx:
        restore, tick_us = recovery.latest(tx), tick_length(tx)
        one = None if name is None else campaign_report(tx, name)
        listed = list_campaigns(tx) if one is None else None
        goals = goals_by_name(tx) if listed and not as_json else {}
    if as_json:
        print_json(one.status if one else listed)
    elif one:
        _show_one(one, tick_us)
    elif listed:
        _show_list(listed, goals, tick_us)
    if restore and not as_json and wall_clock() - restore.noticed_at < _RESTORE_SHOWN_US:
        typer.echo(str(restore))


def pause(path: ConfigPath, name: Name = None, everyone: Everyone = False) -> None:
    """Bid zero from the next tick on, and learn nothing, until resumed. It survives a restart."""
    typer.echo(f"Paused {_set(path, name, everyone, True)} campaign(s): the next bid is zero.")


def resume(path: ConfigPath, name: Name = None, everyone: Everyone = False) -> None:
    """Bid again from the next tick on, from where the learner was."""
    typer.echo(f"Resumed {_set(path, name, everyone, False)} campaign(s) from the next tick.")


def reset(
    path: ConfigPath, name: Annotated[str, typer.Argument(metavar="CAMPAIGN", help="Its name.")]
) -> None:
    """Forget what a campaign has learned. Its totals, and what its budgets have spent, stay."""
    from bidder.store.campaigns import control

    with opened(path) as database:
        settings = control.reset(database, name)
    start = _money(sum(settings.start_bid))
    typer.echo(f"Reset {printable(name)}: its next tick starts again from start_bid, {start}.")


def restored(path: ConfigPath) -> None:
    """Say that the database was restored from a backup, so that no tick's number is used twice."""
    from bidder.store import recovery

    with opened(path) as database, database.write() as tx:
        recovery.declare(tx)
    typer.echo("Noted. Each campaign's next tick skips the numbers that lost bids may have had.")


def spent(
    path: ConfigPath,
    name: Annotated[str, typer.Argument(metavar="CAMPAIGN", help="Its name.")],
    today: Annotated[float | None, typer.Option(help="Its whole cost today.")] = None,
    flight: Annotated[float | None, typer.Option(help="Its flight's whole cost so far.")] = None,
) -> None:
    """State what a campaign has really spent, in place of what its budgets have been charged."""
    from bidder.config.tables import MAX_MONEY
    from bidder.store.campaigns import control

    if today is None and flight is None:
        fail("give --today, --flight or both", 2)
    for option, amount in (("--today", today), ("--flight", flight)):
        if amount is not None and not 0 <= amount <= MAX_MONEY:
            fail(f"{option}: found {amount:g}; expected an amount from 0 to {MAX_MONEY:g}", 2)
    with opened(path) as database:
        tick = control.state_spend(database, name, today, flight)
    typer.echo(f"Noted for {printable(name)}, up to and with tick {tick}. It holds from the next.")


def _set(path: Path, name: str | None, everyone: bool, paused: bool) -> int:
    if everyone == (name is not None):
        fail("give either a campaign's name or --all", 2)
    from bidder.store.campaigns.control import PATIENCE_SECONDS, set_paused

    # A bidder of an earlier release may still be running, and pauses are stored alike in all.
    with opened(path, any_format=True) as database:
        return set_paused(database, name, paused, PATIENCE_SECONDS)


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if abs(amount) >= 1 or amount == 0 else f"{amount:.3g}"


def _show_list(listed: "CampaignList", goals: dict[str, str], tick_us: int) -> None:
    from rich.cells import cell_len

    table: list[tuple[str, ...]] = [
        ("campaign", "state", "tick", "bid", "pivot", "today", "profit")
    ]
    for each in listed.campaigns:
        money = (sum(each.amounts), sum(each.pivot), each.spent_today, each.profit)
        table.append((each.campaign, each.state_now, str(each.tick), *map(_money, money)))
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    notes = ["goal" if goals else "", *(goals.get(each.campaign, "") for each in listed.campaigns)]
    for row, note in zip(table, notes, strict=True):
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [cell + gaps[i] if i < 2 else gaps[i] + cell for i, cell in enumerate(row)]
        typer.echo("  ".join([*cells, note] if note else cells))
    _warn_if_stale(max((each.issued_at or "" for each in listed.campaigns), default=""), tick_us)


def _show_one(report: "Report", tick_us: int) -> None:
    from bidder.config.descriptions import describe_flight, describe_goal
    from bidder.store.views.outlook import progress_text

    one, _, settings = report

    def by_channel(values: list[float]) -> str:
        named = [f"{c} {_money(v)}" for c, v in zip(one.channels, values, strict=True)]
        if len(named) > _CHANNELS_SHOWN:
            named[_CHANNELS_SHOWN:] = [f"and {len(named) - _CHANNELS_SHOWN:,} more (see --json)"]
        return ", ".join(named) if len(values) > 1 else _money(values[0])

    budget = "" if one.daily_budget is None else f" of {_money(one.daily_budget)}"
    margin = "" if settings.margin == 1 else f" at a margin of {settings.margin:g}"
    lines = {
        "campaign": one.campaign,
        "state": one.state_now,
        "tick": f"{one.tick}, at {one.issued_at}" if one.tick else "none yet",
        "bid": by_channel(one.amounts),
        "pivot": by_channel(one.pivot),
        "spent today": _money(one.spent_today) + budget,
        "profit": f"{_money(one.profit)} (value {_money(one.value)}{margin}, "
        f"cost {_money(one.cost)})",
        "events": f"{one.events:,}",
        "pool": f"{one.pool:,} waiting, after {one.updates:,} updates",
    }
    more = [("goal", describe_goal(settings)), ("limit", one.limit_text)]
    more += [("target", f"{each.verdict}: {progress_text(each)}") for each in one.targets]
    if one.seasonality:
        more.append(("pattern", one.seasonality.text))
    if one.waiting_for_click:
        more.append(("waiting", f"{one.waiting_for_click:,} sale(s), for the click that they name"))
    if plan := one.plan:
        more.append(("plan", f"{_money(plan.by_now)} by now, of {_money(plan.today)} today"))
    if flight := one.flight:
        cap = "" if flight.total_budget is None else f" of {_money(flight.total_budget)}"
        dates = describe_flight(settings) or "no dates"
        more.append(("flight", f"{dates}; spent {_money(flight.spent)}{cap}"))
    for label, text in [*lines.items(), *more, *(("warning", each) for each in one.warnings)]:
        typer.echo(f"{label:13}{text}")
    _warn_if_stale(one.issued_at or "", tick_us)


def _warn_if_stale(issued_at: str, tick_us: int) -> None:
    from bidder.config import format_duration
    from bidder.messages import parse_time
    from bidder.messages.bids import LIFETIME_TICKS

    age = wall_clock() - parse_time(issued_at) if issued_at else 0
    if age > LIFETIME_TICKS * tick_us + 2_000_000:
        ago = format_duration(age - age % 1_000_000)
        typer.echo(f"The last bid was made {ago} ago, and has expired. Is the bidder running?")
