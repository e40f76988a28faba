"""One campaign on SQLite, with all that its operator can do to it."""

import json
import shutil
import sqlite3
from contextlib import closing

from bidder.config import load
from bidder.messages import parse_time
from bidder.store.campaigns import control, definitions, registry
from bidder.store.ticks.outbox import bid_message
from tests.budgets.model import Bid
from tests.deployment import MINUTE, Deployment, write_config

HOUR = 60 * MINUTE


class Site(Deployment):
    """It starts with no campaign. `in_file` says whether the file or the API defines it."""

    def __init__(self, folder, in_file=False):
        self.in_file = in_file
        self._file, self._copy, self._note = (
            folder / name for name in ("gold.db", "copy.db", "gold.db.tick")
        )
        super().__init__(folder / "gold.toml", (), database=f"sqlite:///{self._file}", tick="1h")
        self.now += 12 * HOUR  # 21:00, so that a few ticks cross midnight
        self.step()

    @property
    def database(self):
        return self.bidder.database

    def put(self, **keys):
        keys = {"name": "shoes"} | {key: each for key, each in keys.items() if each is not None}
        if self.in_file:
            self._reload([keys])
        else:
            control.put(self.database, self.config, keys)

    def delete(self):
        if self.in_file:
            self._reload([])
        else:
            control.remove(self.database, "shoes")

    def _reload(self, campaigns):
        self._campaigns = campaigns
        self.bidder.config = self.config = load(write_config(self._path, campaigns, **self._keys))
        definitions.apply_config(self.database, self.config)

    def pause(self, paused=True):
        control.set_paused(self.database, "shoes", paused)

    def crash(self):
        self.database.close()
        self._start()

    def move(self, downtime=0):
        """Stop cleanly, and start from the file alone."""
        self.close()
        self._note.unlink()
        self.now += downtime
        self._start()

    def back_up(self):
        _copy(self._file, self._copy)

    def restore(self, how="stopped"):
        """While it is "running", once it has "stopped", or "elsewhere", on a new machine."""
        if how == "running":
            _copy(self._copy, self._file)
            return
        self.close()
        shutil.copyfile(self._copy, self._file)
        if how == "elsewhere":
            self._note.unlink()
        self._start()

    def notice(self):
        """The first part of the ticker's step, which deals with any restore."""
        self.bidder.ticker._recovery.ensure(self.bidder.ticker.fleet.members)

    def bids_after(self, tick=0):
        """As they are published, whether or not the campaign has been removed."""
        found = []
        for number, issued_at, amounts, document in self.rows(
            "SELECT tick, issued_at, amounts, document FROM ticks "
            f"JOIN settings ON settings.id = settings_id WHERE tick > {tick} ORDER BY tick"
        ):
            settings = registry.decode_settings(document)
            bid = json.loads(bid_message(settings, number, issued_at, amounts))
            expires_at = parse_time(bid["expires_at"])
            found.append(Bid(number, issued_at, expires_at, sum(bid["amounts"]), settings))
        return found


def _copy(source, target):
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)
