"""Totals for ticks that were bid, beside single events, adjustments and settlements."""

import pytest

from bidder.messages import format_time
from bidder.store import prune
from bidder.store.campaigns import control
from bidder.store.events import inbox
from tests.deployment import MINUTE, SECOND, START, settlement
from tests.statements import reasons, received, totals
from tests.trading import audited

LISTED = {"pricing": "reported", "channels": ["search", "video"], "learn_after": 2, "window": 10}


def sale(name, value, **more):
    return {"id": name, "tick": 1, "value": value} | more


def spend(name, cost, **more):
    return {"id": name, "type": "spend", "tick": 1, "cost": cost} | more


def adjustment(adjusts, **amounts):
    return {"id": f"adjusts-{adjusts}", "adjusts": adjusts} | amounts


def at(minutes):
    return format_time(START + minutes * MINUTE)


def send(shop, *events):
    """Post and tick. Returns the value and cost, which must be the same before the tick."""
    assert reasons(shop.post(*events)) == []
    waiting = shop.status()
    shop.tick()
    status = shop.status()
    assert (waiting.value, waiting.cost) == (status.value, status.cost)
    assert audited(shop).difference is None
    return status.value, status.cost


@pytest.fixture
def shop(deploy):
    shop = deploy(LISTED)
    shop.tick()
    return shop


def test_they_reach_the_engine_as_the_difference_that_they_make(shop):
    send(shop, totals(1, channel="video", cost=10, clicks=8, sales=0.5, value=30))
    assert send(shop, totals(1, channel="video", cost=12, sales=2.25, value=90)) == (90, 12)
    assert received(shop, "tick", "age", "channel", "value", "cost", "clicks", "sales") == [
        (1, 0, 2, 30, 10, 8, 0.5),
        (1, 1, 2, 60, 2, -8, 1.75),
    ]
    assert shop.rows("SELECT value, cost, clicks FROM ticks WHERE tick = 1") == [(90, 12, 0)]
    assert shop.status().spent_today == 12


def test_stated_amounts_replace_single_events_and_the_others_stay_their_sum(shop):
    singles = [
        spend("p", 4, clicks=3, expected_value=7),
        sale("s", 50),
        sale("t", 9),
        sale("r", -2),
    ]
    assert send(shop, *singles, adjustment("t", value=0), sale("v", 1, channel="video")) == (49, 4)
    assert send(shop, totals(1, cost=10)) == (49, 10)
    assert send(shop, spend("q", 3, clicks=1), sale("u", 5), adjustment("p", cost=2)) == (54, 10)
    assert send(shop, totals(1, value=70, sales=3)) == (71, 5)
    sums = [
        sum(column) for column in zip(*received(shop, "expected", "clicks", "sales"), strict=True)
    ]
    assert sums == [7, 4, 4]


def test_the_latest_occurred_at_wins_and_else_the_last_to_come(shop):
    assert send(shop, totals(1, cost=5, occurred_at=at(2))) == (0, 5)
    assert send(shop, totals(1, cost=3, occurred_at=at(1))) == (0, 5)
    assert send(shop, totals(1, cost=8), totals(1, cost=7)) == (0, 7)


def test_the_same_figures_again_make_no_entry_but_the_first_zeros_do(shop):
    send(shop, totals(1, cost=0), totals(1, cost=0))
    assert len(received(shop, "cost")) == 1


@pytest.mark.parametrize(("channels", "name"), [(["search"], "search"), (1, "web")])
def test_a_lone_channel_is_the_same_named_or_not(deploy, channels, name):
    shop = deploy(LISTED | {"channels": channels})
    shop.tick()
    send(shop, spend("p", 1), spend("q", 2, channel=name))
    assert send(shop, totals(1, cost=10, channel=name), spend("r", 4)) == (0, 10)
    assert send(shop, totals(1, cost=12)) == (0, 12)
    assert received(shop, "channel", "cost")[2:] == [(0, 7), (0, 2)]


def test_they_follow_their_channel_when_the_list_is_edited(shop):
    send(shop, totals(1, channel="video", cost=10))
    shop.restart([LISTED | {"channels": ["video", "new", "search"]}])
    shop.tick()
    assert send(shop, totals(1, channel="video", cost=6)) == (0, 6)
    assert received(shop, "channel", "cost") == [(2, 10), (1, -4)]


def test_where_the_bid_is_the_price_their_cost_is_ignored(deploy, caplog):
    shop = deploy()
    shop.tick()
    shop.post(spend("p", 3), totals(1, cost=999, clicks=4, value=7))
    shop.tick()
    assert received(shop, "value", "cost", "clicks") == [(0, 0, 0), (7, 0, 4)]
    assert 'pricing = "reported"' in caplog.text
    assert audited(shop).ok


@pytest.mark.parametrize(("stated", "cost"), [({}, 12), ({"cost": 5}, 5)])
def test_a_settlement_replaces_what_it_states_of_totals_before_and_after_it(shop, stated, cost):
    send(shop, totals(1, cost=10, value=30), settlement(1, 44, **stated))
    assert send(shop, totals(1, cost=12, value=90, sales=2)) == (44, cost)
    assert send(shop, sale("refund", -4, occurred_at=at(9))) == (40, cost)


def test_they_use_up_a_budget(deploy):
    shop = deploy(LISTED | {"daily_budget": 100})
    shop.tick()
    send(shop, totals(1, cost=100))
    assert shop.bid()["amounts"] == [0, 0]
    send(shop, totals(1, cost=1))
    assert min(shop.bid()["amounts"]) > 0


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (totals(2, cost=1), "tick 2 was never bid"),
        (totals(None, cost=1, served_at=at(6)), "is in the future"),
        (totals("2026-12-22", cost=1), "date 2026-12-22 is in the future"),
        (totals(1, cost=1, occurred_at=at(3000)), "is in the future"),
        (totals(1, cost=1, channel="serch"), 'did you mean "search"'),
        (totals(1, cost=-1), "not negative"),
        ({"id": "x", "adjusts": "t", "value": 1}, "to correct them, send new totals"),
        ({"id": "x", "adjusts": "old", "cost": 1}, "to correct them, send new totals"),
        ({"id": "x", "click_id": "t", "value": 1}, "names an event of type totals"),
    ],
)
def test_what_is_rejected_changes_nothing(shop, event, reason):
    shop.post(totals(1, id="t", cost=5), totals(-99, id="old", cost=5))
    (found,) = reasons(shop.post(event))
    assert reason in found
    assert send(shop) == (0, 5)


def test_an_adjustment_that_overtakes_totals_is_refused_when_they_come(shop):
    send(shop, adjustment("t", cost=1))
    assert send(shop, totals(1, id="t", cost=5)) == (0, 5)
    assert "send new totals" in shop.rows("SELECT reason FROM rejected")[0][0]


@pytest.mark.parametrize(
    "change", [{"sales": 2}, {"tick": 0}, {"occurred_at": at(1)}, {"channel": "video"}]
)
def test_an_id_counts_once_and_is_a_conflict_with_other_contents(shop, change):
    first, timed = totals(1, cost=5), totals(None, served_at=at(0), cost=6)
    send(shop, first, timed)
    receipt = shop.post(first, timed, first | change)
    assert receipt.duplicates == 3
    assert [each.reason.endswith(f"({next(iter(change))})") for each in receipt.conflicts] == [True]
    assert send(shop) == (0, 6)


def test_retried_totals_count_as_of_their_first_arrival(shop):
    assert shop.post(totals(1, channel="new", cost=5), totals(0, channel="new", cost=9)).rejected
    shop.restart([LISTED | {"channels": ["search", "new"]}])
    shop.now += SECOND
    send(shop, totals(1, channel="new", cost=7))
    assert control.retry_rejected(shop.bidder.database, []).accepted == 2
    assert send(shop) == (0, 7)
    assert received(shop, "tick", "cost") == [(1, 7), (0, 9)]


def test_a_backlog_in_batches_counts_the_same(shop, monkeypatch):
    monkeypatch.setattr(inbox, "BATCH", 3)
    shop.post(*(spend(f"p{n}", 1, clicks=1) for n in range(4)), totals(1, cost=10))
    shop.post(*(spend(f"q{n}", 1, clicks=1) for n in range(4)), totals(1, clicks=2))
    shop.tick()
    assert shop.rows("SELECT cost, clicks FROM ticks WHERE tick = 1") == [(8, 2)]
    assert audited(shop).ok


def test_only_a_campaign_with_totals_keeps_sums(deploy):
    shop = deploy(LISTED, LISTED | {"name": "hats"})
    shop.tick(2)
    send(shop, spend("p", 1), spend("p", 2, campaign="hats"), totals(0, cost=1, campaign="hats"))
    send(shop, totals(2, cost=5))
    assert shop.rows("SELECT campaign_id, tick, cost FROM single_sums") == [(1, 1, 1)]
    assert send(shop, totals(1, cost=3)) == (0, 8)


def test_pruning_takes_them_with_their_ticks_and_leaves_the_audit_sound(shop, monkeypatch):
    monkeypatch.setattr(prune, "BATCH", 20)
    for tick in range(1, 90):
        late = max(tick - 9, 1)
        masked = spend(f"p{tick}", 1, tick=late, clicks=1, expected_value=1)
        stated = {"id": f"a{tick}", "type": "applied", "tick": late, "amounts": [1, 2]}
        shop.post(totals(late, cost=tick, clicks=2), masked, stated)
        shop.tick()
    before = shop.status()
    for _ in prune.prune(shop.bidder.database, shop.now, 15 * MINUTE):
        assert audited(shop).difference is None
    ((first,),) = shop.rows("SELECT min(tick) FROM ticks")
    for table in ("totals", "applied", "single_sums"):
        assert shop.rows(f"SELECT min(tick) FROM {table}") == [(first,)]
    assert (first > 30, shop.status()) == (True, before)
    assert "too late" in reasons(shop.post(totals(1, cost=1)))[0]


def test_totals_with_sales_keep_the_feed_from_seeming_silent(shop):
    shop.post(totals(1, cost=1), totals(0, sales=1))
    assert shop.rows("SELECT last_sale_at FROM feed") == [(0,)]
    shop.post(totals(1, sales=1))
    assert shop.rows("SELECT last_sale_at FROM feed") == [(shop.now,)]
