"""A campaign's settings in words: its goal, its flight, its guarantees and likely mistakes."""

import unicodedata
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from bidder.config.campaign import Settings
from bidder.time_units import SECOND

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
        start = datetime.fromtimestamp(settings.starts // SECOND, zone)
        parts.append(f"from {start:%Y-%m-%d %H:%M}".removesuffix(" 00:00"))
    if settings.ends is not None:
        end = datetime.fromtimestamp(settings.ends // SECOND, zone)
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


_ROUNDING = 1e-9


def guarantee(settings: Settings) -> str:
    """Say in one sentence what the paper promises for these settings.

    With step decay c, radius decay b and delays o(t^a), regret is Õ(T^c) when 2c - b >= 1 + a,
    b + c >= 1 and 2c - 2b >= 1. Convergence to Nash needs all three to be strict.
    """
    none = "None of the paper's guarantees holds:"
    if settings.tuning == "auto":
        return f'{none} they cover tuning = "paper", and "auto" is backed by benchmarks instead.'
    if settings.daily_budget is not None or settings.total_budget is not None:
        key = "total_budget" if settings.daily_budget is None else "daily_budget"
        return f"{none} a {key} changes bids in ways that its proofs do not cover."
    if settings.learn_after < settings.window:
        return f'{none} rewards are estimated early unless learn_after = "settlement".'
    c, b = settings.step_decay, settings.radius_decay
    growth = 2 * c - b - 1
    margin = min(growth, b + c - 1, 2 * c - 2 * b - 1)
    if margin < -_ROUNDING:
        return (
            f"{none} they need step_decay + radius_decay >= 1 and step_decay - radius_decay >= 0.5."
        )
    delays = f"With concave rewards and delays that grow slower than t^{growth:.3g}"
    regret = f"regret grows at most like T^{c:.3g}, up to logarithms"
    if margin <= _ROUNDING:
        if c >= 1:
            return f"{none} step_decay = 1 bounds no regret, and this radius_decay is borderline."
        return f"{delays}, {regret}; convergence to a Nash equilibrium is not guaranteed."
    nash = "bids converge to the Nash equilibrium of a monotone game in which all bid this way"
    return f"{delays}, {nash}." if c >= 1 else f"{delays}, {regret}, and {nash}."
