import os
import shlex
import shutil

import pytest
from typer.testing import CliRunner

from bidder.audit.recompute import audit
from bidder.cli import app
from tests.deployment import START, write_config
from tests.web.conftest import deploy, serve

__all__ = ["deploy", "serve"]

SHOES = {"pricing": "reported", "max_bid": 2}


@pytest.fixture
def database_url(migrated_sqlite, tmp_path):
    return f"sqlite:///{shutil.copyfile(migrated_sqlite, tmp_path / 'gold.db')}"


class Desk:
    """Someone who sends files to a bidder. Its ticks are the hours from 09:00 to 12:00."""

    def __init__(self, serve, folder, campaign, **keys):
        self.shop, http = serve(SHOES | campaign, tick="1h", **keys)
        self.shop.tick(4)
        address = http.base_url.netloc.decode()
        self.config = write_config(
            folder / "desk.toml", [SHOES | campaign], listen=address, tick="1h"
        )
        self._folder, self._files = folder, 0

    def clicks(self, *ids):
        self.shop.post(*({"id": each, "type": "spend", "tick": 1, "cost": 0} for each in ids))

    def save(self, content, minute=None):
        """A file that is saved after all earlier ones, or at some minute of the first day."""
        self._files += 1
        path = self._folder / f"export-{self._files}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        saved_at = START / 1e6 + 60 * (600 + self._files if minute is None else minute)
        os.utime(path, (saved_at, saved_at))
        return path

    def run(self, command, *words):
        words = [command, str(self.config), *map(str, words)]
        return CliRunner().invoke(app, words, catch_exceptions=False)

    def attempt(self, file, flags=""):
        path = self.save(file) if isinstance(file, str | bytes) else file
        return self.run("send", path, "--campaign", "shoes", *shlex.split(flags))

    def send(self, file, flags=""):
        ran = self.attempt(file, flags)
        assert ran.exit_code == 0, ran.output
        return ran.output

    def undo(self, number):
        ran = self.run("imports", "--undo", number)
        assert ran.exit_code == 0, ran.output
        return ran.output

    def total(self, key="value"):
        return round(getattr(self.shop.status(), key), 6)

    def by_tick(self, key):
        """What the ticks hold once they have received it, which the audit must agree with."""
        self.shop.tick()
        with self.shop.bidder.database.read() as tx:
            assert audit(tx, (), lambda *_: None).ok
        return dict(self.shop.rows(f"SELECT tick, {key} FROM ticks WHERE abs({key}) > 1e-6"))


@pytest.fixture
def open_desk(serve, tmp_path, monkeypatch):
    monkeypatch.setattr("bidder.send.reading.wall_clock", lambda: START + 86_400_000_000)
    monkeypatch.setattr("bidder.send.request.wall_clock", lambda: START + 86_400_000_000)
    return lambda campaign=None, **keys: Desk(serve, tmp_path, campaign or {}, **keys)


@pytest.fixture
def desk(open_desk):
    desk = open_desk()
    desk.clicks("k1", "k2", "k3")
    return desk
