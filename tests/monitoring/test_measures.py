"""The metrics of a bidder on a fake clock, against sums by hand and against its tables."""

import math
from contextlib import closing

import numpy as np
import pytest
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from bidder.store.campaigns.control import set_paused
from bidder.store.sql.database import StoreError
from bidder.store.ticks import ticking
from tests.deployment import MINUTE, START, Deployment, settlement

MANY = [{"name": f"c{number}"} for number in range(25)]


@pytest.fixture
def database_url(tmp_path):
    return f"sqlite:///{tmp_path / 'gold.db'}"


def read(shop, name, **labels):
    return shop.bidder.metrics.registry.get_sample_value(f"gold_{name}", labels)


def families(shop):
    text = generate_latest(shop.bidder.metrics.registry).decode()
    return [f for f in text_string_to_metric_families(text) if f.name.startswith("gold_")]


def series(shop):
    return {(s.name, *s.labels.items()) for family in families(shop) for s in family.samples}


def labelled(shop):
    return {s.labels.get("campaign") for f in families(shop) for s in f.samples} - {None}


def test_only_the_labelled_campaigns_add_series_after_start_up(deploy):
    shop = deploy()
    names, before = [family.name for family in families(shop)], series(shop)
    shop.tick(3)
    shop.post(settlement(1, 30), b"{")
    shop.tick()
    assert [family.name for family in families(shop)] == names
    assert {each[1:] for each in series(shop) - before} == {(("campaign", "shoes"),)}


def test_the_first_twenty_campaigns_stay_labelled_when_another_is_put_ahead(deploy):
    shop = deploy(*MANY)
    shop.tick()
    assert labelled(shop) == {f"c{number}" for number in range(20)}
    shop.restart([{"name": "a"}, *MANY])
    shop.tick()
    assert labelled(shop) == {f"c{number}" for number in range(20)}
    assert read(shop, "campaigns", state="learning") == read(shop, "configured_campaigns") == 26


def test_a_name_stays_text_in_a_label(deploy):
    name = 'größe "9"} \\n <b>'
    shop = deploy({"name": name})
    shop.tick()
    assert labelled(shop) == {name}


def test_a_lost_campaign_leaves_no_series(postgres_url, tmp_path):
    with (
        closing(Deployment(tmp_path / "a.toml", database=postgres_url)) as old,
        closing(Deployment(tmp_path / "b.toml", database=postgres_url)) as new,
    ):
        old.step()
        assert labelled(old) == {"shoes"}
        old.bidder.release()
        new.step(after=MINUTE)
        old.step(after=MINUTE)
        assert (labelled(old), labelled(new)) == (set(), {"shoes"})
        assert read(old, "cost") == read(old, "campaigns", state="learning") == 0
        assert read(old, "next_tick_timestamp_seconds") == math.inf


def test_money_and_delays_add_up_through_a_refund(deploy):
    shop = deploy()
    shop.tick(7)
    shop.post({"id": "sale", "tick": 1, "value": 30}, settlement(6, 0))
    shop.tick()
    shop.post({"id": "refund", "type": "adjustment", "adjusts": "sale", "value": 10})
    shop.tick()
    assert read(shop, "money_booked_total", kind="value") == 30
    assert read(shop, "money_reversed_total", kind="value") == 20
    assert read(shop, "value") == read(shop, "campaign_value", campaign="shoes") == 10
    [(cost,)] = shop.rows("SELECT sum(cost) FROM ticks")
    assert read(shop, "money_booked_total", kind="cost") == pytest.approx(cost)
    assert [read(shop, "campaign_bid", campaign="shoes")] == shop.bid()["amounts"]
    bounds = ("15.0", "60.0", "300.0", "900.0", "+Inf")
    assert [read(shop, "reward_delay_seconds_bucket", le=le) for le in bounds] == [0, 1, 1, 2, 2]
    assert read(shop, "reward_delay_seconds_sum") == 6 * 60 + 60


def test_the_pool_gauges_match_the_table_when_rewards_come_in_any_order(deploy):
    names = ("shoes", "hats")
    shop = deploy(*({"name": name, "learn_after": "settlement"} for name in names))
    shop.tick(40)
    random = np.random.default_rng(0)
    due = random.permutation([(which, tick) for which in (0, 1) for tick in range(1, 41)])
    for batch in due.reshape(-1, 8, 2).tolist():
        shop.post(*(settlement(tick, 30, campaign=names[which]) for which, tick in batch))
        shop.tick(2)
        waiting = "FROM pool WHERE fate = 'waiting'"
        [(count, first)] = shop.rows(f"SELECT count(*), min(tick) {waiting}")
        assert read(shop, "pool_size") == count > 0
        assert read(shop, "pool_oldest_age_seconds") == (shop.bid()["tick"] - first) * 60
        assert read(shop, "pool_largest_size") == max(shop.status(name).pool for name in names)


def test_a_pause_shows_before_the_next_tick(deploy):
    shop = deploy(*MANY)
    shop.tick()
    set_paused(shop.bidder.database, "c24", True)
    shop.step()
    assert [read(shop, "campaigns", state=state) for state in ("paused", "learning")] == [1, 24]


def test_an_unlabelled_campaign_over_its_budget_is_measured_and_logged_once(deploy, caplog):
    shop = deploy(*MANY, {"pricing": "reported", "daily_budget": 100})
    shop.tick()
    shop.post({"id": "bill", "type": "spend", "tick": 1, "cost": 150})
    shop.tick(3)
    assert "shoes" not in labelled(shop)
    assert read(shop, "budget_highest_used_ratio") == 1.5
    assert caplog.text.count("over the daily budget, such as ['shoes']") == 1


def test_an_unlabelled_campaign_that_wants_more_than_its_cap_is_counted(deploy, caplog):
    shop = deploy(*MANY, {"start_bid": 45})
    shop.tick()
    stay = 0
    for tick in range(1, 60):
        shop.post(settlement(tick, 40 * shop.bid()["amounts"][0] ** 0.5))  # The best bid is 400.
        shop.tick()
        stay = stay + 1 if shop.status().pivot[0] >= 49 else 0
        assert read(shop, "capped_longest_ticks") == stay
        assert read(shop, "capped_campaigns") == (stay > 0)
    assert "at max_bid for 10 ticks, such as ['shoes']" in caplog.text
    set_paused(shop.bidder.database, "shoes", True)
    shop.step()
    assert read(shop, "capped_campaigns") == read(shop, "capped_longest_ticks") == 0


def test_a_first_tick_that_keeps_failing_stays_overdue(deploy, monkeypatch):
    def fail(*_):
        raise StoreError("the disk is full")

    shop = deploy()
    with monkeypatch.context() as patch:
        patch.setattr(ticking, "tick", fail)
        for after in (0, MINUTE, MINUTE):
            with pytest.raises(StoreError):
                shop.step(after)
    assert read(shop, "next_tick_timestamp_seconds") == START / 1e6
    shop.step()
    assert read(shop, "next_tick_timestamp_seconds") == START / 1e6 + 180
