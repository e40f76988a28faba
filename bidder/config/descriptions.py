"""A campaign's goal and flight in words, and the settings among them that look like mistakes."""

import unicodedata
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from bidder.config.campaign import Settings

LIKELY_PERCENTAGE = 50  # A target_roas this high was probably meant as a percentage.
_GOALS = {"profit": "the most profit", "value": "the most value", "conversions": "the most sales"}


def figure(amount: float) -> str:
    """Money without needless digits: 500, 12.50 or 0.00125."""
    return f"{amount:,.2f}".removesuffix(".00") if abs(amount) >= 0.1 else f"{amount:.3g}"


def target_figure(key: str, amount: float) -> str:
    """An amount in the unit of `target_roas` or `target_cpa`."""
    if key == "target_cpa":
        return figure(amount)
    return f"{100 * amount:,.{0 if amount >= 1 else 1}f}".removesuffix(".0") + "%"


def has_goal_or_flight(settings: Settings) -> bool:
    limits = (settings.target_roas, settings.target_cpa, settings.total_budget)
    dated = settings.starts is not None or settings.ends is not None
    return settings.goal != "profit" or any(limits) or dated


def describe_goal(settings: Settings) -> str:
    parts = [_GOALS[settings.goal]]
    if settings.target_roas:
        parts.append(f"at a ROAS of at least {target_figure('target_roas', settings.target_roas)}")
    if settings.target_cpa:
        parts.append(f"at a CPA of at most {figure(settings.target_cpa)}")
    budgets = (
        (settings.tick_budget, "a tick"),
        (settings.daily_budget, "a day"),
        (settings.total_budget, "in all"),
    )
    if caps := [f"{figure(amount)} {span}" for amount, span in budgets if amount]:
        parts.append(f"for up to {' and '.join(caps)}")
    return ", ".join(parts)


def describe_flight(settings: Settings) -> str | None:
    """Its dates as the configuration gives them, or None if it has none."""
    zone, parts = ZoneInfo(settings.time_zone), []
    if settings.starts is not None:
        start = datetime.fromtimestamp(settings.starts // 1_000_000, zone)
        parts.append(f"from {start:%Y-%m-%d %H:%M}".removesuffix(" 00:00"))
    if settings.ends is not None:
        end = datetime.fromtimestamp(settings.ends // 1_000_000, zone)
        last_day = end.date() - timedelta(days=1)
        parts.append(
            f"through {last_day}" if end.time() == time() else f"until {end:%Y-%m-%d %H:%M}"
        )
    return f"{' '.join(parts)} ({settings.time_zone})" if parts else None


def describe(settings: Settings) -> str:
    return ", ".join(filter(None, (describe_goal(settings), describe_flight(settings))))


def _invisible(name: str) -> str | None:
    for char in name:
        kind = unicodedata.category(char)
        if kind == "Cf" or (kind == "Zs" and char != " ") or char in "\u115f\u1160\u2800\u3164":
            return f"an invisible character, U+{ord(char):04X} {unicodedata.name(char, '')}".strip()
    return "a space at its start or end" if name != name.strip() else None


def likely_mistakes(settings: Settings, now: int) -> list[str]:
    found = [
        f"the name {name!a} has {flaw}, which events must match exactly"
        for name in (settings.name, *settings.channels)
        if (flaw := _invisible(name))
    ]
    if settings.ends is not None and settings.ends <= now:
        found.append(
            f"its flight, {describe_flight(settings)}, has ended, so it bids zero; "
            "move or remove ends to go on"
        )
    if (roas := settings.target_roas) and roas >= LIKELY_PERCENTAGE:
        found.append(
            f"target_roas = {roas:g} asks for {target_figure('target_roas', roas)}; "
            f"for {roas:g}%, write {roas / 100:g}"
        )
    return found
