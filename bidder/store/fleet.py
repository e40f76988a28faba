"""The campaigns that one instance owns: their engine, and their rows of `progress` as arrays."""

import numpy as np

from bidder.engine import Engine, Snapshot, carry_over, fresh
from bidder.store import checkpoints, roster
from bidder.store.checkpoints import Standing
from bidder.store.transaction import Transaction, collector_paused

_STANDING = np.dtype([(name, kind) for name, kind in Standing.__annotations__.items()])


class Fleet:
    """A cache of the database. After a tick that may not have committed, make a new one."""

    def __init__(self, owner: str) -> None:
        self.owner = owner
        self.revision = -1
        self.members: list[roster.Member] = []  # whoever owns them
        self.engine = Engine([], keep_moves=True)
        self.standings = np.zeros(0, _STANDING)
        self.settings_ids = np.zeros(0, np.int64)  # that the engine has, for the next tick
        self.paused = np.zeros(0, bool)

    def align(self, tx: Transaction) -> None:
        """Follow changes to the campaigns, their settings and their owners."""
        revision = roster.revision(tx)
        if revision == self.revision:
            return
        members = roster.members(tx)
        ours = [member for member in members if member.active and member.owner == self.owner]
        have = zip(*(self.standings[k].tolist() for k in ("campaign_id", "epoch")), strict=True)
        places = {key: place for place, key in enumerate(have)}
        same = list(places) == [(member.id, member.epoch) for member in ours]
        if not same or self.settings_ids.tolist() != [member.settings_id for member in ours]:
            self._rebuild(tx, ours, places)
        self.paused = np.array([member.paused for member in ours], bool)
        self.members, self.revision = members, revision

    @collector_paused()
    def _rebuild(
        self, tx: Transaction, ours: list[roster.Member], places: dict[tuple[int, int], int]
    ) -> None:
        held: dict[int, tuple[Standing, int, Snapshot]] = {}
        for member in ours:
            if (place := places.get((member.id, member.epoch))) is not None:
                standing, loaded = Standing(*self.standings[place].item()), self.settings_ids[place]
                # After two edits between ticks, start again from the last tick, as an audit would.
                if loaded in (member.settings_id, standing.settings_id):
                    held[member.id] = (standing, loaded, self.engine.snapshot(place))
        standings, restored = checkpoints.restore(tx, [m.id for m in ours if m.id not in held])
        for place, standing in enumerate(standings):
            held[standing.campaign_id] = (standing, standing.settings_id, restored.snapshot(place))
        del restored
        changed = [member for member in ours if held[member.id][1] != member.settings_id]
        wanted = roster.settings_by_id(tx, (member.settings_id for member in changed))
        for member in changed:
            standing, _, old = held[member.id]
            settings = wanted[member.settings_id]
            new = carry_over(old, settings) if standing.tick else fresh(settings)
            held[member.id] = (standing, member.settings_id, new)
        self.engine = Engine([held[member.id][2] for member in ours], keep_moves=True)
        self.standings = np.array([tuple(held[member.id][0]) for member in ours], _STANDING)
        self.settings_ids = np.array([member.settings_id for member in ours], np.int64)
