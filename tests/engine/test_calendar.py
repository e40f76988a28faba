"""Promotions and exclusions through `Agent`, in a second-price market without noise.

A bid b wins 2,400 b clicks a day at b / 2 each, and one in ten sells for 10. So the best bid is a
click's worth, which is 1 on an ordinary day, and a bid b returns 2 / b times that worth.
"""

import copy
import pickle

import numpy as np
import pytest
from msgspec.structs import replace

from bidder import Agent
from bidder.analysis import evidence_of, fit
from bidder.config import resolve
from bidder.engine import Engine, carry_over
from bidder.engine.calendar import spells_from

KEYS = {"max_bid": 8, "start_bid": 1, "pricing": "reported", "learn_after": 0}


class Shop:
    def __init__(self, day=24, **keys):
        self.day, self.keys = day, KEYS | {"window": 10 * day} | keys
        self.agent = Agent(ticks_per_day=day, **self.keys)

    def play(self, days, rate=1.0, tracked=1.0, order=10.0, price=1.0):
        """Sets each tick's mean `pivots` and its `costs`, and returns the mean pivot."""
        names, self.pivots, self.costs = self.keys.get("channels", [None]), [], []
        shares = np.broadcast_to(tracked, len(names))
        for _ in range(round(days * self.day)):
            bid, spent = self.agent.bid(), 0.0
            self.pivots.append(np.mean(self.agent.pivot))
            for name, amount, share in zip(names, bid.amounts, shares, strict=True):
                clicks = 2400 / self.day * amount / price
                sales, cost = clicks / 10 * rate * share, clicks * amount / 2
                totals = {"channel": name, "cost": cost, "clicks": clicks}
                self.agent.set_totals(bid.tick, **totals, sales=sales, value=sales * order)
                spent += cost
            self.costs.append(spent)
            self.agent.update()
        return np.mean(self.pivots)

    def promote(self, first_day, days, rate):
        self.agent.add_promotion(first_day * self.day + 1, (first_day + days) * self.day, rate)

    def exclude(self, first_day, days):
        self.agent.add_exclusion(first_day * self.day + 1, (first_day + days) * self.day)

    @property
    def estimates(self):
        return fit(evidence_of(self.agent))


@pytest.mark.parametrize("day", [6, 1])
@pytest.mark.parametrize("keys", [{}, {"target_roas": 2}, {"channels": ["a", "b"]}])
@pytest.mark.parametrize("rate", [2, 0.5])
def test_the_bid_moves_with_a_promotions_first_tick_and_returns_after_its_last(day, keys, rate):
    shop, twin = Shop(day, **keys), Shop(day, **keys)
    shop.promote(14, 3, rate)
    shop.play(14), twin.play(14)
    assert shop.pivots == twin.pivots
    usual = shop.pivots[-1]
    shop.play(3, rate)
    assert [shop.pivots[0] / usual, shop.pivots[-1]] == pytest.approx([rate, rate], rel=0.2)
    shop.play(3)
    assert shop.pivots == pytest.approx(3 * day * [1], rel=0.1)


@pytest.mark.parametrize(("rate", "keys"), [(8, {"max_bid": 1.3}), (0.05, {"min_bid": 0.7})])
def test_the_bid_returns_from_a_promotion_that_its_limits_held_back(rate, keys):
    shop = Shop(**keys)
    shop.promote(6, 3, rate)
    shop.play(6), shop.play(3, rate)
    assert shop.pivots == pytest.approx(72 * [*keys.values()])
    shop.play(1)
    assert shop.pivots == pytest.approx(24 * [1], rel=0.1)


@pytest.mark.parametrize(
    ("announced", "market"),
    [(3, {"rate": 1}), (1.2, {"rate": 2.5}), (2, {"rate": 2, "order": 6})],
)
def test_its_sales_correct_the_announced_rate_and_leave_the_days_after_it_alone(announced, market):
    shop, worth = Shop(), market["rate"] * market.get("order", 10) / 10
    shop.promote(10, 4, announced)
    shop.play(10)
    usual = shop.pivots[-1]
    shop.play(2, **market)
    assert shop.play(2, **market) == pytest.approx(worth, rel=0.2)
    shop.play(2)
    assert shop.pivots == pytest.approx(48 * [usual], rel=0.1)


def test_a_promotion_declared_afterwards_stops_inflating_the_bid():
    shop = Shop()
    shop.play(10), shop.play(3, rate=2)
    assert shop.pivots[-1] > 1.5
    shop.promote(10, 3, 2)
    assert shop.play(1 / 24) == pytest.approx(1, rel=0.12)


def test_a_campaign_that_starts_in_a_promotion_bids_for_it_at_once():
    shop = Shop(promotions=[{"starts": 1, "ends": 72, "conversion_rate": 2}])
    shop.play(3, rate=2)
    assert shop.pivots[0] == 2
    assert shop.play(1) == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("day", [24, 1])
def test_a_promotion_changes_nothing_where_the_daily_budget_sets_the_bid(day):
    shop, twin = Shop(day, daily_budget=600), Shop(day, daily_budget=600)
    shop.promote(12, 2, 3)
    shop.play(12), twin.play(12)
    for rate in (3, 1):
        shop.play(2, rate), twin.play(2)
        assert shop.costs == pytest.approx(twin.costs, rel=0.03)


def test_a_daily_budget_is_kept_for_an_evenings_promotion():
    shop = Shop(daily_budget=600)
    shop.agent.add_promotion(6 * 24 + 13, 7 * 24, 1.5)
    shop.play(6), shop.play(0.5)
    morning = sum(shop.costs)
    shop.play(0.5, rate=1.5)
    assert morning == pytest.approx(600 / (1 + 1.5**2), rel=0.15)  # Cost is the bid squared.
    assert morning + sum(shop.costs) == pytest.approx(600, rel=0.05)


def test_a_flights_budget_is_kept_for_its_promotion():
    shop, spent = Shop(total_budget=12_000, ends=20 * 24, start_bid=0.7), []
    shop.promote(12, 4, 1.5)
    for days, rate in ((8, 1), (4, 1), (4, 1.5), (4, 1)):
        shop.play(days, rate)
        spent.append(sum(shop.costs))
    assert spent[2] / spent[1] == pytest.approx(1.5**2, rel=0.2)
    assert sum(spent) == pytest.approx(12_000, rel=0.02)


def test_where_a_bid_is_its_own_cost_the_promotions_first_day_gets_its_share():
    keys = {"max_bid": 900, "start_bid": 100, "total_budget": 1000, "ends": 20}
    agent, bids = Agent(ticks_per_day=1, **keys), []
    agent.add_promotion(11, 12, 3)
    for tick in range(1, 21):
        bids.append(agent.bid().amounts[0])
        agent.observe(tick, 40 * bids[-1] ** 0.5 * (3 if tick in (11, 12) else 1))
        agent.update()
    assert min(bids[10:12]) > 2 * max(bids[:10])
    assert 900 < sum(bids) <= 1000


@pytest.mark.parametrize("keys", [{}, {"target_cpa": 5}, {"channels": ["a", "b"]}])
def test_what_is_tracked_in_an_exclusion_changes_no_bid(keys):
    shop = Shop(**keys, learn_after=2)
    shop.exclude(6, 4)
    shop.play(6)
    pivots = []
    for each, tracked in ((copy.deepcopy(shop), 0), (shop, [30, 1][: len(shop.agent.pivot)])):
        each.play(4, tracked=tracked)
        during = each.pivots
        each.play(2)
        pivots.append(during + each.pivots)
    assert pivots[0] == pytest.approx(pivots[1], rel=1e-6)
    assert pivots[0] == pytest.approx(6 * 24 * [1], rel=0.2)


def test_an_exclusion_declared_weeks_later_clears_a_target_and_its_removal_undoes_that():
    shop = Shop(target_roas=2, min_bid=1, max_bid=1)
    shop.play(10), shop.play(8, tracked=0.1), shop.play(14)
    before = shop.estimates
    shop.exclude(10, 8)
    assert before.summaries[0].progress.achieved < 1.7
    assert shop.estimates.summaries[0].progress.achieved == pytest.approx(2, rel=0.02)
    snapshot = evidence_of(shop.agent)
    removed = carry_over(snapshot, replace(snapshot.settings, exclusions=()))
    assert fit(removed).summaries.tobytes() == before.summaries.tobytes()


@pytest.mark.parametrize("tracked", [0, 3])
def test_an_exclusion_of_most_of_the_past_restores_the_next_bid(tracked):
    shop = Shop()
    shop.play(4), shop.play(12, tracked=tracked)
    assert not 0.5 < shop.pivots[-1] < 2
    shop.exclude(4, 12)
    shop.play(0.5)
    assert shop.pivots[-1] == pytest.approx(1, rel=0.2)


def test_excluded_clicks_teach_prices_and_count_toward_a_budget():
    shop = Shop(daily_budget=600)
    shop.exclude(0, 30)
    shop.play(5, tracked=0), shop.play(6, tracked=0, price=1.5)
    (channel,) = shop.estimates.channels
    assert channel.price == pytest.approx(np.exp(channel.curve.centre) / 2, rel=0.05)
    assert sum(shop.costs[-24:]) == pytest.approx(600, rel=0.05)


def test_a_campaign_that_has_tracked_nothing_yet_keeps_to_its_start():
    shop = Shop(target_roas=2)
    shop.exclude(0, 30)
    shop.play(2, tracked=0)
    assert shop.play(2, tracked=0) == pytest.approx(1, rel=0.05)


def test_history_can_be_excluded_or_promoted():
    agent = Agent(ticks_per_day=1, **KEYS | {"learn_after": "settlement"})
    for tick in range(-59, 1):
        sales = 0 if tick > -5 else 720 if tick > -10 else 240
        agent.set_applied(tick, [1])
        agent.set_totals(tick, cost=1200, clicks=2400, sales=sales, value=10 * sales)
    agent.add_promotion(-9, -5, 3)
    agent.add_exclusion(-4, 0)
    assert fit(evidence_of(agent)).summaries[0].worth == pytest.approx(1, rel=0.05)


def test_a_pickle_keeps_the_calendar_and_a_refusal_changes_nothing():
    shop = Shop()
    shop.promote(1, 2, 3), shop.exclude(0, 1)
    shop.play(1.5, rate=2)
    twin = pickle.loads(pickle.dumps(shop))
    with pytest.raises(ValueError, match="the one from 25 to 72 overlaps the one from 72 to 80"):
        shop.agent.add_promotion(72, 80, 2)
    with pytest.raises(ValueError, match=r"conversion_rate: found 150.*write 1\.5"):
        shop.agent.add_promotion(100, 110, 150)
    assert shop.play(2) == twin.play(2)
    with pytest.raises(ValueError, match='"paper" takes no exclusions'):
        Agent(max_bid=5, tuning="paper", step=1, radius=1).add_exclusion(1, 2)


def test_each_of_an_engines_campaigns_follows_its_own_calendar():
    def campaign(*rates):
        days = [{"starts": n, "ends": n, "conversion_rate": r} for n, r in enumerate(rates, 1)]
        return resolve(KEYS | {"promotions": days, "learn_after": 9})

    engine = Engine.start([campaign(2, 3), campaign(), campaign(4)])
    for minute, pivots in enumerate([[2, 1, 4], [3, 1, 1], [1, 1, 1]]):
        engine.tick_all(minute * 60_000_000)
        assert engine.pivots.tolist() == pivots


def test_time_is_cut_at_every_edge_of_a_promotion_or_an_exclusion():
    keys = {
        "promotions": [{"starts": a, "ends": a + 3, "conversion_rate": a} for a in (2, 6)],
        "exclusions": [{"starts": a, "ends": b} for a, b in ((8, 11), (10, 12), (15, 15))],
    }
    assert spells_from(resolve(KEYS | keys, tick_us=1)).tolist() == [
        (1, 5, 1, 2, False),
        (5, 7, 2, 6, False),
        (7, 9, 2, 6, True),
        (9, 11, 0, 1, True),
        (11, 12, 0, 1, True),
        (14, 15, 0, 1, True),
    ]
