"""What a bid spent counts, and no bid outlives its flight or its campaign, whatever is edited."""

import pytest

from bidder.config import ConfigError
from bidder.messages import format_time
from bidder.store import prune
from bidder.store.campaigns import control
from tests.budgets.model import DAY
from tests.budgets.site import HOUR
from tests.deployment import MINUTE
from tests.statements import applied, totals
from tests.trading import audited

REPORTED = {"max_bid": 2, "pricing": "reported", "daily_budget": 100}
CAPPED = {"min_bid": 50, "max_bid": 50, "total_budget": 100}
SPEND = {"id": "spend", "type": "spend", "tick": 1, "cost": 150}
SALE = {"id": "sale", "tick": 1, "value": 40}


@pytest.mark.parametrize("edited", [["a", "c"], ["a"], 1], ids=["renamed", "removed", "unlisted"])
def test_events_for_a_former_channel_count(deploy, edited):
    shop = deploy(REPORTED | {"channels": ["a", "b"]})
    shop.tick()
    shop.restart([REPORTED | {"channels": edited}])
    shop.tick()
    on_b = {"channel": "b"}
    early = {"id": "early", "click_id": "spend", "value": 1} | on_b
    assert shop.post(early).accepted == 1
    receipt = shop.post(SPEND | on_b, SALE | on_b, applied(1, {"b": 1}))
    assert (receipt.accepted, receipt.rejected) == (3, [])
    shop.tick()
    status = shop.status()
    assert (status.spent_today, status.value, sum(status.amounts)) == (150, 41, 0)
    assert audited(shop).ok


@pytest.mark.parametrize(
    ("before", "after", "named"),
    [
        (["a"], ["a", "b"], {}),
        (["a"], ["z"], {}),
        (["a", "b"], ["a"], {}),
        (["a", "b"], 1, {"channel": "b"}),
        (1, ["a", "b"], {"channel": "web"}),
    ],
)
def test_totals_replace_what_was_sent_before_the_channels_changed(site, before, after, named):
    site.put(**REPORTED, channels=before)
    site.tick(2)
    site.post(SPEND | {"cost": 5} | named, SPEND | {"id": "2", "tick": 2, "cost": 1} | named)
    site.tick()
    site.post(totals(1, cost=10, **named))
    if after != ["z"]:  # There, the first totals of all are claimed only after the edit.
        site.tick()
    site.put(**REPORTED, channels=after)
    site.tick()
    assert site.post(totals(1, cost=30, **named), totals(2, cost=4, **named)).accepted == 2
    site.tick()
    assert (site.status().cost, audited(site).ok) == (34, True)


def test_a_deleted_campaign_bids_zero_once_and_keeps_its_days_spend(deploy):
    shop, keys = deploy({"name": "hats"}), REPORTED | {"name": "shoes"}
    database = shop.bidder.database
    control.put(database, shop.config, keys)
    shop.tick()
    control.remove(database, "shoes")
    shop.tick(3)
    bids = "SELECT tick, amounts FROM ticks WHERE campaign_id = 2 AND tick > 1 ORDER BY tick"
    assert shop.rows(bids) == [(2, "[0.0]")]
    assert shop.post(SPEND).accepted == 1
    control.put(database, shop.config, keys)
    shop.tick()
    assert (shop.status().spent_today, shop.bid()["amounts"]) == (150, [0])
    assert audited(shop).ok


def test_late_events_of_a_campaign_that_stays_deleted_reach_its_totals(deploy):
    shop = deploy(REPORTED, {"name": "hats"})
    shop.tick()
    shop.restart([{"name": "hats"}])
    shop.tick(2)
    shop.post(SPEND, SALE)
    shop.restart()
    for _ in range(2):
        list(prune.prune(shop.bidder.database, shop.now, 90 * DAY))
        shop.tick(2)
    counted = shop.rows("SELECT tick, amounts, cost, value FROM progress WHERE campaign_id = 1")
    assert (counted, shop.rows("SELECT * FROM inbox")) == ([(3, "[0.0]", 150, 40)], [])
    assert (len(shop.bidder.ticker.fleet.standings), audited(shop).ok) == (1, True)


@pytest.mark.parametrize("resets", [False, True])
def test_a_flight_that_starts_before_the_next_tick_counts_from_zero(site, resets):
    site.put(**CAPPED)
    site.tick(3)
    site.put(**CAPPED, starts=format_time(site.now + 20 * MINUTE))
    if resets:
        control.reset(site.database, "shoes")
    site.tick(3)
    assert [bid.amount for bid in site.bids_after(3)] == pytest.approx([50, 50, 0])


def test_a_starts_that_is_taken_back_gives_no_second_budget(site):
    site.put(**CAPPED)
    site.tick(3)
    site.put(**CAPPED, starts=format_time(site.now + DAY))
    site.tick()
    assert site.status().flight.spent == 0
    site.put(**CAPPED)
    site.tick()
    assert (site.status().flight.spent, site.bid()["amounts"]) == (pytest.approx(100), [0])


def test_the_status_names_no_budget_that_has_been_taken_out(site):
    keys = {"pricing": "reported", "max_bid": 20, "start_bid": 20, "learn_after": 2}
    keys["channels"] = ["a", "b"]
    site.put(**keys, total_budget=100)
    site.tick(6)
    for tick in (7, 8):
        site.tick()
        site.post(SPEND | {"id": str(tick), "tick": tick, "cost": 35, "channel": "ab"[tick - 7]})
    site.put(**keys, total_budget=100, daily_budget=200)
    site.tick()
    site.put(**keys)
    site.tick()
    assert "budget" not in site.status().limit


def test_a_bid_expires_when_its_flight_ends(site):
    began = site.now
    site.put(max_bid=50, ends=format_time(began + 90 * MINUTE))
    site.tick(3)
    lives = [(bid.amount > 0, bid.expires_at - began) for bid in site.bids_after()]
    assert lives == [(True, 90 * MINUTE), (True, 90 * MINUTE), (False, 5 * HOUR)]


def test_money_that_has_been_counted_keeps_its_currency(site):
    site.put(**REPORTED, currency="EUR")
    site.tick()
    site.put(**REPORTED, currency="JPY")  # Nothing has been counted yet.
    site.post(SPEND)
    site.tick()
    for _ in range(2):
        with pytest.raises(ConfigError, match='is "USD", but its money has been counted in JPY'):
            site.put(**REPORTED, currency="USD")
        site.put(**REPORTED)
    site.put(**REPORTED, currency="JPY")
