"""A bid depends only on the seed, the campaign's name and the inputs of its ticks."""

import random

import pytest

from bidder import Agent
from bidder.store.ticks.checkpoints import EVERY
from tests.deployment import PAPER, SHOES, settlement

TICKS = 2 * EVERY + 8
AGES = {"learn_after": 3, "window": 20}
CAMPAIGNS = [
    AGES | {"name": "auto"},
    AGES | {"name": "wide", "channels": 3, "tick_budget": 60, "pricing": "reported"},
    AGES | PAPER | {"name": "paper", "channels": 2, "tick_budget": 40},
]
NAMES = [campaign["name"] for campaign in CAMPAIGNS]


def events_at(tick, name):
    draw = random.Random(f"{name} {tick}")
    for i in range(draw.randrange(5)):
        kind = draw.choice(["conversion", "conversion", "spend", "settlement", "adjustment"])
        restates_spend = kind == "adjustment" and i % 2
        yield {
            "id": f"{tick}-{i}",
            "campaign": name,
            "type": kind,
            "tick": max(tick - draw.choice([0, 1, 2, 9]), 1),
            "value": None if restates_spend else draw.uniform(0, 60),
            "cost": draw.uniform(0, 20),
            "expected_value": draw.uniform(0, 30),
            "clicks": (tick + i) % 7,
            "adjusts": f"{tick + draw.randint(-4, 1)}-0",
        }


def play(shop, names, between=lambda tick: None):
    """Each campaign's bids and pool, and its final status."""
    for tick in range(1, TICKS + 1):
        shop.tick()
        shop.post(*(event for name in names for event in events_at(tick, name)))
        between(tick)
    bids = "SELECT amounts, pivot FROM ticks JOIN campaigns ON id = campaign_id WHERE name ="
    pool = "SELECT tick, reward, fate, used_by_tick FROM pool WHERE campaign ="
    return {
        name: (*(shop.rows(f"{q} '{name}' ORDER BY tick") for q in (bids, pool)), shop.status(name))
        for name in set(names) & set(NAMES)
    }


@pytest.fixture
def other(tmp_path):
    """The run to compare with is on SQLite, so the two databases are held to the same bids."""
    return f"sqlite:///{tmp_path / 'other.db'}"


def test_restarts_are_invisible_in_the_bids(deploy, other):
    steady = play(deploy(*CAMPAIGNS, database=other), NAMES)
    shop = deploy(*CAMPAIGNS)
    stops = {1, 7, *range(EVERY - 4, EVERY + 1), 50, 2 * EVERY + 3}
    assert play(shop, NAMES, lambda tick: tick in stops and shop.restart()) == steady
    for bids, _, status in steady.values():
        assert len(set(bids)) > TICKS / 2
        assert status.updates > TICKS / 2


def test_a_change_of_settings_survives_later_restarts(deploy, other):
    edited = [campaign | {"max_bid": 30, "learn_after": 5} for campaign in CAMPAIGNS]
    once, often = deploy(*CAMPAIGNS, database=other), deploy(*CAMPAIGNS)
    expected = play(once, NAMES, lambda tick: tick == 10 and once.restart(edited))
    assert play(often, NAMES, lambda t: t in (10, 11, 20, 45) and often.restart(edited)) == expected
    assert max(once.bid("auto")["amounts"]) <= 30


def test_neighbours_are_invisible_in_the_bids(deploy, tmp_path):
    crowd = [AGES | {"name": f"other-{i}", "channels": 1 + i % 3} for i in range(35)]
    everyone = [*crowd[:20], *CAMPAIGNS, *crowd[20:]]
    crowded = play(deploy(*everyone), [campaign["name"] for campaign in everyone])
    for campaign, name in zip(CAMPAIGNS, NAMES, strict=True):
        alone = deploy(campaign, database=f"sqlite:///{tmp_path / name}.db")
        assert play(alone, [name]) == {name: crowded[name]}


@pytest.mark.parametrize("keys", [{}, PAPER], ids=["auto", "paper"])
def test_the_service_bids_as_the_agent_does(deploy, keys):
    keys = keys | {"channels": 2, "learn_after": "settlement", "window": 100}
    shop, agent = deploy(keys, seed=7), Agent(seed=7, **SHOES, **keys)
    draw, due = random.Random(3), {}
    for tick in range(1, TICKS + 1):
        shop.tick()
        amounts = list(agent.bid().amounts)
        assert shop.bid()["amounts"] == amounts
        value = 60 * sum(amounts) / (10 + sum(amounts))
        due.setdefault(tick + draw.randrange(6), []).append((tick, value))
        for settled in due.pop(tick, []):
            shop.post(settlement(*settled))
            agent.observe(*settled)
        agent.update()
    assert shop.status().updates > TICKS / 2
