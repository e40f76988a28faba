"""The bids that were really in force."""

import pytest

from bidder.messages import format_time
from bidder.rewards.entries import APPLIED, UNAPPLIED
from bidder.store.events import inbox
from tests.deployment import MINUTE, START, settlement
from tests.statements import applied, reasons, received
from tests.trading import audited

LISTED = {"channels": ["search", "video"]}


def entries(shop):
    shop.tick()
    assert audited(shop).difference is None
    return received(shop, "kind", "channel", "amount")


@pytest.fixture
def shop(deploy):
    shop = deploy(LISTED)
    shop.tick()
    return shop


def test_each_amount_is_an_entry_after_those_that_it_takes_back(shop):
    shop.post(applied(1, [3, 0]))
    shop.tick()
    shop.restart()
    shop.post(applied(1, {"video": 5, "search": 4}))
    assert entries(shop) == [
        *[(APPLIED, 1, 3), (APPLIED, 2, 0)],
        *[(UNAPPLIED, 2, 0), (UNAPPLIED, 1, 3), (APPLIED, 2, 5), (APPLIED, 1, 4)],
    ]


def test_the_latest_wins_channel_by_channel(shop):
    early, late = (format_time(START + minutes * MINUTE) for minutes in (1, 2))
    shop.post(applied(1, {"video": 5}, occurred_at=late), applied(1, [1, 2], occurred_at=early))
    assert entries(shop) == [(APPLIED, 2, 5), (APPLIED, 1, 1)]


def test_it_changes_no_cost_and_holds_for_a_settled_tick(shop):
    before = shop.status().cost
    shop.post(settlement(1, 0), applied(1, [999, 999]))
    assert shop.status().cost == before
    assert entries(shop)[1:] == [(APPLIED, 1, 999), (APPLIED, 2, 999)]
    spent = pytest.approx(before + sum(shop.bid()["amounts"]))
    assert (shop.status().cost, shop.status().spent_today) == (spent, spent)


def test_an_array_has_the_order_of_its_own_bid_and_a_removed_channel_is_left_out(shop):
    shop.restart([{"channels": ["new", "newer", "search"]}])
    shop.tick()
    assert reasons(shop.post(applied(1, [3, 4]), applied(2, [5, 6, 7]))) == []
    assert entries(shop) == [(APPLIED, 3, 3), (APPLIED, 1, 5), (APPLIED, 2, 6), (APPLIED, 3, 7)]


def test_a_campaign_that_lists_no_channels_has_the_default_one(deploy):
    shop = deploy()
    shop.tick()
    shop.post(applied(1, {"default": 2}), applied(1, [3]))
    assert entries(shop) == [(APPLIED, 1, 2), (UNAPPLIED, 1, 2), (APPLIED, 1, 3)]


def test_wrong_amounts_are_rejected_whole(shop):
    assert reasons(shop.post(applied(1, [1]), applied(1, {"video": 1, "serch": 2}))) == [
        "amounts: found 1; expected 2, one for each channel, or an object by name",
        'amounts: unknown channel "serch" (did you mean "search"?)',
    ]
    assert entries(shop) == []


def test_a_repeat_is_a_duplicate_in_either_form_even_when_it_is_too_late(deploy):
    shop = deploy(LISTED | {"window": 2})
    shop.tick()
    first = applied(1, [1, 2])
    shop.post(first)
    for _ in range(2):
        same, other = first | {"amounts": {"video": 2, "search": 1}}, first | {"amounts": [2, 1]}
        receipt = shop.post(first, same, other)
        assert (receipt.duplicates, [each.index for each in receipt.conflicts]) == (3, [2])
        shop.tick(4)


def test_their_amounts_count_toward_the_size_of_a_batch(shop, monkeypatch):
    monkeypatch.setattr(inbox, "BATCH", 6)
    shop.post(*(applied(-n, [n, n + 0.5]) for n in range(5)))
    assert [amount for *_, amount in entries(shop)] == [n / 2 for n in range(10)]
    assert shop.rows("SELECT count(*) FROM tick_parts") == [(1,)]
    assert (shop.status().events, shop.rows("SELECT * FROM inbox")) == (5, [])
