"""Which campaigns there are, with their settings, pauses and owners."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import msgspec
from sqlalchemy import func, select, update

from bidder.config import Settings
from bidder.engine.snapshot import check_change
from bidder.engine.state import LEARNER_VERSION
from bidder.store import tables
from bidder.store.tables import campaigns, deployment, progress
from bidder.store.transaction import Transaction

_decode = msgspec.json.Decoder(Settings).decode


class Member(NamedTuple):
    id: int
    name: str
    settings_id: int  # for its next tick
    active: bool
    paused: bool
    owner: str | None
    epoch: int


def revision(tx: Transaction) -> int:
    """A number that changes whenever `members` would."""
    return int(tx.execute(select(deployment.c.revision)).scalar_one())


def members(tx: Transaction) -> list[Member]:
    """Every campaign, removed ones included, in the order of their ids."""
    query = select(campaigns, progress.c.owner, progress.c.epoch).join(
        progress, progress.c.campaign_id == campaigns.c.id
    )
    return [Member(*row) for row in tx.execute(query.order_by(campaigns.c.id)).all()]


def settings_by_id(tx: Transaction, ids: Iterable[int]) -> dict[int, Settings]:
    found = tx.lookup(tables.settings, "id", "id document", [(each,) for each in set(ids)])
    return {number: _decode(document) for number, document in found}


def learner_by_id(tx: Transaction, ids: Iterable[int]) -> dict[int, int]:
    """The version of the learner that each version of the settings ran under."""
    return dict(tx.lookup(tables.settings, "id", "id learner", [(each,) for each in set(ids)]))


def check(tx: Transaction, wanted: Sequence[Settings]) -> None:
    """Raise ConfigError if `configure` would refuse these settings."""
    _changes(tx, {member.name: member for member in members(tx)}, wanted)


def configure(tx: Transaction, wanted: Sequence[Settings]) -> None:
    """Make these the campaigns. Others stop bidding and keep their data, in case they return."""
    _begin_change(tx)
    known = {member.name: member for member in members(tx)}
    last = tx.execute(select(func.max(tables.settings.c.id))).scalar() or 0
    changed = list(enumerate(_changes(tx, known, wanted), last + 1))
    documents = [(i, LEARNER_VERSION, msgspec.json.encode(each).decode()) for i, each in changed]
    tx.insert(tables.settings, "id learner document", documents)

    edited = [(known[each.name].id, i) for i, each in changed if each.name in known]
    tx.update(campaigns, "id", "settings_id", edited)
    names = {each.name for each in wanted}
    turned = [(m.id, not m.active) for m in known.values() if m.active != (m.name in names)]
    tx.update(campaigns, "id", "active", turned)

    first = max((member.id for member in known.values()), default=0) + 1
    added = list(enumerate(((i, s.name) for i, s in changed if s.name not in known), first))
    rows = [(number, name, i, True, False) for number, (i, name) in added]
    tx.insert(campaigns, "id name settings_id active paused", rows)
    tx.insert(progress, "campaign_id settings_id", [(number, i) for number, (i, _) in added])


def _changes(
    tx: Transaction, known: dict[str, Member], wanted: Sequence[Settings]
) -> list[Settings]:
    ids = [member.settings_id for member in known.values()]
    stored, learners = settings_by_id(tx, ids), learner_by_id(tx, ids)
    started = set(tx.execute(select(progress.c.campaign_id).where(progress.c.tick > 0)).scalars())
    changed = []
    for settings in wanted:
        member = known.get(settings.name)
        if member and member.id in started:
            check_change(stored[member.settings_id], settings)
        found = member and (stored[member.settings_id], learners[member.settings_id])
        if found != (settings, LEARNER_VERSION):
            changed.append(settings)
    return changed


def set_paused(tx: Transaction, name: str | None, paused: bool) -> int:
    """Pause or resume one campaign, or all of them. Returns how many there were."""
    _begin_change(tx)
    statement = update(campaigns).where(campaigns.c.active).values(paused=paused)
    if name is not None:
        statement = statement.where(campaigns.c.name == name)
    return tx.execute(statement).rowcount


def claim(tx: Transaction, owner: str, wanted: Collection[Member], time: int) -> None:
    """Take campaigns over, unless someone else has since they were read.

    The new epoch fences off the last owner: its next commit for them fails.
    """
    _begin_change(tx)
    rows = [(member.id, member.epoch, owner, member.epoch + 1, time) for member in wanted]
    tx.update(progress, "campaign_id epoch", "owner epoch claimed_at", rows)


def release(tx: Transaction, owner: str) -> None:
    """Give campaigns up, so that nobody has to wait to be sure that their owner is gone."""
    _begin_change(tx)
    tx.execute(update(progress).where(progress.c.owner == owner).values(owner=None))


def neglected(tx: Transaction, since: int, tick_us: int) -> set[int]:
    """The ids of the campaigns whose owner has owed them a tick since that time."""
    owed = (progress.c.issued_at < since - tick_us, progress.c.claimed_at < since)
    return set(tx.execute(select(progress.c.campaign_id).where(*owed)).scalars())


def dated_after(tx: Transaction, time: int) -> set[tuple[int, int, int]]:
    """The id, epoch and tick of each campaign that was last ticked or claimed after that time."""
    later = (progress.c.issued_at > time) | (progress.c.claimed_at > time)
    query = select(*progress.c["campaign_id", "epoch", "tick"]).where(later)
    return {(number, epoch, tick) for number, epoch, tick in tx.execute(query)}


def touch(tx: Transaction) -> None:
    """Write to the disk and change nothing. SQLite would skip an update to the same value."""
    for step in (1, -1):
        tx.execute(update(deployment).values(revision=deployment.c.revision + step))


def _begin_change(tx: Transaction) -> None:
    tx.lock_roster(exclusive=True)
    tx.execute(update(deployment).values(revision=deployment.c.revision + 1))
