"""Which campaigns there are, with their settings, pauses and owners."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import msgspec
from msgspec.structs import replace
from sqlalchemy import func, select, update

from bidder.config import ConfigError, Settings
from bidder.config.values import show
from bidder.engine.snapshot import check_change, check_rate
from bidder.engine.state import LEARNER_VERSION
from bidder.store import tables
from bidder.store.database import Damaged
from bidder.store.tables import campaigns, deployment, progress
from bidder.store.transaction import Transaction

_decode = msgspec.json.Decoder(Settings).decode
DAMAGED = "damaged"  # the state of a campaign that cannot be loaded


class StartError(ConfigError):
    """A start_bid is wrong, and the campaign has not started."""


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
    """Any that cannot be read are left out, so that they stop no other campaign."""
    found, settings = tx.lookup(tables.settings, "id", "id document", [(i,) for i in set(ids)]), {}
    for number, document in found:
        with suppress(msgspec.DecodeError):
            settings[number] = _decode(document)
    return settings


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
    changed = _add_settings(tx, _changes(tx, known, wanted))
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


def _add_settings(tx: Transaction, versions: Sequence[Settings]) -> list[tuple[int, Settings]]:
    last = tx.execute(select(func.max(tables.settings.c.id))).scalar() or 0
    numbered = list(enumerate(versions, last + 1))
    documents = [(i, LEARNER_VERSION, msgspec.json.encode(each).decode()) for i, each in numbered]
    tx.insert(tables.settings, "id learner document", documents)
    return numbered


def _changes(
    tx: Transaction, known: dict[str, Member], wanted: Sequence[Settings]
) -> list[Settings]:
    ids = [member.settings_id for member in known.values()]
    stored, learners = settings_by_id(tx, ids), learner_by_id(tx, ids)
    started = select(progress.c.campaign_id, progress.c.pivot).where(progress.c.tick > 0)
    pivots, changed = dict(tx.execute(started).all()), []
    for settings in wanted:
        member = known.get(settings.name)
        old = stored.get(member.settings_id) if member else None
        if member is None or member.id not in pivots:
            check_start(settings)
        elif old:
            check_change(old, settings)
            if settings.tick_us != old.tick_us:
                check_rate(old, settings, sum(msgspec.json.decode(pivots[member.id])))
        if old and old.resets:
            settings = replace(settings, resets=old.resets)
        if member is None or (old, learners.get(member.settings_id)) != (settings, LEARNER_VERSION):
            changed.append(settings)
    return changed


def check_start(settings: Settings) -> None:
    """For a campaign that has yet to bid."""
    if settings.start_problem:
        raise StartError(f"campaign {show(settings.name)}: {settings.start_problem}")


def reset(tx: Transaction, name: str) -> Settings | None:
    """Have a campaign forget what it has learned at its next tick. Returns its settings."""
    _begin_change(tx)
    named = (campaigns.c.name == name) & campaigns.c.active
    number = tx.execute(select(campaigns.c.settings_id).where(named)).scalar()
    if number is None:
        return None
    if not (old := settings_by_id(tx, [number]).get(number)):
        raise Damaged(f"the settings of {name!r} cannot be read; reload the bidder to store them")
    ((number, new),) = _add_settings(tx, [replace(old, resets=old.resets + 1)])
    tx.execute(update(campaigns).where(named).values(settings_id=number))
    return new


def awaiting_reset(tx: Transaction, member: Member) -> Settings | None:
    """The settings for a campaign's next tick, if it has been reset since its last."""
    ((last,),) = tx.lookup(progress, "campaign_id", "settings_id", [(member.id,)])
    found = settings_by_id(tx, [last, member.settings_id])
    old, new = found.get(last), found.get(member.settings_id)
    return new if new and new.resets != (old.resets if old else 0) else None


def mark_damaged(tx: Transaction, damaged: Collection[Member]) -> None:
    rows = [(member.id, member.epoch, DAMAGED) for member in damaged]
    tx.update(progress, "campaign_id epoch", "state", rows)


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
