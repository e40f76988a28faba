"""Which campaigns there are, with their settings, pauses and owners."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import NamedTuple

import msgspec
from sqlalchemy import select, update

from bidder.config import Settings
from bidder.store import tables
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, deployment, progress

decode_settings = msgspec.json.Decoder(Settings).decode
DAMAGED = "damaged"  # the state of a campaign that cannot be loaded


class UnknownCampaign(LookupError):
    def __init__(self, name: str) -> None:
        super().__init__(f"no campaign is named {name!r}")


class Member(NamedTuple):
    id: int
    name: str
    settings_id: int  # for its next tick
    active: bool
    paused: bool
    owner: str | None
    epoch: int
    closing: bool = False

    @property
    def ticks(self) -> bool:
        return self.active or self.closing


class _Margin(msgspec.Struct):
    margin: float = 1.0


_IN_ANY_FORMAT = select(
    *campaigns.c["id", "name", "settings_id", "active", "paused"], *progress.c["owner", "epoch"]
).join_from(campaigns, progress, progress.c.campaign_id == campaigns.c.id)
_MEMBERS = _IN_ANY_FORMAT.add_columns(campaigns.c.closing)


def revision(tx: Transaction) -> int:
    """A number that changes whenever `members` would."""
    return int(tx.execute(select(deployment.c.revision)).scalar_one())


def members(tx: Transaction, *, any_format: bool = False) -> list[Member]:
    """Every campaign, removed ones included, in the order of their ids."""
    query = _IN_ANY_FORMAT if any_format else _MEMBERS
    return [Member(*row) for row in tx.execute(query.order_by(campaigns.c.id)).all()]


def member(tx: Transaction, name: str) -> Member | None:
    row = None if "\0" in name else tx.execute(_MEMBERS.where(campaigns.c.name == name)).first()
    return None if row is None else Member(*row)


def settings_by_id(tx: Transaction, ids: Iterable[int]) -> dict[int, Settings]:
    """Any that cannot be read are left out, so that they stop no other campaign."""
    found, settings = tx.lookup(tables.settings, "id", "id document", [(i,) for i in set(ids)]), {}
    for number, document in found:
        with suppress(msgspec.DecodeError):
            settings[number] = decode_settings(document)
    return settings


def margin_by_id(tx: Transaction, ids: Iterable[int]) -> dict[int, float]:
    """The `margin` alone, which is many times quicker. It is 1 for settings that cannot be read."""
    margins, decode = dict.fromkeys(ids, 1.0), msgspec.json.Decoder(_Margin).decode
    for number, document in tx.lookup(
        tables.settings, "id", "id document", [(i,) for i in margins]
    ):
        with suppress(msgspec.DecodeError):
            margins[number] = decode(document).margin
    return margins


def learner_by_id(tx: Transaction, ids: Iterable[int]) -> dict[int, int]:
    """The version of the learner that each version of the settings ran under."""
    return dict(tx.lookup(tables.settings, "id", "id learner", [(each,) for each in set(ids)]))


def awaiting_reset(tx: Transaction, member: Member) -> Settings | None:
    """The settings for a campaign's next tick, if it has been reset since its last."""
    query = select(progress.c.settings_id).where(progress.c.campaign_id == member.id)
    last = tx.execute(query).scalar_one()
    found = settings_by_id(tx, [last, member.settings_id])
    old, new = found.get(last), found.get(member.settings_id)
    return new if new and new.resets != (old.resets if old else 0) else None


def mark_damaged(tx: Transaction, damaged: Collection[Member]) -> None:
    if removed := [member.id for member in damaged if not member.active]:
        tx.lock_registry(exclusive=True)
        mark_closed(tx, removed)
    rows = [(member.id, member.epoch, DAMAGED) for member in damaged]
    tx.update(progress, "campaign_id epoch", "state", rows)


def mark_closed(tx: Transaction, ids: Collection[int]) -> None:
    """These removed campaigns are owed no further tick."""
    if ids:
        tx.execute(update(deployment).values(revision=deployment.c.revision + 1))
        tx.update(campaigns, "id", "closing", [(number, False) for number in ids])


def set_paused(tx: Transaction, name: str | None, paused: bool) -> int:
    """Pause or resume one campaign, or all of them. Returns how many there were."""
    begin_change(tx)
    statement = update(campaigns).where(campaigns.c.active).values(paused=paused)
    if name is not None:
        statement = statement.where(campaigns.c.name == name)
    return tx.execute(statement).rowcount


def claim(tx: Transaction, owner: str, wanted: Collection[Member], time: int) -> None:
    """Take campaigns over, unless someone else has since they were read.

    The new epoch fences off the last owner: its next commit for them fails.
    """
    begin_change(tx)
    rows = [(member.id, member.epoch, owner, member.epoch + 1, time) for member in wanted]
    tx.update(progress, "campaign_id epoch", "owner epoch claimed_at", rows)


def release(tx: Transaction, owner: str) -> None:
    """Give campaigns up, so that nobody has to wait to be sure that their owner is gone."""
    begin_change(tx)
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


def begin_change(tx: Transaction) -> None:
    """Wait for ticks in progress, and have every instance read the campaigns again."""
    tx.lock_registry(exclusive=True)
    tx.execute(update(deployment).values(revision=deployment.c.revision + 1))
