import pytest

from bidder.store import prune
from bidder.store.ticks import outbox
from tests.deployment import MINUTE
from tests.trading import audited, trade

CAMPAIGNS = [{"learn_after": 2, "window": 10}, {"name": "hats", "learn_after": 2, "window": "10m"}]
TABLES = ("ticks", "pool", "events", "checkpoints", "spans", "restatements", "rejected")


def prune_all(shop, minutes=15):
    for _ in prune.prune(shop.bidder.database, shop.now, minutes * MINUTE):
        yield


def sizes(shop):
    return {name: shop.rows(f"SELECT count(*) FROM {name}")[0][0] for name in TABLES}


def test_pruning_keeps_totals_deduplication_and_the_audit_at_every_step(deploy, monkeypatch):
    monkeypatch.setattr(prune, "BATCH", 40)
    shop = deploy(*CAMPAIGNS)
    trade(shop, 100)
    before = shop.status()
    for _ in prune_all(shop):
        assert audited(shop).ok
    assert audited(shop).ticks >= 2 * 15
    assert shop.rows("SELECT min(tick) FROM ticks")[0][0] > 40
    shop.restart()
    assert shop.status() == before
    receipt = shop.post(*({"id": f"sale-{t}", "tick": t, "value": 1} for t in range(1, 101)))
    assert receipt.accepted == 0
    assert receipt.duplicates >= 15
    assert all("too late" in each.reason for each in receipt.rejected)


def test_no_table_grows_with_uptime(deploy):
    shop, seen = deploy(*CAMPAIGNS), []
    for lap in range(4):
        shop.now += 3 * MINUTE  # Downtime starts a span.
        shop.post(f"garbage {lap}".encode())
        trade(shop, 64)
        list(prune_all(shop))
        seen.append(sizes(shop))
    assert seen[3] == pytest.approx(seen[1], abs=4)
    assert (seen[3]["rejected"], seen[3]["spans"]) == (0, 2)


def test_downtime_does_not_prune_a_window_that_counts_ticks(deploy):
    shop = deploy({"learn_after": 2, "window": 60})
    trade(shop, 70)
    shop.now += 9000 * MINUTE
    list(prune_all(shop))
    receipt = shop.post(*({"id": name, "tick": 11, "value": 1} for name in ("sale-11", "new")))
    assert (receipt.accepted, receipt.duplicates) == (1, 1)


def test_unpublished_bids_are_kept(deploy):
    shop = deploy(*CAMPAIGNS)
    with shop.bidder.database.write() as tx:
        outbox.open_for_all(tx)
    trade(shop, 70)
    list(prune_all(shop))
    assert sizes(shop)["ticks"] == 140


def test_a_longer_window_does_not_count_pruned_sales_again(deploy):
    shop = deploy(CAMPAIGNS[0])
    trade(shop, 80)
    list(prune_all(shop))
    shop.restart([CAMPAIGNS[0] | {"window": 500}])
    receipt = shop.post(*({"id": f"sale-{t}", "tick": t, "value": 1} for t in range(1, 81)))
    assert receipt.accepted == 0
    assert "pruned" in receipt.rejected[0].reason


def test_a_start_with_a_clock_far_ahead_prunes_nothing(deploy):
    shop = deploy(*CAMPAIGNS)
    trade(shop, 100)
    shop.post({"id": "early", "type": "adjustment", "adjusts": "to-come", "value": 1}, b"garbage")
    shop.now += 10**6 * MINUTE
    shop.restart()
    shop.tick(3)
    before = sizes(shop)
    list(prune_all(shop, minutes=200))
    assert sizes(shop) == before
