"""What the sales and spend of each tick and channel add up to, which is what totals replace.

Most campaigns never get totals, and keep no sums. A campaign's first totals for a tick add up all
of its stored events, once, and from then on each claim keeps the sums.
"""

from collections.abc import Collection, Iterable, Mapping
from operator import add
from typing import Any

from sqlalchemy import ColumnElement, Select, and_, case, func, insert, or_, select

from bidder.messages import AMOUNTS, TOTALS
from bidder.rewards.totals import Amounts
from bidder.store.campaigns.channels import SoleChannel
from bidder.store.events.statements import Subject
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import events, inbox, pruned, restatements, single_sums, summed_campaigns

_KEY = "tick campaign_id channel"
_COLUMNS = f"{_KEY} {' '.join(TOTALS)}"
_NOTHING = Amounts()


def kept_by(tx: Transaction, campaigns: Collection[int]) -> set[int]:
    """Those of these campaigns that keep sums."""
    if not campaigns:
        return set()
    number = summed_campaigns.c.campaign_id
    found = tx.execute(select(number).where(number.between(min(campaigns), max(campaigns))))
    return {each for each in found.scalars() if each in campaigns}


class SingleSums:
    """Those of the subjects that it has read. Nothing changes in the database until `save`.

    `starting` has the campaigns that begin to keep sums.
    """

    def __init__(self, tx: Transaction, starting: Mapping[int, SoleChannel]) -> None:
        self._tx, self._starting = tx, starting
        self._held: dict[Subject, Amounts] = {}
        self._changed: dict[Subject, Amounts] = {}

    def read(self, subjects: Iterable[Subject]) -> None:
        new = {subject: _NOTHING for subject in subjects if subject not in self._held}
        keys = [(s.tick, s.campaign, s.channel) for s in new if s.campaign not in self._starting]
        self._held |= new
        self._hold(new, self._tx.lookup(single_sums, _KEY, _COLUMNS, keys))
        ticks: dict[int, list[int]] = {}
        for subject in new:
            if subject.campaign in self._starting:
                ticks.setdefault(subject.campaign, []).append(subject.tick)
        for campaign, wanted in ticks.items():
            among = events.c.tick.between(min(wanted), max(wanted))
            self._hold(new, self._tx.execute(_added_up(campaign, self._starting[campaign], among)))

    def get(self, subject: Subject) -> Amounts:
        return self._held[subject]

    def add(self, subject: Subject, single: Amounts) -> None:
        self._held[subject] = self._changed[subject] = Amounts(
            *map(add, self._held[subject], single)
        )

    def save(self) -> None:
        """Call this while the claim's events are in the inbox, and its adjustments unsaved."""
        for campaign, sole in self._starting.items():
            cleared = select(pruned.c.cleared).where(pruned.c.campaign_id == campaign)
            kept = events.c.tick > func.coalesce(cleared.scalar_subquery(), 0)
            sums = _added_up(campaign, sole, kept)
            self._tx.execute(insert(single_sums).from_select(_COLUMNS.split(), sums))
        self._tx.insert(summed_campaigns, "campaign_id", [(each,) for each in self._starting])
        rows = [
            (key.tick, key.campaign, key.channel, sums.value, sums.cost, sums.clicks, sums.sales)
            for key, sums in self._changed.items()
        ]
        self._tx.upsert(single_sums, _COLUMNS, rows)

    def _hold(self, wanted: Mapping[Subject, Amounts], rows: Iterable[Any]) -> None:
        for tick, campaign, channel, value, cost, clicks, sales in rows:
            if (subject := Subject(tick, campaign, 0, 0, channel)) in wanted:
                self._held[subject] = Amounts(value, cost, 0.0, clicks, sales)


def _added_up(
    campaign: int, sole: SoleChannel, ticks: ColumnElement[bool]
) -> Select[*tuple[Any, ...]]:
    """Rows of _COLUMNS from the claimed events. It is `counted` in SQL, as they may be millions."""
    restates = and_(
        restatements.c.campaign_id == events.c.campaign_id,
        restatements.c.adjusts == events.c.id,
        restatements.c.type == events.c.type,
    )
    stands = or_(restatements.c.type.is_(None), *(restatements.c[name] != 0 for name in AMOUNTS))
    value, cost, clicks = (
        func.coalesce(restatements.c[name], events.c[name], 0.0).label(name)
        for name in ("value", "cost", "clicks")
    )
    sales = case((events.c.type == "spend", 0.0), (value < 0, -1.0), else_=1.0).label("sales")
    channel = func.coalesce(events.c.channel, sole.unnamed_in_sql(events.c.tick)).label("channel")
    # The offset keeps PostgreSQL to the index, however empty the inbox seems.
    waiting = select(inbox.c.seq).where(inbox.c.seq == events.c.seq).offset(0)
    singles = (
        select(events.c.tick, events.c.campaign_id, channel, value, cost, clicks, sales)
        .outerjoin_from(events, restatements, restates)
        .where(events.c.campaign_id == campaign, ticks, events.c.type.in_(["conversion", "spend"]))
        .where(stands, ~waiting.exists())
        .subquery()
    )
    key = singles.c[tuple(_KEY.split())]
    return select(*key, *(func.sum(singles.c[name]) for name in TOTALS)).group_by(*key)
