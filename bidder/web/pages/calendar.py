"""A campaign's promotions and exclusions: as shades on its charts, and in a list."""

from datetime import datetime, time
from typing import NamedTuple
from zoneinfo import ZoneInfo

from bidder.config import Settings
from bidder.messages import parse_time
from bidder.messages.status import CampaignStatus
from bidder.time_units import SECOND
from bidder.web.pages.chart import Shade

LISTED = 10


class Listed(NamedTuple):
    what: str
    style: str
    dates: str
    state: str


def shades(settings: Settings, status: CampaignStatus) -> list[Shade]:
    """Over Unix microseconds."""
    found = [Shade("promotion", "green", it.starts, it.ends) for it in settings.promotions]
    found += [Shade("exclusion", "idle", it.starts, it.ends) for it in settings.exclusions]
    if (drought := status.drought) and status.issued_at:
        ends = parse_time(drought.ends or status.issued_at)
        found.append(Shade("few sales", "red", parse_time(drought.starts), ends))
    return found


def listing(settings: Settings, now: int) -> list[Listed]:
    """Those nearest to now, in order of time."""
    spells = [
        (it.starts, it.ends, f"Promotion \N{MULTIPLICATION SIGN}{it.conversion_rate:g}", "green")
        for it in settings.promotions
    ]
    spells += [(it.starts, it.ends, "Exclusion", "idle") for it in settings.exclusions]
    nearest = sorted(spells, key=lambda each: max(each[0] - now, now - each[1]))[:LISTED]
    zone = ZoneInfo(settings.time_zone)
    return [
        Listed(
            what,
            style,
            _dates(starts, ends, zone),
            "ahead" if now < starts else "now" if now < ends else "over",
        )
        for starts, ends, what, style in sorted(nearest)
    ]


def _dates(starts: int, ends: int, zone: ZoneInfo) -> str:
    """As the configuration has them: a date alone is its whole day."""
    first, last, stop = (
        datetime.fromtimestamp(each // SECOND, zone) for each in (starts, ends - 1, ends)
    )
    since = f"{first:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    until = f"{last:%Y-%m-%d}" if stop.time() == time() else f"{stop:%Y-%m-%d %H:%M}"
    return since if since == until else f"{since} to {until}"
