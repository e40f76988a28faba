"""A drought of sales as the status tells it, with the exclusion that would cover it."""

from datetime import datetime
from zoneinfo import ZoneInfo

from bidder.config import Settings
from bidder.config.descriptions import figure
from bidder.engine.outlook import Outlook
from bidder.messages import format_time
from bidder.messages.status import Days, Drought
from bidder.time_units import SECOND

_MINUTE = 60 * SECOND


def drought(outlook: Outlook, settings: Settings, time: int) -> Drought | None:
    """`time` is that of the last bid. The exclusion is of whole days, as the times are rough."""
    if (found := outlook.drought) is None:
        return None
    starts = int(found.starts) // _MINUTE * _MINUTE
    ends = int(found.ends) // _MINUTE * _MINUTE if found.is_over else None
    zone = ZoneInfo(settings.time_zone)
    first, last = (
        datetime.fromtimestamp(each // SECOND, zone)
        for each in (starts, time if ends is None else ends - 1)
    )
    if found.by_count:
        figures = f"{found.seen:,.0f} came where about {_rough(found.due)} were due"
    else:
        figures = f"they were worth {figure(found.seen)} where about {_rough(found.due)} was due"
    since = f"about {first:%Y-%m-%d %H:%M}"
    if ends is None:
        when = f"have been far under what was expected since {since}"
    else:
        until = datetime.fromtimestamp(ends // SECOND, zone)
        when = f"were far under what was expected from {since} to {until:%Y-%m-%d %H:%M}"
    return Drought(
        starts=format_time(starts),
        ends=None if ends is None else format_time(ends),
        measure="sales" if found.by_count else "value",
        received=float(found.seen),
        expected=float(found.due),
        exclusion=Days(str(first.date()), str(last.date())),
        text=f"Sales {when} ({settings.time_zone}): {figures}.",
    )


def _rough(amount: float) -> str:
    return figure(float(f"{amount:.2g}"))


def advice(found: Drought, settings: Settings) -> tuple[str, str]:
    """What to do, and the line to paste. A second `exclusions` key would not be valid TOML."""
    table = f'{{ starts = "{found.exclusion.starts}", ends = "{found.exclusion.ends}" }}'
    place = "the campaign's exclusions" if settings.exclusions else "the campaign"
    if found.ends is None:
        remedy = f"mend it and add this to {place}, ending on the day of the repair"
    else:
        remedy = f"add this to {place}"
    line = table if settings.exclusions else f"exclusions = [{table}]"
    return f"If the drop is real, do nothing. If tracking was at fault, {remedy}:", line


def warnings(found: Drought | None, settings: Settings) -> list[str]:
    return [" ".join((found.text, *advice(found, settings)))] if found else []
