"""Changing the configuration between runs."""

import pytest

from bidder.config import ConfigError
from bidder.store.campaigns.registry import UnknownCampaign
from tests.deployment import MINUTE, PAPER
from tests.trading import audited, sell, trade

SHOES = {"learn_after": 2, "window": 40}
HATS = SHOES | {"name": "hats"}


@pytest.mark.parametrize(
    ("campaign", "keys"),
    [
        ({"max_bid": 500, "start_bid": 400}, {}),
        ({"daily_budget": 90_000, "time_zone": "Asia/Tokyo"}, {}),
        ({"learn_after": 5, "window": "1d", "delay_prior": {"5m": 0.99}}, {}),
        ({"channels": ["new", "default"]}, {}),
        ({"channels": ["renamed"]}, {}),
        (PAPER | {"step": 0.01}, {}),
        ({}, {"tick": "10s"}),
        ({}, {"seed": 5}),
    ],
)
def test_an_edit_keeps_what_was_learned_and_stays_auditable(deploy, campaign, keys):
    shop = deploy(SHOES)
    sell(shop, 45)
    before = shop.status()
    shop.restart([SHOES | campaign], **keys)
    sell(shop, 1)
    after = shop.status()
    a_minute = after.pivot[-1] * MINUTE / shop.config.tick_us
    assert a_minute == pytest.approx(before.pivot[0], rel=0.05) != 25
    assert (after.tick, after.events) == (46, 46)
    sell(shop, 10)
    assert shop.status().updates > before.updates + 3
    assert (audited(shop).ok, audited(shop).ticks) == (True, 56)


@pytest.mark.parametrize("tuning", [{}, PAPER | {"radius": 1}])
def test_a_lowered_max_bid_holds_from_the_next_bid(deploy, tuning):
    shop = deploy(SHOES | tuning)
    sell(shop, 10)
    shop.restart([SHOES | tuning | {"max_bid": 3}])
    for _ in range(12):
        sell(shop, 1)
        assert shop.bid()["amounts"][0] <= 3


def test_a_removed_campaign_stops_and_resumes_where_it_was_when_it_returns(deploy):
    shop = deploy(SHOES, HATS)
    trade(shop, 12)
    hats = shop.status("hats")
    shop.restart([SHOES, {"name": "new"}])
    trade(shop, 5)
    with pytest.raises(UnknownCampaign):
        shop.bid("hats")
    shop.restart([SHOES, HATS])
    back = shop.status("hats")
    assert (back.tick, back.amounts, back.state_now) == (13, [0], "resuming")
    for name in ("pivot", "updates", "events", "value", "cost", "spent_today"):
        assert getattr(back, name) == pytest.approx(getattr(hats, name))
    trade(shop, 5)
    assert (shop.status("hats").tick, audited(shop).ok) == (18, True)


def test_a_new_tick_length_keeps_the_delay_curve_in_time(deploy):
    shop = deploy({"learn_after": "3m", "window": "1h", "delay_prior": {"3m": 0.4}})
    shop.tick(2)
    shop.restart(tick="10s")
    shop.tick()
    shares = {point.age_seconds: point.share for point in shop.status().delay_curve}
    assert shares[180] == pytest.approx(0.4, abs=0.06)


def test_a_change_of_pricing_is_refused_and_stores_nothing(deploy):
    shop = deploy(SHOES)
    sell(shop, 3)
    with pytest.raises(ConfigError, match=r"pricing.*new name"):
        shop.restart([HATS, SHOES | {"pricing": "reported"}])
    assert shop.rows("SELECT name FROM campaigns") == [("shoes",)]


def test_a_budget_added_to_reported_costs_paces_from_the_next_ticks(deploy):
    def spend(ticks):
        for _ in range(ticks):
            shop.tick()
            bid = shop.bid()
            shop.post(
                {"id": bid["id"], "type": "spend", "tick": bid["tick"], "cost": bid["amounts"][0]}
            )
        return bid["amounts"][0]

    shop = deploy({"pricing": "reported"})
    spend(30)
    left = 15 * 60 - 30  # ticks in the day
    shop.restart([{"pricing": "reported", "daily_budget": shop.status().cost + 5 * left}])
    assert spend(25) == pytest.approx(5, rel=0.1)


def test_a_new_time_zone_does_not_bring_a_second_budget(deploy):
    shop = deploy({"daily_budget": 48, "learn_after": "9d"}, tick="1h")
    shop.tick(15)  # to midnight in UTC, which is 22:00 in the new zone
    shop.restart([{"daily_budget": 48, "learn_after": "9d", "time_zone": "Etc/GMT+2"}])
    for _ in range(4):
        shop.tick()
        assert shop.bid()["amounts"] == pytest.approx([2])


def test_a_start_bid_that_no_longer_fits_holds_up_only_a_new_campaign(deploy):
    shop = deploy({"start_bid": 40})
    shop.tick(2)
    shop.restart([{"start_bid": 40, "max_bid": 10}])
    shop.tick()
    assert 0 < shop.bid()["amounts"][0] <= 10
    with pytest.raises(ConfigError, match=r'"hats": start_bid: found 40.* max_bid \(10\)'):
        shop.restart([{"name": "hats", "start_bid": 40, "max_bid": 10}])


def test_a_shorter_tick_keeps_the_rate_of_spend(deploy):
    shop = deploy({"start_bid": 12}, tick="1h")
    shop.tick(4)
    before = shop.status().cost
    shop.restart(tick="1m")
    shop.tick(60)
    assert shop.status().cost - before == pytest.approx(before / 4, rel=0.3)
    assert audited(shop).ok


def test_a_shorter_tick_is_refused_where_min_bid_would_raise_the_spend(deploy):
    shop = deploy({"start_bid": 12, "min_bid": 6}, tick="1h")
    shop.tick()
    with pytest.raises(ConfigError, match=r"30 times as fast. Lower min_bid to a sum of 0.2,"):
        shop.restart(tick="1m")


def test_a_longer_tick_begins_before_the_last_bid_expires(deploy):
    shop = deploy()
    shop.tick(2)
    shop.restart(tick="1h")
    shop.step(after=MINUTE)
    assert shop.bid()["tick"] == 3
    shop.step(after=59 * MINUTE)
    assert shop.bid()["tick"] == 3
