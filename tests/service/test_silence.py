import numpy as np
import pytest

from bidder.rewards.silence import SaleGaps
from tests.deployment import MINUTE, settlement
from tests.trading import audited, sell

QUICK = {"learn_after": 25, "window": 200, "start_bid": 10}
HOUR = 60 * MINUTE


def silent(shop):
    return shop.bidder.metrics.registry.get_sample_value("gold_feed_silent") == 1


def test_a_silent_feed_holds_the_pivots_until_it_returns(deploy):
    shop = deploy(QUICK)
    sell(shop, 80)
    shop.tick(22)
    pivot = shop.status().pivot
    shop.tick(20)
    shop.now += 5 * HOUR
    shop.restart()
    shop.tick(20)
    held = shop.status()
    assert (silent(shop), held.state, held.pivot) == (True, "waiting for its feed", pivot)
    assert shop.rows("SELECT count(*) FROM pool WHERE reward < 0 AND tick > 80") == [(0,)]

    backfill = [{"id": f"late{tick}", "tick": tick, "value": 20} for tick in range(81, 140)]
    assert shop.post(*backfill).accepted == 59
    sell(shop, 50)
    after = shop.status()
    assert not silent(shop)
    assert after.updates > held.updates + 20
    assert after.retired >= 62
    assert after.pivot[0] == pytest.approx(10, rel=0.2)
    assert {p.age_seconds: p.share for p in after.delay_curve}[25 * 60] > 0.99
    assert audited(shop).ok


def test_after_the_limit_bids_back_off(deploy):
    shop = deploy(QUICK | {"learn_after": 5}, silence_limit="40m")
    sell(shop, 100)
    shop.tick(39)
    assert shop.status().pivot[0] > 7
    shop.tick(180)
    assert silent(shop)
    assert shop.status().pivot[0] < 4


def test_a_zero_settlement_is_not_silence(deploy):
    shop = deploy(QUICK)
    sell(shop, 20)
    for tick in range(21, 60):
        shop.tick()
        shop.post(settlement(tick, 0))
    assert (silent(shop), shop.status().retired) == (False, 0)


def test_one_campaign_without_sales_among_others_is_not_silence(deploy):
    shop = deploy(QUICK, QUICK | {"name": "hats"})
    sell(shop, 20, ["shoes", "hats"])
    sell(shop, 40, ["hats"])
    assert (silent(shop), shop.status().updates) == (False, 60 - 1 - 25)


def test_downtime_is_not_silence(deploy):
    shop = deploy(QUICK)
    sell(shop, 20)
    shop.now += HOUR
    shop.restart()
    shop.tick(2)
    assert not silent(shop)


def test_a_spent_budget_is_not_silence_but_the_next_day_without_sales_is(deploy):
    shop = deploy(QUICK | {"daily_budget": 1000, "pricing": "reported"}, tick="10m")
    sell(shop, 20)
    shop.post({"id": "dear", "type": "spend", "tick": 20, "cost": 1000})
    for _ in range(70):  # until 23:50
        shop.tick()
        assert (shop.bid()["amounts"], silent(shop)) == ([0], False)
    shop.tick(19)
    assert shop.bid()["amounts"] != [0]
    assert not silent(shop)
    shop.tick(4)
    assert silent(shop)


def test_an_ended_flight_is_not_silence(deploy):
    shop = deploy(QUICK | {"ends": "2026-12-21T09:20:00Z"})
    sell(shop, 20)
    shop.tick(40)
    assert (shop.status().state, silent(shop)) == ("ended", False)


def alarms(gaps):
    usual, time, found = SaleGaps(), 1, []
    for gap in gaps:
        time += int(gap)
        found.append(usual.silence_at(time) > 0)
        usual = usual.after(time, time, MINUTE)
    return found


@pytest.mark.parametrize("mean", [MINUTE, 10 * HOUR])
def test_sales_that_come_at_random_are_never_silence(mean):
    assert not any(alarms(np.random.default_rng(0).exponential(mean, 20_000)))


def test_a_nightly_pause_is_learned_but_one_outage_does_not_hide_the_next():
    nights = alarms(([MINUTE] * 100 + [22 * HOUR]) * 8)[100::101]
    assert nights[0]
    assert not any(nights[3:])
    assert sum(alarms(([MINUTE] * 100 + [3 * HOUR]) * 2)) == 2
