"""What taking in events needs to know of each campaign, cached between batches."""

from collections.abc import Iterable

from sqlalchemy import select

from bidder.config import Settings
from bidder.rewards.timeline import Span, Timeline
from bidder.store import recovery
from bidder.store.campaigns import registry
from bidder.store.campaigns.channels import SoleChannel, SoleChannels
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import progress, pruned, spans


class Listing:
    __slots__ = (
        *("_channels", "cleared", "damaged", "id", "recovering"),
        *("settings", "settings_id", "sole_channel", "ticks", "timeline"),
    )

    def __init__(
        self, member: registry.Member, settings: Settings, timeline: Timeline, sole: SoleChannel
    ) -> None:
        self.id, self.ticks, self.settings_id = member.id, member.ticks, member.settings_id
        self.settings, self.timeline, self.sole_channel = settings, timeline, sole
        self.cleared = 0  # Ticks up to here had been pruned when the settings last changed.
        self.recovering = False  # Its timeline lacks ticks that the database may have lost.
        self.damaged = False  # known only while it is recovering, which it then cannot finish
        self._channels: frozenset[str] | None = None

    def has_channel(self, name: str) -> bool:
        if self._channels is None:
            self._channels = frozenset(self.settings.channels)
        return name in self._channels

    @property
    def takes_events(self) -> bool:
        """A removed campaign still does, for the bids that it has made."""
        return self.ticks or self.timeline.tick > 0

    def is_lost(self, tick: int) -> bool:
        for span in reversed(self.timeline.spans):
            if span.first_tick <= tick:
                return span.lost
        return False


class Directory:
    """Not for two threads at once."""

    def __init__(self) -> None:
        self._revision = -1
        self._restore: recovery.Restore | None = None
        self._listings: dict[str, Listing] = {}

    def find(self, tx: Transaction, names: Iterable[str]) -> dict[str, Listing]:
        """The known campaigns among these names, up to date with their latest tick."""
        if (revision := registry.revision(tx)) != self._revision:
            self._read_registry(tx)
            self._revision = revision
        found = {name: self._listings[name] for name in names if name in self._listings}
        by_id = {listing.id: listing for listing in found.values()}
        keys, stale = [(number,) for number in by_id], []
        unaccounted: dict[int, int] = {}  # the time from the last tick to a restore
        columns = "campaign_id tick span_tick issued_at restored_at lost_since"
        if 2 * len(keys) > len(self._listings):  # Reading them all is then quicker.
            rows = tx.fetch(select(*progress.c[tuple(columns.split())]))
        else:
            rows = tx.lookup(progress, "campaign_id", columns, keys)
        for number, tick, span, issued_at, restored_at, lost_since in rows:
            if (listing := by_id.get(number)) is None:
                continue
            timeline = listing.timeline
            timeline.tick, listing.recovering = tick, False
            if restored_at and listing.ticks:
                unaccounted[number] = restored_at - (lost_since or issued_at)
            if span != (timeline.spans[-1].first_tick if timeline.spans else 0):
                stale.append((number,))
        if stale:
            _read_spans(tx, by_id, stale)
        restored = [(number,) for number in unaccounted]
        for number, state in tx.lookup(progress, "campaign_id", "campaign_id state", restored):
            listing = by_id[number]
            lengths = [listing.settings.tick_us, *(s.tick_us for s in listing.timeline.spans[-1:])]
            listing.recovering = unaccounted[number] >= min(lengths)
            listing.damaged = state == registry.DAMAGED
        return found

    def _read_registry(self, tx: Transaction) -> None:
        if (restore := recovery.latest(tx)) != self._restore:  # Ids may now mean something else.
            self._restore, self._listings = restore, {}
        members, old = registry.members(tx), self._listings
        known = {listing.settings_id: listing.settings for listing in old.values()}
        new = (member.settings_id for member in members if member.settings_id not in known)
        known |= registry.settings_by_id(tx, new)
        sole = SoleChannels(tx)
        self._listings = {
            member.name: Listing(
                member,
                known[member.settings_id],
                old[member.name].timeline if member.name in old else Timeline([], 0),
                sole.of(member.id, known[member.settings_id].channels),
            )
            for member in members
            if member.settings_id in known
        }
        cleared = dict(tx.execute(select(pruned)).all())
        for listing in self._listings.values():
            listing.cleared = cleared.get(listing.id, 0)


def _read_spans(tx: Transaction, by_id: dict[int, Listing], stale: list[tuple[int]]) -> None:
    found = tx.lookup(spans, "campaign_id", f"campaign_id {' '.join(Span._fields)}", stale)
    fresh: dict[int, list[Span]] = {number: [] for (number,) in stale}
    shared: dict[Span, Span] = {}  # Campaigns that tick together have the same spans.
    for number, *fields in sorted(found):
        span = Span(*fields)
        timeline = by_id[number].timeline
        if span.first_tick <= timeline.tick:  # A later one was committed since the tick was read.
            fresh[number].append(shared.setdefault(span, span))
    for number, timeline_spans in fresh.items():
        by_id[number].timeline.spans = timeline_spans
