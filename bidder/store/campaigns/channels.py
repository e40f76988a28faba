"""The channels that a campaign has had, since events go on coming for its earlier bids."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, case, literal, select

from bidder.config.bounds import UNLISTED
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import former_channels, sole_channels

NO_CHANNEL = ""


def _sole(channels: Sequence[str]) -> str | None:
    return channels[0] if len(channels) == 1 else None


def _unnamed(sole: str | None) -> str:
    return NO_CHANNEL if sole is None or (sole,) == UNLISTED else sole


def note_edit(
    tx: Transaction, campaign: int, tick: int, old: Sequence[str], new: Sequence[str]
) -> None:
    """The bid of `tick` had the `old` channels, and the next will have the `new`."""
    if old != UNLISTED:
        gone = sorted(set(old) - set(new))
        tx.insert_new(former_channels, "campaign_id name", [(campaign, name) for name in gone])
    if _sole(old) != _sole(new):
        tx.insert_new(sole_channels, "campaign_id last_tick name", [(campaign, tick, _sole(old))])


def former(tx: Transaction, names: Collection[tuple[int, str]]) -> set[tuple[int, str]]:
    """Those of these names, each after a campaign's id, that it has bid on and then dropped."""
    return set(tx.lookup(former_channels, "campaign_id name", "campaign_id name", list(names)))


class SoleChannel(NamedTuple):
    """A campaign's only channel, which needs no naming, by tick. None where it had several."""

    last_ticks: Sequence[int]  # rising
    names: Sequence[str | None]  # up to each of those, and then today's

    def _at(self, tick: int) -> str | None:
        return self.names[bisect_left(self.last_ticks, tick) if tick > 0 else -1]

    def is_unlisted(self, tick: int) -> bool:
        """Did this tick's bid list no channels? History follows today's settings."""
        return (self._at(tick),) == UNLISTED

    def unnamed(self, tick: int) -> str:
        """The channel that an event for this tick counts under if it names none."""
        return _unnamed(self._at(tick))

    def unnamed_in_sql(self, tick: ColumnElement[int]) -> ColumnElement[str]:
        *earlier, now = map(_unnamed, self.names)
        cases = [(tick <= last, name) for last, name in zip(self.last_ticks, earlier, strict=True)]
        return case(*cases, else_=now) if cases else literal(now)


class SoleChannels:
    """The stored changes to the sole channels of some campaigns, or of all."""

    def __init__(self, tx: Transaction, campaigns: Iterable[int] | None = None) -> None:
        self._former: dict[int, dict[int, str | None]] = {}
        if campaigns is None:
            found = list(tx.execute(select(sole_channels)))
        else:
            keys = [(number,) for number in set(campaigns)]
            found = tx.lookup(sole_channels, "campaign_id", "campaign_id last_tick name", keys)
        for number, last_tick, name in sorted(found):
            self._former.setdefault(number, {})[last_tick] = name

    def of(self, campaign: int, channels: Sequence[str]) -> SoleChannel:
        """For a campaign that now has these channels."""
        earlier = self._former.get(campaign, {})
        return SoleChannel(list(earlier), [*earlier.values(), _sole(channels)])
