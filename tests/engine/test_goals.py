"""Goals, pacing, flights and named channels, through `Agent` in a plain second-price market.

Prices are even from 0 to 2 and a click is worth 1. So a bid b wins b / 2 of the offers, pays b / 2
for each, and returns 2 / b.
"""

from collections import defaultdict

import numpy as np
import pytest

from bidder import Agent
from bidder.config import resolve
from bidder.engine import Engine, carry_over
from bidder.engine.outlook import missed_targets, outlook_of

DAY, ORDER = 96, 10
KEYS = {"max_bid": 4, "start_bid": 1, "pricing": "reported", "learn_after": 4, "window": 10 * DAY}


class Shop:
    def __init__(self, seed=0, traffic=lambda tick: 1.0, worths=(1.0,), valued=True, **keys):
        self.keys, self.traffic, self.worths, self.valued = KEYS | keys, traffic, worths, valued
        self.agent = Agent(ticks_per_day=DAY, seed=seed, **self.keys)
        self.seed, self.chance, self.due = seed, np.random.default_rng(seed), defaultdict(list)

    def play(self, days):
        """Returns each tick's bids, cost and expected value, shaped (days, ticks, ...)."""
        names, ticks = self.keys.get("channels", [None]), []
        for _ in range(round(days * DAY)):
            bid, cost, value = self.agent.bid(), 0.0, 0.0
            for name, amount, worth in zip(names, bid.amounts, self.worths, strict=True):
                prices = self.chance.uniform(0, 2, self.chance.poisson(40 * self.traffic(bid.tick)))
                won = prices[prices < amount]
                if len(won):
                    self.agent.add_spend(bid.tick, won.sum(), clicks=len(won), channel=name)
                for late in self.chance.choice(
                    [0, 30], self.chance.poisson(len(won) * worth / ORDER)
                ):
                    self.due[bid.tick + late].append((bid.tick, name))
                cost, value = cost + won.sum(), value + len(won) * worth
            for tick, name in self.due.pop(bid.tick, []):
                self.agent.add_conversion(tick, ORDER if self.valued else None, channel=name)
            self.agent.update()
            ticks.append((cost, value, *bid.amounts))
        ticks = np.reshape(ticks, (max(int(days), 1), -1, 2 + len(names)))
        return ticks[..., 2:], ticks[..., 0], ticks[..., 1]

    def edit(self, **keys):
        self.keys |= keys
        settings = resolve(self.keys, tick_us=900_000_000, seed=self.seed)
        self.agent._attach(Engine([carry_over(self.agent._engine.snapshot(0), settings)]), DAY)

    @property
    def outlook(self):
        return outlook_of(self.agent._engine.snapshot(0), int(self.agent._time[0]))


def office(tick):
    """Open from 8:00 to 18:00, with a tenth of the traffic at weekends."""
    day, quarter = divmod(tick - 1, DAY)
    return (32 <= quarter < 72) * (0.1 if day % 7 >= 5 else 1.0)


@pytest.mark.parametrize(
    ("keys", "bid", "least_return"),
    [
        ({"target_roas": 4}, 0.5, 4),
        ({"target_roas": 1.25}, 1.6, 1.25),
        ({"target_cpa": 2.5, "valued": False}, 0.5, 4),
        ({"goal": "value", "target_cpa": 2.5}, 0.5, 4),
        ({"target_roas": 1.25, "target_cpa": 2.5}, 0.5, 4),
        ({"goal": "profit", "target_roas": 1.25}, 1.0, 1.25),
    ],
)
def test_it_bids_where_the_strictest_limit_holds(keys, bid, least_return):
    bids, cost, value = zip(*(Shop(seed, **keys).play(30) for seed in range(12)), strict=True)
    assert np.mean(bids, axis=0)[10:].mean() == pytest.approx(bid, rel=0.1)
    assert np.sum(value) / np.sum(cost) > 0.97 * least_return


def test_a_new_target_takes_effect_within_hours_and_forgets_nothing():
    shop = Shop(target_roas=2)
    shop.play(10)
    sales = shop.outlook.channels[0].sales
    shop.edit(target_roas=4)
    assert shop.outlook.channels[0].sales == sales > 1000
    assert shop.play(0.25)[0][0, 8:].mean() == pytest.approx(0.5, rel=0.25)
    shop.edit(target_roas=None, target_cpa=7.5)
    assert shop.play(0.25)[0][0, 8:].mean() == pytest.approx(1.5, rel=0.15)
    assert shop.outlook.limit == "target_cpa"


def test_a_new_budget_takes_effect_within_hours():
    shop = Shop(goal="value", daily_budget=960)
    shop.play(3)
    shop.edit(daily_budget=240)
    bids, cost, _ = shop.play(1)
    assert bids[0, 8:48].mean() == pytest.approx(0.5, rel=0.1)
    assert (cost.sum(), shop.outlook.limit) == (pytest.approx(240, rel=0.02), "daily_budget")


def test_a_target_that_no_allowed_bid_meets_is_called_out_of_reach():
    shop = Shop(target_roas=8, min_bid=0.5)
    shop.play(4)
    assert (shop.outlook.targets[0].verdict, shop.outlook.limit) == ("out of reach", "min_bid")
    assert missed_targets(shop.agent._engine.campaigns).all()


def test_a_budget_is_spent_at_one_bid_level_and_a_quiet_weekend_raises_it_little():
    bids, cost, _ = Shop(goal="value", daily_budget=196, traffic=office).play(21)
    weekdays = [7, 8, 9, 10, 11, 14, 15, 16, 17, 18]
    assert cost[weekdays].sum(axis=1) == pytest.approx(196, rel=0.04)
    assert bids[weekdays, 32:64].reshape(-1, 8).mean(axis=1) == pytest.approx(0.7, rel=0.25)
    assert bids[[12, 13, 19, 20], 32:72].mean() < 2 * 0.7


@pytest.mark.parametrize("seed", range(3))
def test_a_rush_at_another_hour_each_day_is_not_throttled_by_a_budget_that_covers_it(seed):
    rushes = np.random.default_rng(seed).permutation(6)

    def traffic(tick):
        day, part = divmod((tick - 1) // 16, 6)
        return 5.0 if part == rushes[day] else 0.1

    # A day costs 880 at the best bid.
    free, held = (
        Shop(seed, traffic, target_roas=2, **keys).play(6)[2][1:].sum()
        for keys in ({}, {"daily_budget": 1800})
    )
    assert held > 0.9 * free


def test_a_flight_bids_only_within_its_ticks_spends_its_budget_and_counts_late_sales():
    shop = Shop(goal="value", starts=DAY + 1, ends=6 * DAY, total_budget=2400)
    bids, cost, _ = shop.play(6)
    assert not bids[0].any()
    assert cost.sum() == pytest.approx(2400, rel=0.01)
    assert cost[1:].sum(axis=1) == pytest.approx(480, rel=0.15)
    sales = shop.outlook.channels[0].sales
    assert not shop.play(1)[0].any()
    assert shop.outlook.limit == "flight"
    assert shop.outlook.channels[0].sales > sales


@pytest.mark.parametrize("keys", [{}, {"tuning": "paper", "step": 1, "radius": 5}])
@pytest.mark.parametrize("ends", [None, 250])
def test_under_bid_pricing_the_total_budget_is_absolute(ends, keys):
    agent, spent = Agent(max_bid=50, ticks_per_day=DAY, total_budget=900, ends=ends, **keys), 0.0
    for _ in range(300):
        bid = agent.bid()
        spent += bid.amounts[0]
        agent.observe(bid.tick, 40 * bid.amounts[0] / (10 + bid.amounts[0]))
        agent.update()
    assert 890 < spent <= 900
    assert bid.amounts == (0,)


WORDS = {"channels": ["a", "b", "c", "d"], "worths": (0.4, 0.8, 1.6, 3.0)}


def test_each_named_channel_bids_what_its_own_clicks_are_worth():
    bids, _, _ = Shop(**WORDS, max_bid=10).play(12)
    last = bids[-3:].mean(axis=(0, 1))
    assert last[:3] == pytest.approx([0.4, 0.8, 1.6], rel=0.2)
    assert 2 < last[3] < 7  # It wins everything from 2 up.


def test_a_budget_applies_to_all_channels_and_keeps_their_proportions():
    shop = Shop(**WORDS, daily_budget=2500)
    bids, cost, _ = shop.play(12)
    last = bids[-3:].mean(axis=(0, 1))
    assert cost[1:].sum(axis=1) == pytest.approx(2500, rel=0.02)
    assert last / last[3] == pytest.approx(np.array(WORDS["worths"]) / 3, rel=0.25)


def test_a_new_channel_starts_from_the_campaign_and_the_others_keep_their_evidence():
    shop = Shop(channels=["a", "b"], worths=(0.4, 0.6), start_bid=2)
    shop.play(8)
    before = shop.agent.pivot
    shop.worths = (0.5, 0.4, 0.6)
    shop.edit(channels=["new", "a", "b"])
    first = shop.play(0.25)[0].mean(axis=(0, 1))
    assert first == pytest.approx([0.5, *before], rel=0.25)


def test_an_unknown_channel_or_a_missing_value_is_refused_and_changes_nothing():
    agent = Agent(max_bid=5, channels=["search", "video"])
    tick = agent.bid().tick
    with pytest.raises(ValueError, match=r'unknown channel "serch" \(did you mean "search"'):
        agent.add_conversion(tick, 5, channel="serch")
    with pytest.raises(ValueError, match="value is missing"):
        agent.add_conversion(tick)
    assert agent._unsettled[tick] == [0, 0]


def test_the_forecast_holds_the_markets_curves_and_stays_near_the_bids_tried():
    shop = Shop()
    assert shop.outlook.forecast == []
    shop.play(15)
    points = shop.outlook.forecast
    assert 3 <= len(points) < 12
    for point in points:
        assert point.cost.low < 40 * DAY * point.bid**2 / 4 < point.cost.high
        assert point.value.low < 40 * DAY * point.bid / 2 < point.value.high
