"""Repeats, rejections and large batches. On PostgreSQL, padding moves a batch onto COPY."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from bidder.store.sql import postgres
from tests.deployment import payload

both_paths = pytest.mark.parametrize("padding", [0, 100])


@pytest.fixture(autouse=True)
def copying_from_a_hundred_rows(monkeypatch):
    monkeypatch.setattr(postgres, "_WORTH_COPYING", 100)


def sale(name, value=1, **more):
    return {"id": name, "tick": 1, "value": value} | more


def counted(shop, outcome):
    return shop.bidder.metrics.registry.get_sample_value("gold_events_total", {"outcome": outcome})


@both_paths
def test_an_id_counts_once_and_other_contents_are_kept_as_a_conflict(deploy, padding):
    shop = deploy({}, {"name": "hats"})
    shop.tick()
    rest = [sale(f"pad-{i}", 0) for i in range(padding)]
    first = shop.post(sale("a", 5), sale("a", 5), sale("a", 6), sale("a", campaign="hats"), *rest)
    shop.restart()
    second = shop.post(sale("a", 5), sale("a", 7), sale("b", 10), *rest)
    assert (first.accepted, first.duplicates, first.rejected) == (2 + padding, 2, [])
    assert (second.accepted, second.duplicates, second.rejected) == (1, 2 + padding, [])
    assert (counted(shop, "duplicate"), counted(shop, "conflict")) == (1 + padding, 1)
    shop.tick()
    assert (shop.status().value, shop.status("hats").value) == (15, 1)
    kept = shop.rows("SELECT payload FROM rejected WHERE reason LIKE 'conflict%' ORDER BY id")
    assert kept == [(payload(sale("a", 6)),), (payload(sale("a", 7)),)]


def test_copy_is_not_tried_right_after_a_repeat_and_skips_no_new_event(deploy, monkeypatch):
    shop, tried, attempt = deploy(), [], postgres.PostgresTransaction.insert_likely_new

    def noting(tx, table, columns, rows):
        tried.append(len(rows))
        return attempt(tx, table, columns, rows)

    monkeypatch.setattr(postgres.PostgresTransaction, "insert_likely_new", noting)
    shop.tick()
    batches = range(100), range(99, 200), range(200, 302), range(302, 405)
    receipts = [shop.post(*(sale(f"s-{i}") for i in ids)) for ids in batches]
    assert [(r.accepted, r.duplicates) for r in receipts] == [
        (100, 0),
        (100, 1),
        (102, 0),
        (103, 0),
    ]
    assert tried == ([100, 101, 103] if shop.bidder.database.shared else [])
    shop.tick()
    assert shop.status().value == 405


@both_paths
def test_a_rejected_event_keeps_its_bytes_and_reason_and_fails_no_neighbour(deploy, padding):
    shop = deploy()
    shop.tick()
    bad = {
        b'{"id": "\xff\x00"}': "UTF-8",
        b"": "nothing",
        None: "tombstone",
        payload(sale("nul\0")): "NUL",
        payload(sale("\ud800")): "surrogate",
        payload(sale("a", float("nan"))): "finite",
        payload(sale("b", campaign="100% 靴")): "100% 靴",
        payload(sale("c", occurred_at="2100-01-01T00:00:00Z")): "future",
    } | {f"[{i}]".encode(): "array" for i in range(padding)}
    for name in ("first", "second"):
        receipt = shop.post(sale(name), *bad)
        assert receipt.accepted == 1
        assert [each.index for each in receipt.rejected] == list(range(1, len(bad) + 1))
    kept = shop.rows("SELECT payload, reason, times FROM rejected ORDER BY id")
    assert [(data, times) for data, _, times in kept] == [(data, 2) for data in bad]
    assert [(data, reason) for data, reason, _ in kept if bad[data] not in reason] == []


def test_a_batch_past_65535_parameters_is_stored_whole_and_in_order(deploy):
    shop = deploy()
    shop.tick()
    draw = random.Random(1)
    # Rows of uneven size tempt PostgreSQL to fill gaps in earlier pages.
    names = [f"{i}-{'é' * draw.choice([0, 0, 250])}" for i in range(6000)]
    batch = [sale(name, i) for i, name in enumerate(names)]
    # It does so only in a staging table that an earlier transaction made.
    assert shop.post(*batch[:100]).accepted == 100
    assert shop.post(*batch[100:]).accepted == 5900
    assert shop.post(*batch).duplicates == 6000
    stored = [int(value) for (value,) in shop.rows("SELECT value FROM events ORDER BY seq")]
    assert sum(place != value for place, value in enumerate(stored)) == 0
    shop.tick()
    assert (shop.status().events, shop.status().value) == (6000, 5999 * 3000)
    assert shop.rows("SELECT count(*) FROM inbox") == [(0,)]


def test_senders_that_race_each_other_and_the_ticks_count_each_sale_once(deploy):
    shop = deploy()
    shop.tick()
    batches = [[sale(f"{i // 2}-{j}") for j in range(50)] for i in range(24)]
    with ThreadPoolExecutor(4) as senders:
        receipts = senders.map(lambda batch: shop.post(*batch), batches)
        shop.tick(10)
        assert sum(receipt.accepted for receipt in receipts) == 600
    shop.tick()
    assert shop.rows("SELECT events, value FROM progress") == [(600, 600)]


def test_a_removed_campaign_takes_its_events_and_resumes_when_it_returns(deploy):
    shop = deploy({}, {"name": "hats"})
    shop.tick()
    shop.post(sale("a", 5))
    shop.restart([{"name": "hats"}])
    shop.tick(2)
    assert shop.post(sale("b", 2)).accepted == 1
    shop.restart([{}, {"name": "hats"}])
    shop.tick()
    assert (shop.status().tick, shop.status().value, shop.status("hats").tick) == (3, 7, 4)
