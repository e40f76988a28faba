"""All that one campaign's page shows."""

from collections.abc import Mapping
from typing import Any

from bidder.config.descriptions import describe_flight, describe_goal
from bidder.config.durations import parse_duration
from bidder.engine.days import day_around
from bidder.messages import parse_time
from bidder.store.sql.transaction import Transaction
from bidder.store.views import drought
from bidder.store.views.history import History
from bidder.store.views.status import campaign_report
from bidder.web.pages import calendar, text
from bidder.web.pages.arrivals import Arrivals
from bidder.web.pages.channels import ChannelTable
from bidder.web.pages.plots import (
    Timeline,
    delay_curve,
    gauge,
    spend_against_plan,
    what_if,
    worth_by_hour,
    worth_by_weekday,
)

PERIODS = {period: parse_duration(period) for period in ("1m", "1h", "1d", "7d", "30d")}
_FEWEST_TICKS = 5  # in a period worth offering


def describe(
    tx: Transaction, name: str, period: str, now: int, query: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """The charts cover `period`, or all the ticks kept if it is not one of those on offer.

    `query` chooses the page of channels.
    """
    (status, forecast, settings), history = campaign_report(tx, name), History(tx, name)
    kept = len(history.kept)
    counts = {label: length // settings.tick_us for label, length in PERIODS.items()}
    periods = {label: count for label, count in counts.items() if _FEWEST_TICKS <= count < kept}
    stretches = history.evenly(periods.get(period, kept))
    arrivals = Arrivals(status, settings.tick_us, history.unfinished())
    # The totals already count the sales received since the last tick.
    fresh = min(max(status.value - history.value, 0), max(arrivals.total, 0))
    day = day_around(now, settings.time_zone)
    into_day = parse_time(status.issued_at) - day[0] if status.issued_at else -1
    ticked_today, today = into_day >= 0, None
    shades, week = calendar.shades(settings, status), status.seasonality
    if status.plan and ticked_today:
        so_far = history.evenly(into_day // settings.tick_us + 1)
        today = spend_against_plan(
            status.plan, status.spent_today, so_far, day, settings.time_zone, shades
        )
    money = {"cost": "amber"} | ({} if settings.goal == "conversions" else {"value": "blue"})
    shown_apart = drought.warnings(status.drought, settings)
    return {
        "status": status,
        "settings": settings,
        "advice": status.drought and drought.advice(status.drought, settings),
        "warnings": [each for each in status.warnings if each not in shown_apart],
        "expired": text.expired_for(status, settings.tick_us, now),
        "spent_today": status.spent_today if ticked_today else 0.0,
        "arrivals": arrivals,
        "to_arrive": float(f"{arrivals.total - fresh:.2g}"),  # It can vouch for no more digits.
        "periods": periods,
        "period": period if period in periods else None,
        "pruned": history.kept.start - 1,
        "timeline": Timeline(stretches, settings, shades) if stretches else None,
        "delays": delay_curve(status.delay_curve, settings.tick_us) if status.delay_curve else None,
        "pool": history.latest_in_pool(),
        "goal": describe_goal(settings),
        "flight": describe_flight(settings),
        "targets": [(each, gauge(each)) for each in status.targets],
        "today": today,
        "forecast": forecast,
        "what_if_money": what_if(forecast.points, money),
        "what_if_sales": None if "value" in money else what_if(forecast.points, {"sales": "green"}),
        "by_hour": week and worth_by_hour(week.hours),
        "by_weekday": week and worth_by_weekday(week.weekdays),
        "calendar": calendar.listing(settings, now),
        "channels": ChannelTable(status, settings, query or {}),
    }
