"""The engine's outlook for a campaign, as the messages and sentences of its status."""

import math

from bidder.config import Settings
from bidder.config.descriptions import describe_flight, figure, target_figure
from bidder.engine.outlook import Interval, Outlook
from bidder.messages import format_time
from bidder.messages.status import (
    ChannelFigures,
    Estimate,
    Flight,
    Forecast,
    ForecastPoint,
    Plan,
    TargetProgress,
)

_LIMITS = {
    "profit": "Profit sets the bid: a higher one would add more cost than value.",
    "target_roas": "The target ROAS of {} sets the bid: a higher one would return less than that.",
    "target_cpa": "The target CPA of {} sets the bid: at a higher one, a sale would cost more.",
    "daily_budget": "The daily budget of {} sets the bid: a higher one would spend it too soon.",
    "total_budget": "The total budget of {} sets the bid: a higher one would spend it too soon.",
    "tick_budget": "The tick budget of {} sets the bid, which would otherwise be higher.",
    "max_bid": "The bid is held at max_bid, and would otherwise be higher.",
    "min_bid": "The bid is held at min_bid, and would otherwise be lower.",
    "flight": "It bids zero outside its flight, which runs {}.",
    "learning": "No limit sets the bid yet: it is still gathering evidence.",
}
_PAUSED = "It bids zero because it is paused."
_TARGETS = {  # what is measured, and which way makes the target easier
    "target_roas": ("ROAS", "lower"),
    "target_cpa": ("CPA", "raise"),
}


def limit_text(outlook: Outlook, settings: Settings, paused: bool) -> str:
    limit, text = outlook.limit, _LIMITS[outlook.limit]
    if paused:
        return _PAUSED
    if limit == "flight":
        return text.format(describe_flight(settings))
    if "{}" not in text:
        return text
    amount = getattr(settings, limit)
    return text.format(target_figure(limit, amount) if limit in _TARGETS else figure(amount))


def targets(outlook: Outlook) -> list[TargetProgress]:
    return [
        TargetProgress(key, float(target), achieved and _estimate(achieved), verdict)
        for key, target, achieved, verdict in outlook.targets
    ]


def progress_text(progress: TargetProgress) -> str:
    """Such as "ROAS 380% (350% to 410%) against a target of 400%"."""
    key, achieved, name = progress.key, progress.achieved, _TARGETS[progress.key][0]
    target = f"a target of {target_figure(key, progress.target)}"
    if achieved is None or achieved.estimate is None:
        return f"no {name} to measure yet against {target}"
    low, high = (
        "any amount" if end is None else target_figure(key, end)
        for end in (achieved.low, achieved.high)
    )
    return f"{name} {target_figure(key, achieved.estimate)} ({low} to {high}) against {target}"


def target_warnings(progress: list[TargetProgress]) -> list[str]:
    warnings = []
    for each in progress:
        if each.verdict == "missed":
            warnings.append(
                f"{each.key} is being missed: {progress_text(each)}, counting sales still to come. "
                "The bid is lowered to make up for it. Check that every sale is reported."
            )
        elif each.verdict == "out of reach":
            warnings.append(
                f"{each.key} is out of reach: no allowed bid is expected to meet it. So far, "
                f"{progress_text(each)}. Check that every sale is reported; then "
                f"{_TARGETS[each.key][1]} the target, lower min_bid, or pause the campaign."
            )
    return warnings


def plan(outlook: Outlook) -> Plan | None:
    if outlook.planned_today is None:
        return None
    shares = list(map(float, outlook.plan_by_hour))
    return Plan(float(outlook.planned_today), float(outlook.planned_by_now or 0), shares)


def flight(outlook: Outlook, settings: Settings) -> Flight | None:
    if settings.starts is None and settings.ends is None and settings.total_budget is None:
        return None
    starts, ends = (None if t is None else format_time(t) for t in (settings.starts, settings.ends))
    return Flight(starts, ends, settings.total_budget, float(outlook.spent_in_flight))


def by_channel(outlook: Outlook) -> list[ChannelFigures]:
    return [ChannelFigures(name, *map(float, figures)) for name, *figures in outlook.channels]


def forecast(outlook: Outlook, settings: Settings, tick: int) -> Forecast:
    points = [
        ForecastPoint(
            float(factor),
            float(bid),
            _estimate(cost),
            value and _estimate(value),
            sales and _estimate(sales),
        )
        for factor, bid, cost, value, sales in outlook.forecast
    ]
    reason = (
        'tuning = "paper" keeps no model of the market, so it makes no forecast.'
        if settings.tuning == "paper"
        else "There is not enough evidence yet: a forecast needs a day of bidding, with some cost."
    )
    return Forecast(settings.name, tick, points, None if points else reason)


def _estimate(interval: Interval) -> Estimate:
    """JSON has no infinity, which is the cost per sale of no sales."""
    return Estimate(*(float(each) if math.isfinite(each) else None for each in interval))
