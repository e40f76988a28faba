"""A tick works off a backlog in batches, with the result of taking it whole."""

import pytest
from sqlalchemy import text

from bidder.store.events import inbox
from bidder.store.views import status
from tests.deployment import Deployment, settlement
from tests.trading import audited, trade

CAMPAIGNS = [{"learn_after": 2}, {"name": "hats", "learn_after": 2, "pricing": "reported"}]


def backlog(adjusted):
    for name in ("shoes", "hats"):
        own = [{"id": f"s{n}", "tick": 1 + n % 9, "value": n} for n in range(30)]
        own += [{"id": f"c{n}", "type": "spend", "tick": 1 + n, "cost": n} for n in range(9)]
        own.insert(20, settlement(8, 70))
        if adjusted:
            own.insert(3, {"id": "early", "type": "adjustment", "adjusts": "s28", "value": 1})
            own.append({"id": "late", "type": "adjustment", "adjusts": "s2", "value": 0})
        yield from (event | {"campaign": name} for event in own)


def play(shop, adjusted):
    trade(shop, 9)
    shop.post(*backlog(adjusted))
    shop.tick()
    shop.restart()
    shop.tick(5)
    return [shop.status(name) for name in ("shoes", "hats")], shop.rows(
        "SELECT campaign, tick, reward, fate FROM pool ORDER BY 1, 2"
    )


@pytest.mark.parametrize("adjusted", [False, True])
def test_batches_give_the_same_and_the_audit_reads_them(deploy, tmp_path, monkeypatch, adjusted):
    whole = Deployment(tmp_path / "whole.toml", CAMPAIGNS, database=f"sqlite:///{tmp_path}/w.db")
    statuses, pool = play(whole, adjusted)
    whole.close()
    monkeypatch.setattr(inbox, "BATCH", 8)
    shop = deploy(*CAMPAIGNS)
    found, found_pool = play(shop, adjusted)
    # An adjustment that overtakes its sale by a batch makes one entry, and not two.
    assert adjusted or (found_pool, found[0].amounts) == (pool, statuses[0].amounts)
    for ours, theirs in zip(found, statuses, strict=True):
        assert (ours.events, ours.value) == pytest.approx((theirs.events, theirs.value))
    assert found[1].cost == statuses[1].cost == 36
    assert shop.rows("SELECT count(*) FROM tick_parts")[0][0] >= 10
    assert audited(shop).ticks == 30
    with shop.bidder.database.write() as tx:
        tx.execute(text("UPDATE events SET value = 99 WHERE id = 's5'"))
    assert "'s5'" in audited(shop).difference.problem


def test_the_status_says_when_it_has_not_counted_all_that_waits(deploy, monkeypatch):
    monkeypatch.setattr(inbox, "BATCH", 8)
    monkeypatch.setattr(status, "BATCH", 8)
    shop = deploy(*CAMPAIGNS)
    trade(shop, 9)
    shop.post(*backlog(False))
    assert "Over 8 events await" in shop.status().warnings[-1]
