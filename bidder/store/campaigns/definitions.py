"""Adding, editing and removing campaigns. The file and the HTTP API are its two callers.

Each owns the campaigns that it has added. A removed campaign keeps its data, and either may bring
it back. Meanwhile it ticks only to take its last bid back, and to count events that come late.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import msgspec
from msgspec.structs import replace
from sqlalchemy import func, select, update

from bidder.config import Config, ConfigError, Settings
from bidder.config.tables import MAX_CAMPAIGNS
from bidder.config.values import show
from bidder.engine.edits import check_change, check_rate
from bidder.engine.state import LEARNER_VERSION
from bidder.store import recovery, schema, tables
from bidder.store.campaigns import channels, currency, registry
from bidder.store.campaigns.registry import Member, UnknownCampaign
from bidder.store.sql.database import Damaged, Database
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, inbox, progress
from bidder.store.ticks import outbox

_ORDERS = ("resets", "stated_today", "stated_in_flight")  # of Settings, which no file has


class StartError(ConfigError):
    """A start_bid is wrong, and the campaign has not started."""


class NameTaken(ConfigError):
    """The campaign belongs to the other caller."""


def check(tx: Transaction, config: Config, *, is_first_format: bool = False) -> None:
    """Raise ConfigError if `configure` would refuse.

    The first format has no currencies, and no campaigns from HTTP.
    """
    known = {member.name: member for member in registry.members(tx, any_format=True)}
    if is_first_format:
        _changes(tx, known, [replace(each, currency=None) for each in config.campaigns])
    else:
        _changes(tx, known, _all_wanted(config, _requests(tx)))


def configure(tx: Transaction, config: Config) -> None:
    """Make these the file's campaigns. Those put over HTTP follow its `tick` and `seed`."""
    registry.begin_change(tx)
    known, requests = {member.name: member for member in registry.members(tx)}, _requests(tx)
    wanted = _all_wanted(config, requests)
    _store(tx, known, wanted)
    names = {each.name for each in wanted}
    _remove(tx, [each.id for each in known.values() if each.active and each.name not in names])


def put(tx: Transaction, settings: Settings, keys: Mapping[str, Any]) -> bool:
    """Add or replace one campaign for the API, and say if it is new."""
    registry.begin_change(tx)
    member = registry.member(tx, settings.name)
    if is_new := member is None or not member.active:
        active = select(func.count()).where(campaigns.c.active)
        if tx.execute(active).scalar_one() >= MAX_CAMPAIGNS:
            raise ConfigError(f"there are {MAX_CAMPAIGNS:,} campaigns, which is the limit")
    else:
        _refuse_the_files(tx, settings.name)
    _store(tx, {member.name: member} if member else {}, [settings])
    request = msgspec.json.encode(keys).decode()
    tx.execute(update(campaigns).where(campaigns.c.name == settings.name).values(request=request))
    return is_new


def remove(tx: Transaction, name: str) -> None:
    """Stop one campaign for the API."""
    member = _begin_change_to(tx, name)
    _refuse_the_files(tx, name)
    _remove(tx, [member.id])


def remove_again(tx: Transaction, names: Collection[str]) -> None:
    """After a restore, which may have brought back campaigns that the API had removed."""
    found = tx.lookup(campaigns, "name", "id request", [(name,) for name in names])
    _remove(tx, [number for number, request in found if request is not None])


def count_late_events(tx: Transaction) -> None:
    """Give one more tick to each removed campaign that has events waiting."""
    waiting = (
        select(campaigns.c.id)
        .join(progress, progress.c.campaign_id == campaigns.c.id)
        .where(~campaigns.c.active, ~campaigns.c.closing, progress.c.state != registry.DAMAGED)
        .where(campaigns.c.id.in_(select(inbox.c.campaign_id)))
    )
    if tx.execute(waiting.limit(1)).first():
        registry.begin_change(tx)
        for number, settings in _close(tx, tx.execute(waiting).scalars().all()).items():
            recovery.cover(tx, [number], settings.tick_us)


def _remove(tx: Transaction, ids: Sequence[int]) -> None:
    tx.update(campaigns, "id", "active request", [(number, False, None) for number in ids])
    columns = "campaign_id tick restored_at state"
    found = tx.lookup(progress, "campaign_id", columns, [(number,) for number in ids])
    owed = [i for i, tick, lost, state in found if (tick or lost) and state != registry.DAMAGED]
    _close(tx, owed)


def _close(tx: Transaction, ids: Sequence[int]) -> dict[int, Settings]:
    """Owe these campaigns a tick, by today's learner. Returns their settings."""
    versions = dict(tx.lookup(campaigns, "id", "id settings_id", [(number,) for number in ids]))
    stored = registry.settings_by_id(tx, versions.values())
    learners = registry.learner_by_id(tx, stored)
    found = {number: stored[version] for number, version in versions.items() if version in stored}
    old = [number for number in found if learners[versions[number]] != LEARNER_VERSION]
    renewed = _add_versions(tx, [found[number] for number in old])
    versions |= {number: version for number, (version, _) in zip(old, renewed, strict=True)}
    tx.update(campaigns, "id", "closing settings_id", [(i, True, versions[i]) for i in found])
    return found


def reset(tx: Transaction, name: str) -> Settings:
    """Have a campaign forget what it has learned at its next tick. Returns its settings."""
    member = _begin_change_to(tx, name)
    old = _settings_of(tx, member)
    return _amend(tx, member, replace(old, resets=old.resets + 1))


def state_spend(tx: Transaction, name: str, today: float | None, in_flight: float | None) -> int:
    """Replace what a campaign's budgets have been charged, as of its last tick. Returns that."""
    member = _begin_change_to(tx, name)
    query = select(*progress.c["tick", "restored_at", "state"])
    tick, restored_at, state = tx.execute(query.where(progress.c.campaign_id == member.id)).one()
    if not tick or restored_at or state == registry.DAMAGED:
        raise ConfigError(
            f"campaign {show(name)} has not bid since it was added, restored or damaged; "
            "state its spend after its next tick"
        )
    settings = _settings_of(tx, member)
    if today is not None:
        settings = replace(settings, stated_today=(tick, today))
    if in_flight is not None:
        settings = replace(settings, stated_in_flight=(tick, in_flight))
    _amend(tx, member, settings)
    return int(tick)


def _settings_of(tx: Transaction, member: Member) -> Settings:
    if found := registry.settings_by_id(tx, [member.settings_id]).get(member.settings_id):
        return found
    raise Damaged(
        f"the settings of {member.name!r} cannot be read; reload the bidder to store them"
    )


def _amend(tx: Transaction, member: Member, settings: Settings) -> Settings:
    ((number, _),) = _add_versions(tx, [settings])
    tx.execute(update(campaigns).where(campaigns.c.id == member.id).values(settings_id=number))
    return settings


def check_start(settings: Settings) -> None:
    """For a campaign that has yet to bid."""
    if settings.start_problem:
        raise StartError(f"campaign {show(settings.name)}: {settings.start_problem}")


def _begin_change_to(tx: Transaction, name: str) -> Member:
    registry.begin_change(tx)
    member = registry.member(tx, name)
    if member is None or not member.active:
        raise UnknownCampaign(name)
    return member


def _refuse_the_files(tx: Transaction, name: str) -> None:
    if tx.execute(select(campaigns.c.request).where(campaigns.c.name == name)).scalar_one() is None:
        raise NameTaken(
            f"campaign {show(name)} is in the configuration file; edit it there, or take it out "
            "of the file and reload, and then put it here"
        )


def _requests(tx: Transaction) -> dict[str, str]:
    query = select(campaigns.c.name, campaigns.c.request).where(campaigns.c.request.is_not(None))
    return dict(tx.execute(query).all())


def _all_wanted(config: Config, requests: Mapping[str, str]) -> list[Settings]:
    for settings in config.campaigns:
        if settings.name in requests:
            raise NameTaken(
                f"campaign {show(settings.name)} was put over HTTP; take it out of the file, or "
                "DELETE it there first"
            )
    try:
        return [
            *config.campaigns,
            *map(config.resolve, map(msgspec.json.decode, requests.values())),
        ]
    except ConfigError as error:
        raise ConfigError(f"the file does not suit a campaign put over HTTP: {error}") from None


def _store(tx: Transaction, known: Mapping[str, Member], wanted: Sequence[Settings]) -> None:
    """Make all of these active."""
    changed = _add_versions(tx, _changes(tx, known, wanted))
    _note_edits(tx, {known[each.name].id: each for _, each in changed if each.name in known})
    edited = [(known[each.name].id, i) for i, each in changed if each.name in known]
    tx.update(campaigns, "id", "settings_id", edited)
    first = (tx.execute(select(func.max(campaigns.c.id))).scalar() or 0) + 1
    added = list(enumerate(((i, s.name) for i, s in changed if s.name not in known), first))
    rows = [(number, name, i, True, False) for number, (i, name) in added]
    tx.insert(campaigns, "id name settings_id active paused", rows)
    tx.insert(progress, "campaign_id settings_id", [(number, i) for number, (i, _) in added])
    back = [member.id for s in wanted if (member := known.get(s.name)) and not member.active]
    tx.update(campaigns, "id", "active closing", [(number, True, False) for number in back])
    if wanted:
        recovery.cover(tx, [*back, *(number for number, _ in added)], wanted[0].tick_us)


def _note_edits(tx: Transaction, edited: Mapping[int, Settings]) -> None:
    """Keep what later events need to know of the settings that the last bids were made under."""
    keys, columns = [(number,) for number in edited], "campaign_id tick settings_id"
    found = tx.lookup(progress, "campaign_id", columns, keys, "progress.tick > 0")
    stored = registry.settings_by_id(tx, (version for _, _, version in found))
    for number, tick, version in found:
        old, new = stored.get(version), edited[number]
        if old and old.channels != new.channels:
            channels.note_edit(tx, number, tick, old.channels, new.channels)
        if old:
            currency.note_edit(tx, number, old, new)


def _add_versions(tx: Transaction, versions: Sequence[Settings]) -> list[tuple[int, Settings]]:
    last = tx.execute(select(func.max(tables.settings.c.id))).scalar() or 0
    numbered = list(enumerate(versions, last + 1))
    documents = [(i, LEARNER_VERSION, msgspec.json.encode(each).decode()) for i, each in numbered]
    tx.insert(tables.settings, "id learner document", documents)
    return numbered


def _changes(
    tx: Transaction, known: Mapping[str, Member], wanted: Sequence[Settings]
) -> list[Settings]:
    """Those that differ from what is stored. Raises ConfigError for a change that is refused."""
    ids = [member.settings_id for member in known.values()]
    stored, learners = registry.settings_by_id(tx, ids), registry.learner_by_id(tx, ids)
    keys = [(member.id,) for member in known.values()]
    pivots, changed = dict(tx.lookup(progress, "campaign_id", "campaign_id pivot", keys)), []
    for settings in wanted:
        member = known.get(settings.name)
        old = stored.get(member.settings_id) if member else None
        if member is None or pivots[member.id] is None:
            check_start(settings)
        elif old:
            check_change(old, settings)
            currency.check_change(tx, member.id, old, settings)
            if settings.tick_us != old.tick_us:
                check_rate(old, settings, sum(msgspec.json.decode(pivots[member.id])))
        if old and (orders := {key: x for key in _ORDERS if (x := getattr(old, key))}):
            settings = replace(settings, **orders)
        if member is None or (old, learners.get(member.settings_id)) != (settings, LEARNER_VERSION):
            changed.append(settings)
    return changed


def apply_config(database: Database, config: Config) -> None:
    """Migrate, then store the campaigns' settings. A refused change raises, and stores none."""
    schema.migrate(database)
    with database.write() as tx:
        store_campaigns(tx, config)


def store_again(tx: Transaction, config: Config) -> None:
    """After a restore. This file was accepted once, so its campaigns were no longer the API's."""
    tx.update(campaigns, "name", "request", [(each.name, None) for each in config.campaigns])
    store_campaigns(tx, config)


def store_campaigns(tx: Transaction, config: Config) -> None:
    if config.platform:
        raise ConfigError("a campaign with a platform gets its bids from `gold-bidder plan`")
    configure(tx, config)
    if config.kafka:
        outbox.open_for_all(tx)
    else:
        outbox.close(tx)
