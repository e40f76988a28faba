"""The campaigns that one instance owns: their engine, and their rows of `progress` as arrays."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bidder.engine import Engine, Snapshot, carry_over, fresh
from bidder.gold.compiled import Ints
from bidder.store.campaigns import registry
from bidder.store.sql.database import Damaged
from bidder.store.sql.transaction import Transaction, collector_paused
from bidder.store.ticks import checkpoints
from bidder.store.ticks.checkpoints import Standing

_STANDING = np.dtype([(name, kind) for name, kind in Standing.__annotations__.items()])
_AT_ONCE = 500  # Loading a campaign takes several copies of its state.


def skips_from(standings: Any) -> Ints:
    """For each, the time a tick before the first whose number a restore makes it skip."""
    since: Ints = standings["lost_since"]
    return np.where(since > 0, since, standings["issued_at"])


class _Loaded(NamedTuple):
    standing: Standing
    settings_id: int  # of the snapshot
    bid_tick_us: int  # the length of its last tick
    snapshot: Snapshot


class Fleet:
    """A cache of the database. After a tick that may not have committed, make a new one."""

    def __init__(self, owner: str) -> None:
        self.owner = owner
        self.revision = -1
        self.members: list[registry.Member] = []  # whoever owns them
        self.damaged: dict[registry.Member, str] = {}  # owned, and left out of the engine; with why
        self.engine = Engine([], keep_moves=True)
        self.standings = np.zeros(0, _STANDING)
        self.settings_ids = np.zeros(0, np.int64)  # that the engine has, for the next tick
        self.bid_tick_us = np.zeros(0, np.int64)
        self.paused = np.zeros(0, bool)  # or closing
        self.closing = np.zeros(0, bool)

    @property
    def gaps_us(self) -> Ints:
        """From each last bid to the next. A longer `tick` must not let the last bid expire."""
        return self.bid_tick_us.clip(max=self.engine.campaigns["tick_us"])

    def align(self, tx: Transaction) -> None:
        """Follow changes to the campaigns, their settings and their owners."""
        revision = registry.revision(tx)
        if revision == self.revision:
            return
        members = registry.members(tx)
        ours = [member for member in members if member.ticks and member.owner == self.owner]
        have = zip(*(self.standings[k].tolist() for k in ("campaign_id", "epoch")), strict=True)
        places = {key: place for place, key in enumerate(have)}
        same = list(places) == [(member.id, member.epoch) for member in ours]
        self.damaged = {}
        if not same or self.settings_ids.tolist() != [member.settings_id for member in ours]:
            self._rebuild(tx, ours, places)
        sound = [member for member in ours if member not in self.damaged]
        self.closing = np.array([not member.active for member in sound], bool)
        self.paused = np.array([member.paused for member in sound], bool) | self.closing
        self.members, self.revision = members, revision

    @collector_paused()
    def _rebuild(
        self, tx: Transaction, ours: list[registry.Member], places: dict[tuple[int, int], int]
    ) -> None:
        kept: list[tuple[Standing, int, int]] = []

        def snapshots() -> Iterator[Snapshot]:
            for start in range(0, len(ours), _AT_ONCE):
                for each in self._current(tx, ours[start : start + _AT_ONCE], places):
                    kept.append((each.standing, each.settings_id, each.bid_tick_us))
                    yield each.snapshot

        self.engine = Engine(snapshots(), most=len(ours), keep_moves=True)
        self.standings = np.array([tuple(standing) for standing, _, _ in kept], _STANDING)
        self.settings_ids = np.array([number for _, number, _ in kept], np.int64)
        self.bid_tick_us = np.array([length for _, _, length in kept], np.int64)

    def _current(
        self, tx: Transaction, members: list[registry.Member], places: dict[tuple[int, int], int]
    ) -> list[_Loaded]:
        """Those that are not damaged, from the engine or from SQL, with their latest settings."""
        loaded: dict[int, _Loaded] = {}
        for member in members:
            if (place := places.get((member.id, member.epoch))) is not None:
                held = self._loaded_at(place)
                # After two edits between ticks, start again from the last tick, as an audit would.
                if held.settings_id in (member.settings_id, held.standing.settings_id):
                    loaded[member.id] = held
        if missing := [member for member in members if member.id not in loaded]:
            loaded |= self._load(tx, missing)
        edited = [
            m for m in members if m.id in loaded and loaded[m.id].settings_id != m.settings_id
        ]
        wanted = registry.settings_by_id(tx, (member.settings_id for member in edited))
        for member in edited:
            old, settings = loaded.pop(member.id), wanted.get(member.settings_id)
            if settings is None:
                self.damaged[member] = "its settings cannot be read"
                continue
            new = carry_over(old.snapshot, settings) if old.standing.tick else fresh(settings)
            loaded[member.id] = old._replace(settings_id=member.settings_id, snapshot=new)
        return [loaded[member.id] for member in members if member.id in loaded]

    def _loaded_at(self, place: int) -> _Loaded:
        standing = Standing(*self.standings[place].item())
        snapshot = self.engine.snapshot(place)
        return _Loaded(standing, self.settings_ids[place], self.bid_tick_us[place], snapshot)

    def _load(self, tx: Transaction, members: Sequence[registry.Member]) -> dict[int, _Loaded]:
        """From SQL. Where that fails, halving finds the campaigns that are to blame."""
        try:
            standings, engine = checkpoints.restore(tx, [member.id for member in members])
        except Damaged as error:
            if len(members) == 1:
                return self._salvage(tx, members[0], str(error))
            half = len(members) // 2
            return self._load(tx, members[:half]) | self._load(tx, members[half:])
        return {
            at.campaign_id: _Loaded(at, at.settings_id, settings.tick_us, engine.snapshot(place))
            for place, (at, settings) in enumerate(zip(standings, engine.settings, strict=True))
        }

    def _salvage(self, tx: Transaction, member: registry.Member, damage: str) -> dict[int, _Loaded]:
        """It stays stopped until it is reset, since that forgets what it had learned."""
        if settings := registry.awaiting_reset(tx, member):
            standing, snapshot = checkpoints.salvage(tx, member.id, settings)
            return {member.id: _Loaded(standing, member.settings_id, settings.tick_us, snapshot)}
        self.damaged[member] = damage
        return {}
