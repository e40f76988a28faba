"""Statements from before the first bid, and those that name a date."""

import pytest

from bidder.messages import Event, format_time, parse_time
from bidder.rewards.entries import APPLIED, CHANGE, HISTORY, UNAPPLIED
from bidder.store import prune
from bidder.store.campaigns import control
from bidder.store.events.directory import Directory
from bidder.store.events.periods import Periods
from bidder.store.sql.database import Busy
from tests.deployment import MINUTE, SECOND, START
from tests.statements import applied, reasons, received, totals
from tests.trading import audited, sell

HOUR, DAY = 60 * MINUTE, 1440 * MINUTE
REPORTED = {"pricing": "reported", "learn_after": 2, "window": 10}


def send(shop, *events):
    assert reasons(shop.post(*events)) == []
    shop.tick()
    assert audited(shop).difference is None


def costs(shop):
    return dict(shop.rows("SELECT tick, cost FROM ticks WHERE cost != 0"))


def test_history_posted_before_the_first_tick_comes_with_it_and_counts_toward_nothing(deploy):
    shop = deploy(REPORTED | {"daily_budget": 50, "total_budget": 50, "time_zone": "Europe/Paris"})
    shop.now -= 7 * MINUTE + 13
    timed = totals(None, served_at=format_time(START - 600 * MINUTE + 5), cost=200)
    shop.post(totals(0, cost=100, value=9), applied(-1, [2]), timed, totals("2020-03-29", cost=300))
    assert (shop.status().events, shop.status().cost) == (4, 0)
    shop.now = START
    send(shop)
    short_day = parse_time("2020-03-29T00:00:00+01:00")
    assert received(shop, "tick", "age", "kind", "cost", "starts", "ends") == [
        (HISTORY, 0, CHANGE, 100, START - MINUTE, START),
        (HISTORY, 0, APPLIED, 0, START - 2 * MINUTE, START - MINUTE),
        (HISTORY, 0, CHANGE, 200, START - 600 * MINUTE, START - 599 * MINUTE),
        (HISTORY, 0, CHANGE, 300, short_day, short_day + 23 * HOUR),
    ]
    status = shop.status()
    assert (status.tick, status.events, status.amounts[0] > 0) == (1, 4, True)
    assert (status.value, status.cost, status.spent_today, status.flight.spent) == (0, 0, 0, 0)
    assert shop.bidder.metrics.registry.get_sample_value("gold_reward_delay_seconds_count") == 0


def test_a_period_stays_the_same_through_restarts_pruning_and_edits(deploy):
    shop = deploy(REPORTED)
    first = totals(-1, cost=10)
    send(shop, first, totals("2026-11-01", cost=20), applied("2026-11-01", [2]))
    shop.now += HOUR
    shop.restart([REPORTED | {"time_zone": "Asia/Tokyo"}], tick="20s")
    sell(shop, 90)
    list(prune.prune(shop.bidder.database, shop.now, MINUTE))
    assert shop.rows("SELECT min(first_tick) FROM spans") == [(2,)]
    shop.restart()
    assert shop.post(first).duplicates == 1
    same_tick = totals(None, served_at=format_time(START - 61 * SECOND), cost=7)
    send(shop, same_tick, totals("2026-11-01", cost=21), applied("2026-11-01", [3]))
    day = parse_time("2026-11-01T00:00:00Z")
    assert received(shop, "kind", "cost", "amount", "starts", "ends")[-4:] == [
        (CHANGE, -3, 0, START - 2 * MINUTE, START - MINUTE),
        (CHANGE, 1, 0, day, day + DAY),
        (UNAPPLIED, 0, 2, day, day + DAY),
        (APPLIED, 0, 3, day, day + DAY),
    ]
    pruned = totals(None, served_at=format_time(START + SECOND), cost=1)
    assert "too late" in reasons(shop.post(pruned))[0]


def test_single_events_and_bids_that_were_never_made_are_no_history(deploy):
    shop = deploy(REPORTED, tick="1d")
    before = {"served_at": format_time(START - HOUR)}
    events = [{"id": "s", "value": 1} | before, {"id": "p", "type": "spend", "cost": 1} | before]
    events += [{"id": "z", "tick": 0, "value": 1}, totals(2, cost=1), totals(-30_000, cost=1)]
    for _ in range(2):
        found = reasons(shop.post(*events))
        assert len(found) == len(events)
        assert found[-1] == "tick -30000 is before 1970, in ticks of 1d"
        shop.tick()


@pytest.mark.parametrize(("zone", "expected"), [("UTC", {1: 21, 2: 22}), ("Asia/Tokyo", {1: 22})])
def test_a_date_names_the_daily_tick_in_force_at_local_noon(deploy, zone, expected):
    shop = deploy(REPORTED | {"time_zone": zone}, tick="1d")
    shop.tick(2)  # at 09:00 UTC, which is 18:00 in Tokyo
    send(shop, *(totals(f"2026-12-{day}", cost=day) for day in (20, 21, 22)))
    assert costs(shop) == expected
    send(shop, totals(1, cost=5))
    assert costs(shop) == expected | {1: 5}
    send(shop, totals(f"2026-12-{expected[1]}", cost=6))
    assert costs(shop) == expected | {1: 6}


def test_the_dates_of_a_bid_that_stood_for_days_add_up(deploy):
    shop = deploy(REPORTED, tick="1d")
    shop.tick()
    shop.post({"id": "p", "type": "spend", "tick": 1, "cost": 100})
    shop.step(after=3 * DAY)
    send(shop, *(totals(f"2026-12-{day}", cost=day) for day in (22, 21, 23, 24)))
    assert costs(shop) == {1: 21 + 22 + 23, 2: 24}
    send(shop, totals("2026-12-22", cost=2))
    assert costs(shop) == {1: 21 + 2 + 23, 2: 24}


def test_a_date_keeps_its_tick_when_the_time_zone_is_edited(deploy):
    shop = deploy(REPORTED, tick="1d")
    shop.tick(3)
    send(shop, totals("2026-12-22", cost=4))
    shop.restart([REPORTED | {"time_zone": "Asia/Tokyo"}])
    send(shop, totals("2026-12-22", cost=5))
    assert costs(shop) == {2: 5}


def test_a_date_waits_for_the_bid_that_will_be_in_force_at_its_noon(deploy):
    shop = deploy(REPORTED, tick="1d")
    shop.tick()
    shop.now += 20 * HOUR
    assert "send it again after that bid" in reasons(shop.post(totals("2026-12-22", cost=4)))[0]
    shop.tick()
    assert control.retry_rejected(shop.bidder.database, []).accepted == 1
    shop.tick()
    assert costs(shop) == {2: 4}


@pytest.mark.parametrize("hours", [0, 5], ids=["before noon", "after noon"])
def test_with_shorter_ticks_a_date_that_was_bid_in_is_refused(deploy, hours):
    shop = deploy(REPORTED, tick="1h")
    shop.now += hours * HOUR
    shop.tick(30)
    receipt = shop.post(*(totals(f"2026-12-{day}", cost=1) for day in (20, 21, 22)))
    assert [each.index for each in receipt.rejected] == [1, 2]
    for reason in reasons(receipt):
        assert "ticks last 1h; send an event for each tick, with tick or served_at" in reason


def test_two_instances_cannot_give_a_date_two_ticks(deploy):
    shop = deploy(REPORTED, tick="1d")
    event = Event("a", "shoes", "totals", date="2026-12-21", cost=1)
    with shop.bidder.database.read() as tx:
        slow, listing = Periods(tx, [1], [(1, event.date)]), Directory().find(tx, ["shoes"])
        assert slow.tick_of(event, shop.now, listing["shoes"]) == HISTORY
    shop.tick()
    shop.post(totals(event.date, cost=1))
    with shop.bidder.database.write() as tx, pytest.raises(Busy):
        slow.save(tx, [(1, event.date)])
