"""Numbers, durations and states as people read them."""

import math

from bidder.messages import parse_time
from bidder.messages.bids import LIFETIME_TICKS
from bidder.messages.status import CampaignSummary
from bidder.time_units import DAY_SECONDS, HOUR_SECONDS

# state: (the colour of its badge, what it means)
STATES = {
    "learning": ("busy", "It is still more than about 10% unsure of the best bid."),
    "settled": ("good", "It is sure of the best bid to within about 10%, and probes a little."),
    "held by its budget": ("warn", "It would spend more if it could."),
    "waiting for its feed": (
        "warn",
        "Events are behind, or no sales are coming. It bids, and does not learn.",
    ),
    "paused": ("idle", "It bids zero and learns nothing. Late sales still count."),
    "not started": ("idle", "Its flight has not begun, so it bids zero."),
    "ended": ("idle", "Its flight is over, so it bids zero. Late sales still count."),
    "pausing": ("idle", "It will bid zero from its next tick."),
    "resuming": ("busy", "It will bid again from its next tick."),
    "starting": ("idle", "It has not made its first bid yet."),
}
VERDICTS = {"on track": "good", "missed": "warn", "out of reach": "bad"}
_GRACE_US = 1_000_000  # A shorter lapse is over before anyone has read of it.
_UNITS = (("d", DAY_SECONDS), ("h", HOUR_SECONDS), ("min", 60), ("s", 1), ("ms", 0.001))


def state(campaign: CampaignSummary) -> str:
    return campaign.state_now if campaign.tick or campaign.paused else "starting"


def expired_for(campaign: CampaignSummary, tick_us: int, now: int) -> float | None:
    """The seconds since its last bid expired, or None if it has not."""
    if campaign.issued_at is None:
        return None
    over = now - parse_time(campaign.issued_at) - LIFETIME_TICKS * tick_us
    return over / 1e6 if over > _GRACE_US else None


def amount(number: float) -> str:
    """Money in any currency: cents where they matter, and three digits of a tiny bid."""
    size = abs(number)
    if size >= 1e12 or 0 < size < 1e-6:
        text = f"{size:.3g}"
    elif 0 < size < 0.1:
        text = f"{size:.{2 - math.floor(math.log10(size))}f}".rstrip("0")
    else:
        text = f"{size:,.{0 if size >= 1000 or size == 0 else 2}f}"
    return "\N{MINUS SIGN}" * (number < 0) + text


def count(number: float) -> str:
    """Clicks or sales, which can be fractions."""
    return f"{number:,.{0 if abs(number) >= 100 else 1}f}".removesuffix(".0")


def change(factor: float) -> str:
    percent = round(100 * (factor - 1))
    return f"{percent:+}%".replace("-", "\N{MINUS SIGN}") if percent else "now"


def brief(number: float) -> str:
    """A round number, short enough for an axis."""
    for suffix, size in (("T", 1e12), ("B", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(number) >= size:
            return brief(number / size) + suffix
    return "\N{MINUS SIGN}" * (number < 0) + f"{abs(number):.3g}"


def duration(seconds: float) -> str:
    unit, size = next((each for each in _UNITS if seconds >= each[1]), _UNITS[-1])
    count = seconds / size
    return f"{round(count, 1 if count < 10 else 0):g}\N{NO-BREAK SPACE}{unit}"
