"""All that one campaign's page shows."""

from typing import Any

from bidder.config.durations import parse_duration
from bidder.engine.days import day_around
from bidder.messages import parse_time
from bidder.store.history import History
from bidder.store.status import campaign_status
from bidder.store.transaction import Transaction
from bidder.web.pages import words
from bidder.web.pages.arrivals import Arrivals
from bidder.web.pages.plots import Timeline, delay_curve

PERIODS = {period: parse_duration(period) for period in ("1m", "1h", "1d", "7d", "30d")}
_FEWEST_TICKS = 5  # in a period worth offering


def describe(tx: Transaction, name: str, period: str, now: int) -> dict[str, Any]:
    """The charts cover `period`, or all the ticks kept if it is not one of those on offer."""
    status, history = campaign_status(tx, name), History(tx, name)
    settings, kept = history.settings, len(history.kept)
    counts = {label: length // settings.tick_us for label, length in PERIODS.items()}
    periods = {label: count for label, count in counts.items() if _FEWEST_TICKS <= count < kept}
    stretches = history.evenly(periods.get(period, kept))
    arrivals = Arrivals(status, settings.tick_us, history.unfinished())
    # The totals already count the sales heard since the last tick.
    fresh = min(max(status.value - history.value, 0), max(arrivals.total, 0))
    day_began = day_around(now, settings.time_zone)[0]
    ticked_today = status.issued_at is not None and parse_time(status.issued_at) >= day_began
    return {
        "status": status,
        "settings": settings,
        "expired": words.expired_for(status, settings.tick_us, now),
        "spent_today": status.spent_today if ticked_today else 0.0,
        "arrivals": arrivals,
        "to_arrive": float(f"{arrivals.total - fresh:.2g}"),  # It can vouch for no more digits.
        "periods": periods,
        "period": period if period in periods else None,
        "pruned": history.kept.start - 1,
        "timeline": Timeline(stretches, settings) if stretches else None,
        "delays": delay_curve(status.delay_curve, settings.tick_us) if status.delay_curve else None,
        "pool": history.latest_in_pool(),
    }
