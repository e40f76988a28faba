"""Which tick an event belongs to, and when it is too late."""

import pytest

from bidder.messages import format_time
from tests.deployment import MINUTE, SECOND, START


def tick_of(shop, served_at):
    """The tick that a sale is credited to, or the reason why it is not."""
    receipt = shop.post({"id": str(served_at), "served_at": served_at, "value": 1})
    if receipt.rejected:
        return receipt.rejected[0].reason
    return shop.rows("SELECT tick FROM events ORDER BY seq")[-1][0]


def test_served_at_names_the_bid_in_force_even_through_downtime(deploy):
    shop = deploy()
    shop.tick(3)
    assert tick_of(shop, START + MINUTE) == 2
    shop.restart(tick="10s")
    shop.step(after=60 * MINUTE)
    back = shop.now
    shop.tick(2)
    assert shop.bid()["tick"] == 6
    times = [START, START + MINUTE - 1, START + 2 * MINUTE, back - 1, back, back + 10 * SECOND]
    assert [tick_of(shop, time) for time in times] == [1, 1, 3, 3, 4, 5]


def test_a_whole_second_goes_to_the_bid_that_held_for_most_of_it(deploy):
    shop = deploy()
    shop.step(after=700_000)
    shop.tick()
    shop.step(after=10 * MINUTE + 500_000)
    assert shop.bid()["issued_at"] == "2026-12-21T09:11:01.200000Z"
    seconds = ["09:00:00", "09:01:00", "09:01:01", "09:11:00", "09:11:01", "09:11:01.000"]
    assert [tick_of(shop, f"2026-12-21T{each}Z") for each in seconds] == [1, 1, 2, 2, 3, 2]


def test_clock_skew_is_allowed_for_but_a_bid_never_made_is_not(deploy):
    shop = deploy()
    assert "names no bid" in tick_of(shop, format_time(START))
    shop.tick(2)
    assert tick_of(shop, shop.now + 2 * MINUTE) == 2
    assert "in the future" in tick_of(shop, shop.now + 60 * MINUTE)
    assert "names no bid" in tick_of(shop, START - 1)
    assert "never bid" in shop.post({"id": "a", "tick": 3, "value": 1}).rejected[0].reason


@pytest.mark.parametrize("window", [3, "3m"])
def test_an_event_past_the_window_is_too_late_unless_it_is_a_repeat(deploy, window):
    shop = deploy({"window": window})
    shop.tick(4)
    shop.now += MINUTE - 1
    sale = {"id": "a", "tick": 1, "value": 5}
    assert shop.post(sale).accepted == 1
    shop.tick()
    shop.now += 1
    refund = {"id": "r", "type": "adjustment", "adjusts": "a", "value": 0}
    receipt = shop.post(sale, sale | {"id": "b"}, sale | {"id": "c", "tick": 2}, refund)
    assert (receipt.accepted, receipt.duplicates) == (1, 1)
    assert [(r.index, r.reason[:8]) for r in receipt.rejected] == [(1, "too late"), (3, "too late")]


@pytest.mark.parametrize(("window", "accepted"), [(3, 1), ("3m", 0)])
def test_downtime_uses_up_a_duration_but_not_a_count_of_ticks(deploy, window, accepted):
    shop = deploy({"window": window})
    shop.tick()
    shop.step(after=60 * MINUTE)
    assert shop.post({"id": "a", "tick": 1, "value": 5}).accepted == accepted
