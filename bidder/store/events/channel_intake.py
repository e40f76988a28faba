"""Which channel an event counts under. An edit never turns away an earlier bid's events."""

from collections.abc import Mapping

from bidder.config.bounds import UNLISTED, is_name
from bidder.config.values import show
from bidder.messages import Event, InvalidEvent
from bidder.rewards import attribution
from bidder.store.campaigns import channels
from bidder.store.events.directory import Listing
from bidder.store.sql.transaction import Transaction

_SUGGESTIONS = 20  # in a batch, since each one compares a name with all of a campaign's channels


class ChannelIntake:
    """For one batch."""

    def __init__(
        self, tx: Transaction, events: Mapping[int, Event], listings: Mapping[str, Listing]
    ) -> None:
        named = {(e.campaign, e.channel) for e in events.values() if e.channel}
        for event in events.values():
            if isinstance(event.amounts, dict):
                named.update((event.campaign, name) for name in event.amounts)
        others = [
            (listing.id, name)
            for campaign, name in named
            if (listing := listings.get(campaign))
            and not listing.has_channel(name)
            and is_name(name)
        ]
        self._former = channels.former(tx, others)
        self._reasons: dict[tuple[int, str], str] = {}

    def channel_of(self, name: str, tick: int | None, listing: Listing) -> str | None:
        """For an event that names this channel. A sale that awaits its click has no tick yet.

        Where a bid lists no channels the field is ignored, since pipelines often have one of this
        name for something else. Raises InvalidEvent.
        """
        is_listed = listing.settings.channels != UNLISTED
        is_known = (is_listed and listing.has_channel(name)) or (listing.id, name) in self._former
        # The settings that a lost bid was made under may be lost too.
        if tick and listing.is_lost(tick) and is_name(name):
            return name
        if listing.sole_channel.is_unlisted(tick or 0):
            return None
        if is_known:
            return name
        if not is_listed or (tick is None and UNLISTED[0] in listing.sole_channel.names):
            return None
        raise InvalidEvent(self._unknown(name, listing))

    def check_amount(self, name: str, listing: Listing) -> None:
        """For a name in an applied event."""
        if not (listing.has_channel(name) or (listing.id, name) in self._former):
            raise InvalidEvent(f"amounts: {self._unknown(name, listing)}")

    def _unknown(self, name: str, listing: Listing) -> str:
        key = listing.id, name
        if key not in self._reasons and len(self._reasons) < _SUGGESTIONS:
            self._reasons[key] = attribution.unknown_channel(name, listing.settings.channels)
        return self._reasons.get(key) or f"unknown channel {show(name)}"
