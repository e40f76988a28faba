import numpy as np
import pytest

from bidder.config import resolve
from bidder.engine import Engine, checkpoint
from bidder.engine.days import day_around
from bidder.messages import parse_time
from tests.engine.market import Market

CAMPAIGNS = [
    resolve({"name": "plain", "max_bid": 50, "learn_after": 6, "window": 90}),
    resolve({"name": "wide", "max_bid": 20, "channels": 3, "tick_budget": 25, "learn_after": 70}),
    resolve({"name": "paced", "max_bid": 50, "daily_budget": 4000, "learn_after": 3}),
    resolve({"name": "paper", "max_bid": 50, "tuning": "paper", "step": 1, "radius": 5}),
]


def test_a_campaigns_bids_do_not_change_with_its_neighbours():
    together = Market().play(Engine.start(CAMPAIGNS), 400)
    assert together == Market().play(Engine.start(CAMPAIGNS[::-1]), 400)
    for settings in CAMPAIGNS:
        assert (
            Market().play(Engine.start([settings]), 400)[settings.name] == together[settings.name]
        )


def test_the_seed_and_the_name_each_change_the_bids():
    def directions(name, seed):
        engine = Engine.start([resolve({"name": name, "max_bid": 9}, seed=seed)])
        return tuple(engine.tick_all(0) or engine.directions[0] for _ in range(40))

    assert len({directions("a", 0), directions("a", 1), directions("b", 0)}) == 3


def test_a_restart_from_checkpoints_does_not_change_the_bids():
    engine, market = Engine.start(CAMPAIGNS), Market()
    for ticks in (1, 7, 92, 300):
        market.play(engine, ticks)
        stored = [checkpoint.encode(engine.snapshot(i)) for i in range(len(CAMPAIGNS))]
        pairs = zip(stored, CAMPAIGNS, strict=True)
        engine = Engine([checkpoint.decode(data, checkpoint.LAYOUT, each) for data, each in pairs])
    assert market.bids == Market().play(Engine.start(CAMPAIGNS), 400)


def test_memory_follows_the_unused_ticks_and_not_the_uptime():
    engine = Engine.start(CAMPAIGNS[:1])
    Market().play(engine, 3000)
    assert len(engine.state.slots) < 60


def test_no_tick_matures_before_the_feed_has_caught_up_past_it():
    engine = Engine.start([resolve({"max_bid": 9, "learn_after": 2})])
    tick_input, used = Engine.blank_inputs(np.array([0])), []
    for behind in [0, 0, 0, 0, 1, 2, 3, 0]:
        tick_input["behind"][:] = behind
        engine.tick(tick_input)
        used.append(engine.campaigns[0].used)
    assert used == [0, 0, 0, 1, 0, 0, 0, 2]


@pytest.mark.parametrize(
    ("noon", "start", "hours"),
    [
        ("2026-03-29T12:00:00Z", "2026-03-28T23:00:00Z", 23),
        ("2026-07-01T12:00:00Z", "2026-06-30T22:00:00Z", 24),
        ("2026-10-25T12:00:00Z", "2026-10-24T22:00:00Z", 25),
    ],
)
def test_days_follow_the_time_zone(noon, start, hours):
    begins = parse_time(start)
    assert day_around(parse_time(noon), "Europe/Paris") == (begins, begins + hours * 3600 * 10**6)
