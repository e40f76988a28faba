"""Ticks that are marked as an earlier learner's are replayed with their stored bids."""

import pickle
from contextlib import closing

import pytest
from sqlalchemy import text

from bidder import Agent, saved_agent
from bidder.audit import recompute
from bidder.engine import engine
from bidder.engine.fitting import as_rows
from bidder.engine.state import LEARNER_VERSION
from bidder.gold.auto.params import Params
from bidder.store.campaigns import definitions, registry
from bidder.store.sql.database import StoreError
from bidder.store.ticks import checkpoints
from tests.deployment import PAPER, Deployment
from tests.releases.make import bid_on
from tests.trading import audited, buy_clicks

SHOES = {"learn_after": 3, "window": 24, "channels": 2}
BUDGETS = {
    "none": {},
    "tick": {"tick_budget": 20},
    "daily": {"daily_budget": 4000},
    "reported": {"daily_budget": 4000, "pricing": "reported"},
    "used up": {"daily_budget": 30, "pricing": "reported"},
}


def trade(shop, ticks):
    """Tick, with each bid's spend, a sale two ticks later and another nine ticks later."""
    for _ in range(ticks):
        shop.tick()
        bid = shop.bid()
        tick, amount = bid["tick"], sum(bid["amounts"])
        events = [
            {"id": f"{tick}-{delay}", "tick": tick - delay, "value": 20 * amount / (10 + amount)}
            for delay in (2, 9)
            if tick > delay
        ]
        if shop.config.campaigns[0].pricing == "reported":
            events.append({"id": f"{tick}", "type": "spend", "tick": tick, "cost": amount / 2})
        assert not shop.post(*events).rejected


def change(shop, statement):
    with shop.bidder.database.write() as tx:
        tx.execute(text(statement))


def age(shop):
    """Mark all that is stored as learner 1's, and start again as after an upgrade."""
    change(shop, "UPDATE settings SET learner = 1")
    shop.restart()


def restored(shop):
    with shop.bidder.database.read() as tx:
        return checkpoints.restore(tx, [1])[1].snapshot(0)


@pytest.mark.parametrize("ticks", [20, 55], ids=["before any checkpoint", "after one"])
@pytest.mark.parametrize("budget", BUDGETS)
@pytest.mark.parametrize("tuning", [{}, PAPER], ids=["auto", "paper"])
def test_the_replay_gives_the_spend_the_pool_and_the_pivot(deploy, tuning, budget, ticks):
    shop = deploy(SHOES | BUDGETS[budget] | tuning)
    trade(shop, ticks)
    before = restored(shop)
    age(shop)
    after = restored(shop)
    same = ["tick", "day", "updates", "folded", "retired", "tick_budget", "paper"]
    for name in same + ["schedule", "forecast", "value_curve", "cost_curve", "pool"] * bool(tuning):
        assert after.campaign[name] == before.campaign[name], name
    for name in ("low", "high", "pivot", "amount", "direction"):
        assert after.channels[name].tolist() == before.channels[name].tolist(), name
    assert after.slots["tick"].tolist() == before.slots["tick"].tolist()
    if tuning:
        assert after.slots.tolist() == before.slots.tolist()
    assert after.campaign["auto"]["past"] == before.campaign["auto"]["past"]
    assert (after.series == before.series).all()


def test_ticks_that_were_folded_are_not_retired(deploy):
    shop = deploy(SHOES | {"learn_after": 12})
    trade(shop, 35)
    shop.restart([SHOES])  # Nine ticks are overdue at once,
    with shop.bidder.database.write() as tx:  # and stay in the pool during a pause.
        registry.set_paused(tx, None, True)
    trade(shop, 2)
    with shop.bidder.database.write() as tx:
        registry.set_paused(tx, None, False)
    trade(shop, 2)
    before, used = shop.status(), shop.rows("SELECT * FROM pool WHERE fate != 'waiting'")
    age(shop)
    assert shop.status().folded == before.folded > 5
    trade(shop, 1)
    assert set(used) <= set(shop.rows("SELECT * FROM pool"))


def test_the_first_tick_takes_a_checkpoint_and_restarts_before_it_change_nothing(deploy):
    shop = deploy(SHOES)
    trade(shop, 40)
    age(shop)
    upgraded = shop.status()
    for _ in range(2):
        shop.step()
        shop.restart()
        assert shop.status() == upgraded
    trade(shop, 1)
    assert shop.rows("SELECT tick, checkpoint_tick FROM progress") == [(41, 41)]
    trade(shop, 12)
    waited = shop.rows("SELECT tick, fate FROM pool WHERE tick BETWEEN 37 AND 40 ORDER BY tick")
    assert waited == [(tick, "used") for tick in (37, 38, 39, 40)]
    updates = shop.status().updates
    shop.restart()
    trade(shop, 1)
    assert shop.status().updates == updates + 1 > upgraded.updates + 5
    assert shop.status().value == pytest.approx(shop.rows("SELECT sum(value) FROM events")[0][0])
    audit = audited(shop)
    assert (audit.ok, audit.unchecked_ticks, audit.ticks) == (True, 41, 13)


def raise_version(monkeypatch):
    for module in (checkpoints, definitions, recompute, saved_agent):
        monkeypatch.setattr(module, "LEARNER_VERSION", LEARNER_VERSION + 1)


@pytest.mark.parametrize(
    ("keys", "play"),
    [
        (BUDGETS["reported"], trade),
        ({"pricing": "reported", "max_bid": 5, "goal": "value", "target_roas": 3}, buy_clicks),
        ({"pricing": "reported", "start_bid": 0.1}, Deployment.tick),  # It is still searching.
    ],
    ids=["paced", "named", "nothing won"],
)
def test_raising_the_version_again_changes_no_later_bid(tmp_path, monkeypatch, keys, play):
    def history(name, upgrade):
        database = f"sqlite:///{tmp_path / name}"
        with closing(Deployment(tmp_path / "gold.toml", [SHOES | keys], database=database)) as shop:
            play(shop, 40)
            upgrade(monkeypatch)
            shop.restart()
            play(shop, 6)
            assert audited(shop).ok
            learners = shop.rows("SELECT learner FROM settings ORDER BY id")
            return learners, shop.rows("SELECT amounts FROM ticks ORDER BY tick"), restored(shop)

    _, bids, kept = history("kept.db", lambda _: None)
    learners, upgraded_bids, upgraded = history("upgraded.db", raise_version)
    assert learners == [(LEARNER_VERSION,), (LEARNER_VERSION + 1,)]
    assert upgraded_bids == bids
    assert upgraded.campaign["auto"]["past"] == kept.campaign["auto"]["past"]
    assert (upgraded.series == kept.series).all()


def test_a_learner_that_would_have_bid_otherwise_keeps_the_evidence_and_pivots(deploy, monkeypatch):
    shop = deploy(SHOES | {"pricing": "reported", "max_bid": 5})
    buy_clicks(shop, 40)
    before = restored(shop)
    raise_version(monkeypatch)
    monkeypatch.setattr(engine, "PARAMS", as_rows(Params(optimism=0.0, channel_radius=0.03)))
    shop.restart()
    after = restored(shop)
    assert after.channels["radius"].tolist() == [0.03, 0.03] != before.channels["radius"].tolist()
    assert after.channels["best"] == pytest.approx(before.channels["best"])
    assert after.campaign["auto"]["past"] == before.campaign["auto"]["past"]
    assert (after.series == before.series).all()
    assert after.channels["pivot"].tolist() == before.channels["pivot"].tolist()


def test_an_agent_of_the_version_before_goes_on_as_it_would_have(monkeypatch):
    agent = Agent(max_bid=50, channels=2, learn_after=4, window=20)
    bid_on(agent, 60)
    saved = pickle.dumps(agent)
    raise_version(monkeypatch)
    assert bid_on(pickle.loads(saved), 30) == bid_on(agent, 30)


def test_a_checkpoint_with_an_unknown_field_stops_the_campaign_and_names_it(deploy):
    shop = deploy(SHOES)
    trade(shop, 32)
    change(shop, "UPDATE layouts SET description = replace(description, 'updates', 'steps')")
    shop.restart()
    with pytest.raises(StoreError, match=r"Campaign\.steps"):
        shop.tick()
    assert shop.bid()["tick"] == 32
