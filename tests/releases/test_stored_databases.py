"""What any release stored in SQLite opens, whole, in this one."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from bidder.engine.state import LEARNER_VERSION
from bidder.store import schema
from tests.deployment import MINUTE, START, Deployment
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

        # Totals replace what the stored release counted, be that single events or totals.
        for tick in (33, 36):
            ((cost,),) = shop.rows(
                f"SELECT cost FROM ticks WHERE tick = {tick} AND campaign_id = 2"
            )
            expected = shop.status("hats").cost - cost + 1
            totals = {"campaign": "hats", "type": "totals", "tick": tick, "cost": 1}
            assert shop.post(totals | {"id": f"new-{tick}"}).accepted == 1
            shop.tick()
            assert shop.status("hats").cost == pytest.approx(expected)
        assert shop.rows("SELECT issued_at, tick_us FROM first_bids") == [(START, MINUTE)] * 2


def test_a_first_bid_that_was_pruned_is_found_by_counting_back(tmp_path):
    with closing(sqlite3.connect(tmp_path / "gold.db")) as connection:
        connection.executescript(Path(__file__).with_name("format-0002-learner-2.sql").read_text())
        # As if `tick` had become an hour at tick 31, and the span before that were gone.
        later = f"first_tick = 31, started_at = {START + 30 * MINUTE}, tick_us = {60 * MINUTE}"
        connection.executescript(f"UPDATE spans SET {later}")
    database = f"sqlite:///{tmp_path / 'gold.db'}"
    with closing(Deployment(tmp_path / "gold.toml", CAMPAIGNS, database=database)) as shop:
        assert shop.rows("SELECT issued_at FROM first_bids") == [(START,)] * 2


def test_a_channel_that_was_renamed_before_the_upgrade_takes_its_events(tmp_path):
    with closing(sqlite3.connect(tmp_path / "gold.db")) as connection:
        connection.executescript(Path(__file__).with_name("format-0002-learner-2.sql").read_text())
        # As if its first 30 bids had been for "old" in place of "app".
        connection.executescript(
            "INSERT INTO settings SELECT 0, learner, replace(document, '\"app\"', '\"old\"') "
            "FROM settings WHERE id = 1;"
            "UPDATE ticks SET settings_id = 0 WHERE campaign_id = 1 AND tick <= 30;"
            f"INSERT INTO spans VALUES (1, 31, {START + 30 * MINUTE}, {MINUTE}, false)"
        )
    database = f"sqlite:///{tmp_path / 'gold.db'}"
    with closing(Deployment(tmp_path / "gold.toml", CAMPAIGNS, database=database)) as shop:
        shop.now += 36 * MINUTE
        sales = [{"id": name, "tick": 30, "value": 1, "channel": name} for name in ("old", "odd")]
        assert [each.index for each in shop.post(*sales).rejected] == [1]
