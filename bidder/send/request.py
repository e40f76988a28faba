"""What the user asks for, by flags and by a saved layout."""

import re

from msgspec.structs import replace

from bidder.clock import wall_clock
from bidder.config import Config
from bidder.config.layouts import Layout
from bidder.config.tables import MAX_MONEY
from bidder.config.values import suggestion
from bidder.errors import InputError
from bidder.files.headers import listed
from bidder.messages import parse_time
from bidder.rewards.attribution import FAR_OFF
from bidder.send.campaigns import Campaigns
from bidder.send.columns import KEYS


def checked(flags: Layout, name: str | None, config: Config, campaigns: Campaigns) -> Layout:
    """The flags, over the layout of that name."""
    if name is not None and name not in config.layouts:
        saved = listed(sorted(config.layouts)) or "none yet; --save-layout saves one"
        raise InputError(f"--layout: found {name!r}; the layouts in the config are {saved}")
    layout = flags if name is None else config.layouts[name].under(flags)
    for key in layout.columns.keys() - set(KEYS):
        raise InputError(f"layout {name!r}: unknown column {key!r}{suggestion(key, KEYS)}")
    if layout.campaign is not None and campaigns.get(layout.campaign) is None:
        names = listed(sorted(campaigns.names)) or "none"
        raise InputError(
            f"--campaign: found {layout.campaign!r}; the campaigns are {names}{campaigns.excuse}"
        )
    if layout.value is not None and not 0 < layout.value <= MAX_MONEY:
        raise InputError(
            f"--value: found {layout.value:g}; expected a number above 0, up to {MAX_MONEY:g}"
        )
    if layout.currency is not None and not re.fullmatch("[A-Za-z]{3}", layout.currency):
        raise InputError(
            f"--currency: found {layout.currency!r}; expected an ISO 4217 code, such as USD"
        )
    return replace(layout, currency=layout.currency and layout.currency.upper())


def export_time(as_of: str | None) -> int | None:
    if as_of is None or as_of == "now":
        return wall_clock() if as_of else None
    try:
        time = parse_time(as_of)
    except ValueError as error:
        raise InputError(f"--as-of: found {as_of!r}; {error}") from None
    if time > wall_clock() + FAR_OFF:
        raise InputError(f"--as-of: {as_of} is in the future; expected when the file was exported")
    return time
