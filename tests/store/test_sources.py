"""Events that take their id from a CloudEvent."""

import json

from bidder.store.prune import prune
from tests.deployment import MINUTE


def cloud(source, name="1", **data):
    data = {"campaign": "shoes", "tick": 1} | data
    return json.dumps({"specversion": "1.0", "source": source, "id": name, "data": data}).encode()


def test_one_id_from_two_sources_is_two_sales_and_each_counts_once(deploy):
    shop = deploy()
    shop.tick()
    web, app, till = cloud("/web", value=1), cloud("/app", value=10), cloud("/" * 256, value=100)
    assert shop.post(web, app, web).accepted == 2
    assert shop.post(till, app).accepted == 1
    shop.restart()
    again = shop.post(till, app, web)
    assert (again.duplicates, again.conflicts) == (3, [])
    shop.tick()
    assert shop.status().value == 111


def test_an_adjustment_names_its_own_sources_sale_and_otherwise_the_first(deploy):
    shop = deploy()
    shop.tick()
    shop.post(cloud("/web", value=5), cloud("/app", value=50))
    shop.post(cloud("/app", "2", adjusts="1", value=30))
    shop.post({"id": "refund", "adjusts": "1", "value": 2})
    shop.tick()
    assert shop.status().value == 32


def test_an_id_that_was_stored_without_its_source_is_still_known(deploy):
    shop = deploy()
    shop.tick()
    shop.post({"id": "1", "tick": 1, "value": 5})
    assert shop.post(cloud("/web", value=5)).duplicates == 1


def test_an_order_that_debezium_reports_three_times_counts_once(deploy):
    shop = deploy()
    shop.tick()
    after = {"campaign": "shoes", "tick": 1, "value": 50}
    changes = [
        {"specversion": "1.0", "source": "/debezium", "id": f"lsn:{number}", "iodebeziumop": op}
        | {"data": {"before": None, "after": after}}
        for number, op in enumerate("cuu")
    ]
    receipt = shop.post(*(json.dumps(change).encode() for change in changes))
    shop.tick()
    assert (shop.status().value, len(receipt.rejected)) == (50, 2)


def test_a_source_keeps_its_id_after_the_first_sources_sale_is_pruned(deploy):
    shop = deploy({"window": 4, "learn_after": 1})
    shop.tick()
    shop.post(cloud("/web", value=1))
    shop.tick(45)
    later = cloud("/app", tick=46, value=10)
    shop.post(later)
    shop.tick()
    list(prune(shop.bidder.database, shop.now, 5 * MINUTE))
    assert shop.rows("SELECT id FROM event_sources") == [("1 from /app",)]
    assert shop.post(later).duplicates == 1
