import numpy as np
import pytest
from numpy.testing import assert_allclose

from bidder.config import resolve
from bidder.errors import InputError
from bidder.messages import Bid
from replay.market.delays import Constant, Exponential
from replay.traffic.game import build_game
from replay.traffic.kelly import KellyTraffic
from replay.traffic.rounds import Round


def campaign(name="a", **keys):
    return resolve({"name": name, "max_bid": 50} | keys)


def solo(delays, sales=0, **keys):
    return KellyTraffic(build_game([campaign(**keys)], [40], [10], sales), delays, seed=0).auction


def play(auction, tick, amount=10.0):
    return auction.play(Round([Bid(f"a:{tick}", "a", tick, [amount], ["default"], "", "")], []))


def without_ids(events):
    return [{k: v for k, v in event.items() if k not in ("id", "campaign")} for event in events]


def test_a_sale_is_reported_after_its_delay():
    auction = solo(Constant(2))
    assert play(auction, 7) == play(auction, 8) == []
    assert without_ids(play(auction, 9)) == [{"type": "conversion", "tick": 7, "value": 20}]
    assert auction.held == 2


def test_each_sale_has_its_own_event_and_delay():
    auction = solo(Exponential(5), sales=400)
    ages = []
    for tick in range(1, 100):
        events = play(auction, tick, 10.0 if tick == 1 else 0.0)
        assert all(event["value"] == 0.1 and event["tick"] == 1 for event in events)
        ages += [tick - 1] * len(events)
    assert len(ages) == pytest.approx(200, abs=45)
    assert np.std(ages) == pytest.approx(5, abs=1.5)


def test_a_campaign_that_waits_for_settlements_gets_one_even_without_sales():
    events = play(solo(Constant(0), sales=20, learn_after="settlement"), 1, 0.0)
    assert without_ids(events) == [{"type": "settlement", "tick": 1, "value": 0}]


def test_reported_pricing_receives_its_spend_at_once():
    events = play(solo(Constant(5), pricing="reported"), 1)
    assert without_ids(events) == [{"type": "spend", "tick": 1, "cost": 10}]


def test_two_runs_with_one_seed_differ_only_in_their_ids():
    first, second = (play(solo(Constant(0), sales=20), 1) for _ in range(2))
    assert without_ids(first) == without_ids(second) != []
    assert len({event["id"] for event in first + second}) == 2 * len(first)


def test_sales_from_before_a_fresh_start_are_not_credited_to_new_bids():
    auction = solo(Constant(2))
    play(auction, 1, 30.0)
    events = [event for tick in (1, 2, 3) for event in play(auction, tick)]
    assert [event["value"] for event in events] == [20]


def test_the_mean_is_of_the_last_tenth():
    auction = solo(Constant(0))
    for tick in range(1, 41):
        play(auction, tick, float(tick))
    assert_allclose(auction.mean_amounts(), [38.5])


def test_a_bid_on_other_channels_than_the_configs_is_refused():
    with pytest.raises(InputError, match="the config that the bidder runs on"):
        play(solo(Constant(0), channels=["web", "app"]), 1)


def test_the_default_market_has_its_equilibrium_inside_every_limit():
    game = build_game(
        [
            campaign("a", channels=["web", "app"], max_bid=[5000, 2], tick_budget=900),
            campaign("b", channels=["app"], min_bid=0.5, max_bid=1),
            campaign("c", max_bid=0.001),
        ]
    )
    bids, used = game.equilibrium, game.limits.max_bid > 0
    assert used.tolist() == [[True, True, False], [False, True, False], [False, False, True]]
    assert np.all(bids[used] > 1.1 * game.limits.min_bid[used])
    assert np.all(bids[used] < 0.7 * game.limits.max_bid[used])
    assert bids[0].sum() < 450


def test_gains_may_be_given_by_campaign_or_by_channel():
    campaigns = [campaign("a", channels=["web", "app"]), campaign("b", channels=["app"])]
    assert build_game(campaigns, [7, 9]).market.gain.tolist() == [[7, 7], [0, 9]]
    assert build_game(campaigns, [7, 8, 9]).market.gain.tolist() == [[7, 8], [0, 9]]
