"""What taking in a statement needs beyond other events: its period, and its amounts by name."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from bidder.messages import STATEMENTS, Event, InvalidEvent
from bidder.store.campaigns import registry
from bidder.store.events import statements
from bidder.store.events.channel_intake import ChannelIntake
from bidder.store.events.directory import Listing
from bidder.store.events.periods import Periods, moment_of
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import ticks

COLUMNS = ("served_at", "date", "sales", "amounts")  # of `events`, which other types leave null
# A repeat that differs in one of these would, if it counted, replace something else or win anew.
COMPARED = ("tick", "occurred_at", *COLUMNS)


class StatementIntake:
    """For one batch. `events` has its statements, by their index in it."""

    def __init__(
        self, tx: Transaction, events: Mapping[int, Event], listings: Mapping[str, Listing]
    ) -> None:
        self._tx, self._listings = tx, listings
        self.events = {index: each for index, each in events.items() if each.type in STATEMENTS}
        named = {(e.campaign, e.date) for e in self.events.values() if e.campaign in listings}
        dates = [(listings[name].id, day) for name, day in named if day]
        self.periods = Periods(tx, (listings[name].id for name, _ in named), dates)
        self._channels: dict[tuple[int, int], Sequence[str]] = {}  # by tick and campaign

    def name_amounts(self, event: Event, tick: int, listing: Listing, names: ChannelIntake) -> None:
        """Turn an array of amounts into an object. Raises InvalidEvent."""
        if isinstance(event.amounts, list):
            channels = self._channels_of(tick, listing)
            if len(event.amounts) != len(channels):
                raise InvalidEvent(
                    f"amounts: found {len(event.amounts)}; expected {len(channels)}, one for each "
                    "channel, or an object by name"
                )
            event.amounts = dict(zip(channels, event.amounts, strict=True))
            return
        for name in event.amounts or ():
            names.check_amount(name, listing)

    def columns(self, stored: Sequence[Event]) -> dict[str, list[Any]]:
        """The COLUMNS of these events, which may be of any type."""
        if not self.events:
            return {}
        return {
            "served_at": [moment_of(e) if e.type in STATEMENTS else None for e in stored],
            "date": [event.date for event in stored],
            "sales": [event.sales for event in stored],
            "amounts": [e.amounts and msgspec.json.encode(e.amounts).decode() for e in stored],
        }

    def save(self, accepted: Mapping[int, object]) -> None:
        dated = {(e.campaign, e.date) for i, e in self.events.items() if i in accepted}
        self.periods.save(self._tx, [(self._listings[name].id, day) for name, day in dated if day])

    def _channels_of(self, tick: int, listing: Listing) -> Sequence[str]:
        """Those of the tick's own bid, if it has one, since they may have been edited since."""
        key = tick, listing.id
        if key not in self._channels:
            found = self._tx.lookup(ticks, "tick campaign_id", "settings_id", [key])
            edited = [number for (number,) in found if number != listing.settings_id]
            settings = registry.settings_by_id(self._tx, edited).values()
            self._channels[key] = next(iter(settings), listing.settings).channels
        return self._channels[key]


def differences(event: Event, stored: Mapping[str, Any]) -> list[str]:
    """The names of those of the COMPARED in which a statement differs from the one with its id."""
    was = dict(stored)
    now = {name: getattr(event, name) for name in COMPARED} | {"served_at": moment_of(event)}
    if was["served_at"] is not None or was["date"] is not None:
        was["tick"] = None  # The bidder worked that out.
    if was["amounts"] is not None:
        by_name = statements.decode_amounts(was["amounts"])
        was["amounts"] = list(by_name.values()) if isinstance(event.amounts, list) else by_name
    return [name for name in COMPARED if was[name] != now[name]]
