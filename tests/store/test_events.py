"""What each type of event does to a campaign's money and to its pool."""

import itertools

import pytest

from bidder.store.campaigns.control import retry_rejected
from tests.deployment import PAPER, settlement

REPORTED = {"pricing": "reported"}


def sale(name, value, tick=1):
    return {"id": name, "tick": tick, "value": value}


def spend(name, cost, tick=1):
    return {"id": name, "type": "spend", "tick": tick, "cost": cost}


def adjustment(name, value, adjusts="a", **more):
    return {"id": name, "type": "adjustment", "adjusts": adjusts, "value": value} | more


def rewards(shop):
    return dict(shop.rows("SELECT tick, reward FROM pool"))


def test_sales_add_up_and_a_tick_costs_its_amounts(deploy):
    shop = deploy({"learn_after": 1, "window": 1, "channels": 2})
    shop.tick()
    cost = sum(shop.bid()["amounts"])
    assert shop.post(sale("a", 30), sale("b", 12)).accepted == 2
    before = shop.status()
    assert (before.events, before.value, before.cost) == (2, 42, cost)
    shop.tick(2)
    assert (shop.status().events, shop.status().value) == (2, 42)
    assert rewards(shop) == {1: 42 - cost}


def test_spend_adds_up_where_costs_are_reported(deploy):
    shop = deploy(REPORTED | {"learn_after": 1, "window": 1})
    shop.tick()
    shop.post(spend("s", 2), spend("t", 3), sale("a", 9))
    shop.tick(2)
    assert (shop.status().cost, shop.status().spent_today, rewards(shop)) == (5, 5, {1: 4})


def test_spend_costs_nothing_and_warns_once_where_the_bid_is_the_price(deploy, caplog):
    shop = deploy()
    shop.tick()
    assert shop.post(spend("s", 2)).accepted == shop.post(spend("t", 2)).accepted == 1
    assert shop.status().cost == shop.bid()["amounts"][0]
    assert caplog.text.count('pricing = "reported"') == 1


def test_a_sale_after_its_tick_was_used_counts_in_the_totals_and_the_curve(deploy):
    shop = deploy(REPORTED | {"learn_after": 1, "window": 50})
    shop.tick()
    shop.post(sale("a", 10))
    shop.tick(3)
    assert shop.rows("SELECT fate FROM pool WHERE tick = 1") == [("used",)]
    shop.post(sale("b", 30))
    shop.tick(30)
    status = shop.status()
    assert (status.value, rewards(shop)[1]) == (40, 10)
    assert {point.age_seconds: point.share for point in status.delay_curve}[60] < 0.9


@pytest.mark.parametrize("ticks_between", [0, 1])
def test_the_latest_adjustment_wins_in_every_order_of_arrival(deploy, ticks_between):
    shop = deploy()
    shop.tick()
    for done, order in enumerate(itertools.permutations(range(3)), 1):
        name = f"sale-{done}"
        events = [
            sale(name, 100),
            adjustment(f"old-{done}", 50, name, occurred_at="2026-12-21T08:00:00Z"),
            adjustment(f"new-{done}", 7, name, occurred_at="2026-12-21T08:30:00Z"),
        ]
        for index in order:
            assert shop.post(events[index]).accepted == 1
            shop.tick(ticks_between)
        shop.tick()
        assert shop.status().value == 7 * done, order
    assert shop.rows("SELECT value FROM ticks WHERE tick = 1") == [(42,)]


def test_without_times_the_last_adjustment_wins_and_an_early_one_waits(deploy):
    shop = deploy()
    shop.tick()
    steps = [
        ([adjustment("x", 5), adjustment("y", 8)], 0),
        ([sale("a", 100)], 8),
        ([adjustment("z", 0)], 0),
    ]
    for events, value in steps:
        shop.post(*events)
        assert shop.status().value == value
        shop.tick()
        assert shop.status().value == value


def test_only_a_sale_can_be_adjusted(deploy):
    shop = deploy()
    shop.tick()
    shop.post(settlement(1, 9))
    assert "only a sale" in shop.post(adjustment("x", 0, "settles-1")).rejected[0].reason


@pytest.mark.parametrize("ticks_between", [0, 1])
def test_a_settlement_replaces_the_sales_and_spend_around_it(deploy, ticks_between):
    shop = deploy(REPORTED)
    shop.tick()
    before, after = [sale("a", 100), spend("s", 50)], [sale("b", 1), spend("t", 1)]
    for event in [*before, settlement(1, 30, cost=4), *after, adjustment("x", 0)]:
        assert shop.post(event).accepted == 1
        shop.tick(ticks_between)
    shop.tick()
    assert (shop.status().value, shop.status().cost, rewards(shop)) == (30, 4, {1: 26})


def test_a_settlement_without_a_cost_keeps_the_spend(deploy):
    shop = deploy(REPORTED)
    shop.tick()
    shop.post(spend("s", 5), settlement(1, 30))
    shop.tick()
    assert (shop.status().cost, rewards(shop)) == (5, {1: 25})


def test_a_second_settlement_is_rejected_in_the_same_batch_or_a_later_one(deploy):
    shop = deploy()
    shop.tick()
    first = shop.post(settlement(1, 30), settlement(1, 31, id="second"))
    shop.tick()
    later = shop.post(settlement(1, 30), settlement(1, 32, id="third"))
    assert (first.accepted, later.duplicates, shop.status().value) == (1, 1, 30)
    for receipt in (first, later):
        assert [(r.index, r.reason) for r in receipt.rejected] == [(1, "tick 1 is already settled")]


def test_a_settlement_after_its_tick_was_used_corrects_only_the_totals(deploy):
    shop = deploy(PAPER | REPORTED | {"learn_after": 1})
    shop.tick()
    shop.post(sale("a", 10))
    shop.tick(2)
    shop.post(settlement(1, 25, cost=3))
    shop.tick()
    assert (shop.status().value, shop.status().cost, shop.status().updates) == (25, 3, 2)
    assert shop.rows("SELECT reward, used_by_tick FROM pool WHERE tick = 1") == [(10, 2)]


def test_a_predicted_value_stands_in_for_sales_that_are_too_rare_to_learn_from(deploy):
    shop = deploy(REPORTED | {"learn_after": 1, "window": 9})
    shop.tick()
    shop.post(spend("s", 2) | {"expected_value": 7})
    shop.tick(2)
    assert (shop.status().value, rewards(shop)) == (0, {1: pytest.approx(5, rel=0.001)})


def test_the_delay_curve_shows_in_the_status_and_survives_a_restart(deploy):
    shop = deploy({"name": "shoes", "max_bid": 50, "learn_after": 1, "window": 7})
    shop.tick(4)
    for tick in range(4, 90):
        shop.post(
            sale(f"soon{tick}", 1) | {"tick": tick}, sale(f"late{tick}", 3) | {"tick": tick - 3}
        )
        shop.tick()
    curve = shop.status().delay_curve
    shop.restart()
    assert shop.status().delay_curve == curve
    shares = {point.age_seconds: point.share for point in curve}
    assert (shares[60], shares[420]) == pytest.approx((0.25, 1), rel=0.2)


def test_a_campaign_says_when_its_budget_holds_it_back(deploy):
    shop = deploy({"name": "shoes", "max_bid": 50, "daily_budget": 100})
    shop.tick(2)
    assert (shop.status().state, shop.status().held_by_budget) == ("held by its budget", True)


def test_a_refund_after_a_settlement_counts_if_it_says_that_it_happened_later(deploy):
    shop = deploy()
    shop.tick()
    shop.post(*({"id": name, "tick": 1, "value": 30} for name in "ab"), settlement(1, 70))
    shop.tick()
    refund = {"type": "adjustment", "value": 0}
    shop.post(refund | {"id": "known", "adjusts": "a", "occurred_at": "2026-12-21T08:59:59Z"})
    assert shop.status().value == 70
    (undated,) = shop.post(refund | {"id": "undated", "adjusts": "b"}).conflicts
    assert "tick 1 is settled" in undated.reason
    later = {"occurred_at": "2026-12-21T09:00:30Z"}
    new = [refund | {"id": "new", "adjusts": "b"}, {"id": "part", "tick": 1, "value": -5}]
    assert not shop.post(*(each | later for each in new)).conflicts
    shop.tick()
    assert shop.status().value == 35
    assert shop.rows("SELECT value FROM ticks WHERE tick = 1") == [(35,)]


def test_a_retried_adjustment_does_not_override_a_newer_one(deploy):
    shop = deploy({"currency": "USD"})
    shop.tick()
    shop.post({"id": "sale", "tick": 1, "value": 30})
    restate = {"type": "adjustment", "adjusts": "sale"}
    assert shop.post(restate | {"id": "old", "value": 20, "currency": "EUR"}).rejected
    shop.restart([{}])
    shop.tick()
    shop.post(restate | {"id": "new", "value": 10})
    assert retry_rejected(shop.bidder.database, ()).accepted == 1
    shop.tick()
    assert shop.status().value == 10
