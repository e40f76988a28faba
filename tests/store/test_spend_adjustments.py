"""Clicks on spend events, and adjustments that restate those events."""

import itertools
import json

import pytest
from sqlalchemy import text

from bidder.store.ticks import entry_formats
from tests.deployment import payload, settlement
from tests.trading import audited

REPORTED = {"pricing": "reported"}


def spend(name="s", **more):
    bought = {"cost": 10, "expected_value": 30, "clicks": 4}
    return {"id": name, "type": "spend", "tick": 1} | bought | more


def sale(name="s"):
    return {"id": name, "tick": 1, "value": 100}


def adjustment(name, adjusts="s", **amounts):
    return {"id": name, "type": "adjustment", "adjusts": adjusts} | amounts


def entries(shop):
    packed = [data for (data,) in shop.rows("SELECT entries FROM ticks ORDER BY tick")]
    return entry_formats.decode(packed)[0]


def received(shop):
    """The cost, expected value and clicks that the engine has been given for tick 1."""
    stored = entries(shop)
    return tuple(stored[name][stored["tick"] == 1].sum() for name in ("cost", "expected", "clicks"))


def post_in_turn(shop, events, ticks_between=1):
    for event in events:
        assert shop.post(event).accepted == 1
        shop.tick(ticks_between)
    shop.tick()


@pytest.fixture
def shop(deploy):
    shop = deploy(REPORTED)
    shop.tick()
    return shop


def test_clicks_add_up_on_their_tick(shop):
    post_in_turn(shop, [spend(), spend("t", clicks=0.5), spend("u", clicks=None)])
    assert received(shop) == (30, 90, 4.5)
    assert shop.rows("SELECT clicks FROM ticks WHERE tick = 1") == [(4.5,)]


@pytest.mark.parametrize(
    ("amounts", "counted"),
    [
        ({"cost": 6}, (6, 30, 4)),
        ({"cost": 6, "clicks": 0}, (6, 30, 0)),
        ({"cost": 12, "expected_value": 7, "clicks": 5}, (12, 7, 5)),
        ({"cost": 0}, (0, 0, 0)),
        ({"cost": 0, "clicks": 0}, (0, 0, 0)),
        ({"cost": 0, "clicks": 4}, (0, 30, 4)),
    ],
)
def test_what_is_left_out_stands_unless_only_zeros_are_stated(shop, amounts, counted):
    earlier = adjustment("x", cost=1, expected_value=1, clicks=1)
    post_in_turn(shop, [spend(), earlier, adjustment("y", **amounts)])
    assert received(shop) == counted
    assert shop.rows("SELECT cost, clicks FROM ticks WHERE tick = 1") == [counted[::2]]
    assert (shop.status().cost, shop.status().spent_today) == (counted[0], counted[0])
    assert audited(shop).ok


@pytest.mark.parametrize("ticks_between", [0, 1])
def test_the_latest_wins_in_every_order_of_arrival_and_repeats_count_once(shop, ticks_between):
    for done, order in enumerate(itertools.permutations(range(3)), 1):
        name = f"spend-{done}"
        events = [
            spend(name),
            adjustment(f"old-{done}", name, cost=0, occurred_at="2026-12-21T08:00:00Z"),
            adjustment(f"new-{done}", name, cost=7, clicks=3, occurred_at="2026-12-21T08:30:00Z"),
        ]
        post_in_turn(shop, [events[index] for index in order], ticks_between)
        assert shop.post(*events).duplicates == 3
        assert received(shop) == (7 * done, 30 * done, 3 * done), order
        assert (shop.status().cost, shop.status().spent_today) == (7 * done, 7 * done)
    assert shop.rows("SELECT count(*) FROM rejected") == [(0,)]
    assert audited(shop).ok


def test_a_large_batch_of_them_is_applied_and_survives_a_restart(shop):
    shop.post(*(adjustment(f"x{i}", f"s{i}", cost=1) for i in range(100)))
    shop.tick()
    shop.post(*(spend(f"s{i}") for i in range(200)))
    shop.tick()
    shop.post(*(adjustment(f"y{i}", f"s{i}", cost=2, clicks=1) for i in range(150, 200)))
    assert shop.status().cost == 100 + 500 + 100
    shop.restart()
    shop.tick()
    assert received(shop) == (700, 6000, 650)


def test_the_difference_goes_to_the_spends_own_tick_and_day(deploy):
    shop = deploy(REPORTED, tick="6h")
    shop.tick()
    shop.post(spend())
    shop.tick(3)
    shop.post(spend("today", tick=4, cost=3), adjustment("x", cost=4))
    shop.tick()
    assert entries(shop)[["tick", "age", "cost"]].tolist() == [(1, 0, 10), (4, 0, 3), (1, 3, -6)]
    assert (shop.status().cost, shop.status().spent_today) == (7, 3)


def test_where_the_bid_is_the_price_only_what_was_bought_is_restated(deploy):
    shop = deploy()
    shop.tick()
    cost = shop.bid()["amounts"][0]
    post_in_turn(shop, [spend(), adjustment("x", cost=2, clicks=9)])
    assert received(shop) == (0, 30, 9)
    assert shop.rows("SELECT cost FROM ticks WHERE tick = 1") == [(cost,)]


def test_a_settlement_fixes_the_cost_but_not_the_clicks(shop):
    late = [spend("t"), adjustment("x", cost=2, clicks=1)]
    post_in_turn(shop, [spend(), settlement(1, 30, cost=4), *late])
    assert shop.rows("SELECT cost, clicks FROM ticks WHERE tick = 1") == [(4, 5)]
    assert audited(shop).ok


def test_one_past_the_window_of_its_spend_is_too_late(deploy):
    shop = deploy(REPORTED | {"window": 2, "learn_after": 1})
    shop.tick()
    shop.post(spend())
    shop.tick(3)
    assert "too late" in shop.post(adjustment("x", cost=0)).rejected[0].reason


def test_a_cost_beside_a_value_is_ignored_on_a_sale(shop):
    post_in_turn(shop, [sale(), adjustment("x", value=40, cost=7, clicks="many")])
    assert (shop.status().value, shop.status().cost) == (40, 0)


MISMATCHES = [
    (sale(), {"cost": 0}, "a sale; restate it with value"),
    (spend(), {"value": 0}, "a spend; restate it with cost"),
    (settlement(1, 9, id="s", cost=2), {"cost": 0}, "a settlement; only a sale or a spend"),
    (adjustment("s", "other", cost=1), {"cost": 0}, "an adjustment; only a sale or a spend"),
]


@pytest.mark.parametrize(("event", "amounts", "reason"), MISMATCHES)
def test_a_mismatch_is_rejected_in_its_events_batch_or_a_later_one(shop, event, amounts, reason):
    wrong = adjustment("x", **amounts)
    for receipt in (shop.post(wrong, event), shop.post(wrong)):
        assert [(each.index, reason in each.reason) for each in receipt.rejected] == [(0, True)]
    assert shop.status().events == 1


@pytest.mark.parametrize("ticks_between", [0, 1])
@pytest.mark.parametrize(("event", "amounts", "reason"), MISMATCHES)
def test_a_mismatch_that_overtook_its_event_is_rejected_when_that_comes(
    shop, event, amounts, reason, ticks_between
):
    wrong = adjustment("x", **amounts)
    post_in_turn(shop, [wrong, event], ticks_between)
    counted = (event.get("value", 0), event.get("cost", 0)) if "tick" in event else (0, 0)
    assert (shop.status().value, shop.status().cost) == counted
    ((kept, why),) = shop.rows("SELECT payload, reason FROM rejected")
    assert (json.loads(kept), reason in why) == (json.loads(payload(wrong)), True)
    assert shop.rows("SELECT id FROM restatements WHERE adjusts = 's'") == []


def test_a_mismatch_does_not_displace_an_adjustment_that_waits_with_it(shop):
    post_in_turn(shop, [adjustment("x", cost=3), adjustment("y", value=0), spend()])
    assert received(shop) == (3, 30, 4)
    assert shop.rows("SELECT count(*) FROM rejected") == [(1,)]


@pytest.mark.parametrize("field", ["cost", "expected_value", "clicks"])
def test_a_repeat_with_another_amount_is_a_conflict(shop, field):
    events = [spend(), adjustment("x", cost=6)]
    shop.post(*events)
    assert shop.post(*(event | {field: 99} for event in events)).duplicates == 2
    shop.tick()
    assert received(shop) == (6, 30, 4)
    assert shop.rows("SELECT count(*) FROM rejected WHERE reason LIKE 'conflict%'") == [(2,)]


def test_a_mismatch_that_another_instance_stored_at_the_same_moment_is_rejected(shop):
    shop.post(spend(), adjustment("x", "unseen", value=0))
    with shop.bidder.database.write() as tx:  # as if neither had seen the other's transaction
        tx.execute(text("UPDATE events SET adjusts = 's' WHERE id = 'x'"))
    shop.tick()
    assert received(shop) == (10, 30, 4)
    assert "restate it with cost" in shop.rows("SELECT reason FROM rejected")[0][0]
