"""Adding, editing and removing campaigns. The file and the HTTP API are its two callers.

Each owns the campaigns that it has added. A removed campaign keeps its data, and either may bring
it back.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
from msgspec.structs import replace
from sqlalchemy import func, select

from bidder.config import Config, ConfigError, Settings
from bidder.config.tables import MAX_CAMPAIGNS
from bidder.config.values import show
from bidder.engine.edits import check_change, check_rate
from bidder.engine.state import LEARNER_VERSION
from bidder.store import recovery, schema, tables
from bidder.store.campaigns import registry
from bidder.store.campaigns.registry import Member, UnknownCampaign
from bidder.store.sql.database import Damaged, Database
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, progress
from bidder.store.ticks import outbox


class StartError(ConfigError):
    """A start_bid is wrong, and the campaign has not started."""


class NameTaken(ConfigError):
    """The campaign belongs to the other caller."""


def check(tx: Transaction, config: Config, *, has_requests: bool = True) -> None:
    """Raise ConfigError if `configure` would refuse. Older tables have no campaigns from HTTP."""
    known = {member.name: member for member in registry.members(tx)}
    _changes(tx, known, _all_wanted(config, _requests(tx) if has_requests else {}))


def configure(tx: Transaction, config: Config) -> None:
    """Make these the file's campaigns. Those put over HTTP follow its `tick` and `seed`."""
    registry.begin_change(tx)
    known, requests = {member.name: member for member in registry.members(tx)}, _requests(tx)
    wanted = _all_wanted(config, requests)
    _store(tx, known, wanted)
    names = {each.name for each in wanted}
    turned = [(m.id, not m.active, None) for m in known.values() if m.active != (m.name in names)]
    tx.update(campaigns, "id", "active request", turned)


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
    tx.update(campaigns, "name", "active request", [(settings.name, True, request)])
    if is_new:
        recovery.cover(tx, settings.name)
    return is_new


def remove(tx: Transaction, name: str) -> None:
    """Stop one campaign for the API."""
    member = _begin_change_to(tx, name)
    _refuse_the_files(tx, name)
    tx.update(campaigns, "id", "active request", [(member.id, False, None)])


def reset(tx: Transaction, name: str) -> Settings:
    """Have a campaign forget what it has learned at its next tick. Returns its settings."""
    member = _begin_change_to(tx, name)
    if not (old := registry.settings_by_id(tx, [member.settings_id]).get(member.settings_id)):
        raise Damaged(f"the settings of {name!r} cannot be read; reload the bidder to store them")
    ((number, new),) = _add_versions(tx, [replace(old, resets=old.resets + 1)])
    tx.update(campaigns, "id", "settings_id", [(member.id, number)])
    return new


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
    if tx.lookup(campaigns, "name", "request", [(name,)]) == [(None,)]:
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
    changed = _add_versions(tx, _changes(tx, known, wanted))
    edited = [(known[each.name].id, i) for i, each in changed if each.name in known]
    tx.update(campaigns, "id", "settings_id", edited)
    first = (tx.execute(select(func.max(campaigns.c.id))).scalar() or 0) + 1
    added = list(enumerate(((i, s.name) for i, s in changed if s.name not in known), first))
    rows = [(number, name, i, True, False) for number, (i, name) in added]
    tx.insert(campaigns, "id name settings_id active paused", rows)
    tx.insert(progress, "campaign_id settings_id", [(number, i) for number, (i, _) in added])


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
            if settings.tick_us != old.tick_us:
                check_rate(old, settings, sum(msgspec.json.decode(pivots[member.id])))
        if old and old.resets:
            settings = replace(settings, resets=old.resets)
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
