"""What any release stored in SQLite opens, whole, in this one."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from bidder.engine.state import LEARNER_VERSION
from bidder.store import schema
from tests.deployment import Deployment
from tests.releases.make import CAMPAIGNS
from tests.trading import audited, trade

STORED = sorted(Path(__file__).parent.glob("format-*.sql"))


def test_the_current_format_has_a_stored_database():
    assert f"format-{schema.current()}-learner-{LEARNER_VERSION}" in [each.stem for each in STORED]


@pytest.mark.parametrize("dump", STORED, ids=lambda path: path.stem)
def test_a_stored_database_opens_whole_and_goes_on(dump, tmp_path):
    with closing(sqlite3.connect(tmp_path / "gold.db")) as connection:
        connection.executescript(dump.read_text())
    expected = json.loads(dump.with_suffix(".json").read_text())
    database = f"sqlite:///{tmp_path / 'gold.db'}"
    with closing(Deployment(tmp_path / "gold.toml", CAMPAIGNS, database=database)) as shop:
        shop.now = expected["now"]
        for before in expected["campaigns"]:
            now = shop.status(before["campaign"])
            for key in ("tick", "amounts", "events", "value", "cost", "updates", "pool"):
                assert getattr(now, key) == pytest.approx(before[key]), key
            assert now.pivot == pytest.approx(before["pivot"], rel=0.05)
        assert shop.rows("SELECT payload FROM rejected") == [(b"garbage",)]

        value = shop.status().value
        sales = [{"id": name, "tick": 36, "value": 50} for name in ("sale-36", "to-come")]
        receipt = shop.post(*sales)
        assert (receipt.accepted, receipt.duplicates) == (1, 1)
        assert shop.status().value == pytest.approx(value + 1)
        trade(shop, 5)
        # If this fails after a change to the learner, raise LEARNER_VERSION.
        assert (shop.status().tick, audited(shop).difference) == (41, None)
