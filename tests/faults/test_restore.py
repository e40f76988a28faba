"""The database goes back: a backup is restored, or a replica that was behind takes over."""

import sqlite3
from contextlib import ExitStack, closing

import pytest
from sqlalchemy import text
from typer.testing import CliRunner

from bidder.cli import app
from bidder.messages import format_time
from bidder.rewards.entries import LOST
from bidder.store import prune
from bidder.store.campaigns import control
from bidder.store.campaigns.control import set_paused
from bidder.store.sql.database import Unavailable
from bidder.store.ticks import outbox
from tests.deployment import MINUTE, SECOND, START, Deployment, dead_address, settlement
from tests.statements import applied, received, totals
from tests.trading import audited, sell

SHOES = {"learn_after": 2, "window": 60}


class Backups:
    """For SQLite, with the calls of a replicated server."""

    def __init__(self, path):
        self._path, self._copy = path, path.with_name("copy.db")
        self.url = f"sqlite:///{path}"

    def stall_replica(self):
        self._backup(self._path, self._copy)

    def fail_over(self):
        self._backup(self._copy, self._path)

    def _backup(self, source, target):
        with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
            old.backup(new)


@pytest.fixture
def backups(tmp_path):
    return Backups(tmp_path / "gold.db")


@pytest.fixture(params=["backups", "replicated_postgres"])
def server(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def start(tmp_path):
    """start(server, *campaigns) makes ticks 1 to 12, of which the replica has the first 5."""
    with ExitStack() as stack:

        def begin(server, *campaigns, **keys):
            shop = Deployment(tmp_path / "gold.toml", campaigns, database=server.url, **keys)
            stack.callback(shop.close)
            sell(shop, 5)
            server.stall_replica()
            sell(shop, 7)
            return shop

        yield begin


def ticks(shop):
    return [tick for (tick,) in shop.rows("SELECT DISTINCT tick FROM ticks ORDER BY tick")]


@pytest.mark.parametrize("restarted", [False, True])
def test_lost_numbers_are_skipped_and_a_resent_sale_counts_once(start, server, restarted):
    shop = start(server, SHOES)
    server.fail_over()
    if restarted:
        shop.restart()
    lost = {"id": "lost", "tick": 9, "value": 1000}
    with pytest.raises(Unavailable, match="gone back"):  # Tick 9 is not refused as never bid.
        shop.post(lost)
    shop.step(after=SECOND)
    assert shop.bid()["tick"] == 13
    kept = shop.status().value
    by_time = {"id": "timed", "served_at": format_time(START + 7 * MINUTE + SECOND), "value": 10}
    assert shop.post(lost, by_time).accepted == 2
    shop.tick(2)
    shop.post({"id": "refund", "type": "adjustment", "adjusts": "lost", "value": 400})
    shop.restart()
    shop.tick(2)
    assert shop.post(lost).duplicates == 1
    assert ticks(shop) == [1, 2, 3, 4, 5, 13, 14, 15, 16, 17]
    assert shop.status().value == pytest.approx(kept + 410)
    assert shop.rows("SELECT tick, value FROM lost_ticks ORDER BY tick") == [(8, 10), (9, 400)]
    assert shop.rows("SELECT sum(value) FROM ticks") == [(pytest.approx(kept),)]
    assert (audited(shop).ok, audited(shop).ticks, audited(shop).unchecked_ticks) == (True, 10, 0)
    assert shop.rows("SELECT since FROM restores") == [(START + 3 * MINUTE,)]


def test_a_standby_that_is_promoted_after_its_address_moved_is_one_restore(
    start, replicated_postgres
):
    shop = start(replicated_postgres, SHOES)
    replicated_postgres.move_address()
    for attempt in (shop.step, lambda: shop.post({"tick": 5, "value": 1})):
        with pytest.raises(Unavailable):
            attempt()
    replicated_postgres.promote()
    shop.step(after=SECOND)
    for number in range(3):
        assert shop.post({"id": f"after-{number}", "tick": 5, "value": 1}).accepted == 1
        shop.tick()
    shop.restart()
    shop.tick()
    assert shop.rows("SELECT count(*) FROM restores") == [(1,)]


def test_totals_for_a_lost_bid_count_once_and_teach_nothing(start, server):
    shop = start(server, SHOES | {"pricing": "reported"})
    server.fail_over()
    shop.step(after=SECOND)
    shop.post({"id": "spend", "type": "spend", "tick": 9, "cost": 3}, totals(9, cost=10))
    shop.post(applied(9, [4]), totals(0, cost=99))
    shop.tick()
    shop.restart()
    shop.post(totals(9, cost=7))
    shop.tick()
    assert (shop.status().cost, shop.status().spent_today) == (7, 7)
    assert shop.rows("SELECT tick, cost FROM lost_ticks") == [(9, 7)]
    assert [kind for kind, tick in received(shop, "kind", "tick") if tick == 9] == [LOST] * 3
    assert received(shop, "ends", "cost")[-2] == (START, 99)
    assert audited(shop).ok


def test_a_sale_for_a_lost_bid_teaches_nothing(start, backups, tmp_path):
    pivots = []
    for value in (1, 1000):
        for path in tmp_path.glob("*.db*"):
            path.unlink()
        shop = start(backups, SHOES)
        backups.fail_over()
        shop.step()
        shop.post({"id": "lost", "tick": 9, "value": value}, settlement(10, value))
        sell(shop, 30)
        pivots.append(shop.status().pivot)
        shop.close()
    assert pivots[0] == pivots[1] != [25]


def test_a_lost_pause_and_a_lost_campaign_come_back(start, backups):
    shop = start(backups, SHOES)
    shop.restart([SHOES, {"name": "hats"}])
    set_paused(shop.bidder.database, "shoes", True)
    shop.tick(2)
    backups.fail_over()
    shop.step()
    assert (shop.bid()["tick"], shop.bid()["amounts"]) == (15, [0])
    assert shop.bid("hats")["tick"] > 2


def test_lost_bids_still_count_against_an_absolute_budget(start, backups):
    shop = start(backups, SHOES | {"daily_budget": 500}, tick="30m")
    spent = shop.status().cost
    backups.fail_over()
    shop.step()
    while shop.bid()["issued_at"] < "2026-12-22":
        spent += shop.bid()["amounts"][0]
        shop.tick()
    assert 450 < spent <= 500


def test_lost_spend_that_is_sent_again_counts_against_the_budget(start, backups):
    shop = start(backups, SHOES | {"daily_budget": 500, "pricing": "reported"})
    backups.fail_over()
    shop.step()
    shop.post({"id": "spend", "type": "spend", "tick": 9, "cost": 500})
    shop.tick()
    assert (shop.status().spent_today, shop.bid()["amounts"]) == (500, [0])


def test_one_backup_can_be_restored_twice(start, backups):
    shop, seen = start(backups, SHOES), [12]
    for _ in range(3):
        backups.fail_over()
        shop.restart()
        shop.step()
        seen.append(shop.bid()["tick"])
    assert seen == [12, 13, 14, 15]


def test_a_backup_on_a_new_machine_skips_a_year_of_numbers_at_once(start, backups, tmp_path):
    shop = start(backups, SHOES)
    backups.fail_over()
    (tmp_path / "gold.db.tick").unlink()
    shop.now += 525_600 * MINUTE
    with dead_address() as address:
        shop.restart(kafka={"bootstrap_servers": address})
    shop.step()
    with shop.bidder.database.read() as tx:
        assert [each.tick for each in outbox.Outbox(shop.bidder.owner).unsent(tx, 9)] == [525_613]
    with shop.bidder.database.write() as tx:
        outbox.close(tx)
    sell(shop, 70)
    for _ in prune.prune(shop.bidder.database, shop.now, 65 * MINUTE):
        pass
    assert (min(ticks(shop)), audited(shop).ok) == (525_613, True)


def test_a_restore_that_leaves_no_trace_is_declared(postgres_url, tmp_path):
    with closing(Deployment(tmp_path / "gold.toml", database=postgres_url)) as shop:
        shop.tick(3)
        shop.now += 10 * MINUTE
        assert CliRunner().invoke(app, ["restored", str(tmp_path / "gold.toml")]).exit_code == 0
        shop.restart()
        shop.step()
        assert ticks(shop) == [1, 2, 3, 14]
        registry = shop.bidder.metrics.registry
        assert (
            registry.get_sample_value("gold_database_restored_timestamp_seconds") == shop.now / 1e6
        )


def test_downtime_and_a_new_database_are_no_restore(start, backups, tmp_path):
    shop = start(backups, SHOES)
    shop.restart()
    shop.step(after=60 * MINUTE)
    assert shop.bid()["tick"] == 13
    shop.close()
    (tmp_path / "gold.db").unlink()
    shop.restart()
    shop.tick(2)
    assert (ticks(shop), shop.rows("SELECT * FROM restores")) == ([1, 2], [])


def test_a_lost_campaign_that_is_put_again_skips_too(start, backups):
    shop, hats = start(backups, SHOES), {"name": "hats", "max_bid": 5}
    control.put(shop.bidder.database, shop.config, hats)
    shop.tick(9)
    highest = shop.bid("hats")["tick"]
    backups.fail_over()
    shop.step()
    control.put(shop.bidder.database, shop.config, hats)
    shop.step()
    assert shop.bid("hats")["tick"] > highest > 5
    assert shop.post({"id": "a", "campaign": "hats", "tick": highest, "value": 1}).accepted == 1


def test_a_campaign_that_had_moved_to_the_file_stays_there(start, backups):
    shop = start(backups, SHOES)
    control.put(shop.bidder.database, shop.config, {"name": "hats", "max_bid": 5})
    backups.stall_replica()
    control.remove(shop.bidder.database, "hats")
    shop.restart([SHOES, {"name": "hats"}])
    shop.tick(2)
    backups.fail_over()
    shop.step()
    assert shop.bid("hats")["amounts"][0] > 5


def test_a_damaged_campaign_does_not_hold_up_the_events_of_others(start, backups):
    shop = start(backups, SHOES, {"name": "hats"})
    backups.fail_over()
    with shop.bidder.database.write() as tx:
        tx.execute(text("DELETE FROM ticks WHERE campaign_id = 2"))
    shop.step()
    sale = {"id": "lost", "tick": 9, "value": 1}
    receipt = shop.post(sale, sale | {"campaign": "hats"})
    assert (receipt.accepted, "is damaged" in receipt.rejected[0].reason) == (1, True)
