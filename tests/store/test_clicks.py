"""Sales that name their click, and money that names its currency."""

import itertools
import threading
from contextlib import closing

import pytest

from bidder.store import prune
from bidder.store.events import clicks
from bidder.store.events.intake import Batch, Intake
from tests.deployment import MINUTE, Deployment, payload
from tests.trading import audited

SHOES = {"pricing": "reported", "channels": ["web", "app"], "window": "10m", "learn_after": 2}
CLICK = {"id": "click", "type": "spend", "tick": 2, "cost": 1, "channel": "app"}
SALE = {"id": "order", "click_id": "click", "value": 30}
REFUND = {"id": "refund", "adjusts": "order", "value": 20}


@pytest.fixture
def shop(deploy):
    shop = deploy(SHOES)
    shop.tick(3)
    return shop


def test_a_sale_takes_its_clicks_tick_and_channel_in_any_order(deploy):
    orders = list(itertools.product(itertools.permutations([CLICK, SALE, REFUND]), [False, True]))
    shop = deploy(*(SHOES | {"name": f"c{n}", "window": "1h"} for n in range(len(orders))))
    shop.tick(3)
    for n, (order, together) in enumerate(orders):
        events = [event | {"campaign": f"c{n}"} for event in order]
        for batch in [events] if together else [[event] for event in events]:
            assert shop.post(*batch).accepted == len(batch)
            shop.tick()
        again = shop.post(*events)
        assert (again.duplicates, again.conflicts) == (3, [])
    assert set(shop.rows("SELECT tick, channel FROM events WHERE id = 'order'")) == {(2, "app")}
    assert shop.rows("SELECT value, cost FROM ticks WHERE tick = 2") == [(20, 1)] * len(orders)
    assert (shop.rows("SELECT * FROM waiting_sales"), audited(shop).ok) == ([], True)


def test_a_sale_waits_within_the_window_and_is_then_rejected(shop):
    shop.post(SALE)
    for ticks, waiting in [(9, 1), (3, 0)]:
        shop.tick(ticks)
        list(prune.prune(shop.bidder.database, shop.now, 10 * MINUTE))
        assert (shop.status().waiting_for_click, shop.status().value) == (waiting, 0)
        if not waiting:
            assert shop.rows("SELECT count(*) FROM events") == [(0,)]
    assert shop.post(CLICK | {"tick": 14}, SALE).accepted == 2
    assert shop.status().value == 30


def test_an_expired_sale_is_kept_with_its_reason(shop):
    shop.post(SALE)
    shop.tick(12)
    list(prune.prune(shop.bidder.database, shop.now, 999 * MINUTE))
    ((reason, kept),) = shop.rows("SELECT reason, payload FROM rejected")
    assert ("no spend event with that id" in reason, kept) == (True, payload(SALE))


def test_a_click_id_must_name_a_spend_event_in_time(shop):
    shop.post(CLICK, SALE)
    assert (
        "names a conversion"
        in shop.post(SALE | {"id": "b", "click_id": "order"}).rejected[0].reason
    )
    shop.tick(12)
    assert "too late" in shop.post(SALE | {"id": "c"}).rejected[0].reason


def test_a_click_id_beside_a_tick_is_ignored_as_it_always_was(shop):
    shop.post(SALE | {"tick": 3}, SALE | {"id": "b", "tick": 3, "click_id": {"gclid": 1}})
    assert (shop.status().value, shop.status().waiting_for_click) == (60, 0)


def test_the_sales_that_wait_are_limited(shop, monkeypatch):
    monkeypatch.setattr(clicks, "MAX_WAITING", 2)
    receipt = shop.post(*(SALE | {"id": name} for name in "abc"))
    assert (receipt.accepted, "2 sales await" in receipt.rejected[0].reason) == (2, True)
    assert shop.post(SALE | {"id": "a"}).duplicates == 1
    assert shop.post(SALE | {"id": "c"}, CLICK).accepted == 2
    assert shop.status().value == 90


@pytest.mark.parametrize(("first", "second"), [(SALE, CLICK), (CLICK, SALE)])
def test_a_sale_and_its_click_meet_when_two_instances_store_them_at_once(
    postgres_url, tmp_path, first, second
):
    with closing(Deployment(tmp_path / "gold.toml", [SHOES], database=postgres_url)) as shop:
        shop.tick(3)
        other = threading.Thread(target=shop.post, args=[second])
        with shop.bidder.database.write() as tx:
            Intake().take(tx, Batch([payload(first)], [shop.now]))
            other.start()
            other.join(0.3)
        other.join()
        assert (shop.status().value, shop.status().waiting_for_click) == (30, 0)


def test_another_currency_is_rejected_or_warned_of(deploy):
    shop = deploy({"currency": "usd"}, {"name": "hats"})
    shop.tick()
    dollars = {"id": "a", "tick": 1, "value": 20, "currency": "USD"}
    yen = {"id": "b", "tick": 1, "value": 3000, "currency": "jpy"}
    receipt = shop.post(dollars, yen, {"id": "c", "tick": 1, "value": 1})
    assert 'found "jpy", but the campaign\'s is USD' in receipt.rejected[0].reason
    assert (shop.status().value, shop.status().warnings) == (21, [])
    shop.post(dollars | {"campaign": "hats"})
    assert not shop.status("hats").warnings
    shop.post(yen | {"campaign": "hats"})
    assert "in JPY and USD" in shop.status("hats").warnings[0]


def test_the_receipt_shows_a_repeat_with_other_contents(shop):
    shop.post(CLICK, SALE)
    receipt = shop.post(CLICK, SALE | {"value": 31})
    assert (receipt.duplicates, [each.index for each in receipt.conflicts]) == (2, [1])
    assert receipt.conflicts[0].reason.endswith("other contents (value)")
