"""No change of a campaign's settings discards `auto`'s evidence."""

import numpy as np
import pytest
from msgspec.structs import replace

from bidder.config import resolve
from bidder.engine import Engine, carry_over, delay_curves
from bidder.engine.engine import estimates_of
from bidder.gold.compiled import dtype_of
from bidder.rewards.entries import CHANGE, Entry
from tests.engine.evidence import periods_of, totals

KEYS = {"max_bid": 50, "learn_after": 3, "window": 255}
PAPER = {"tuning": "paper", "step": 0.01, "radius": 1}
DELAYS = (0, 2, 20, 100)  # of a tick's four equal sales


class Shop:
    """A tick is worth 40 x / (10 + x) for bids that add up to x, so the best is 10."""

    def __init__(self, **keys):
        self.keys, self.tick, self.due = KEYS | keys, 0, {}
        self.engine = Engine.start([resolve(self.keys)])

    @property
    def campaign(self):
        return self.engine.campaigns[0]

    def play(self, ticks):
        for _ in range(ticks):
            entries = np.array(self.due.pop(self.tick, []), dtype_of(Entry))
            self.engine.tick_all(self.tick * 60_000_000, entries)
            self.tick += 1
            bid = self.engine.amounts.sum()
            for delay in DELAYS:
                sale = (0, self.tick, delay, CHANGE, 10 * bid / (10 + bid), 0, 0, 0, 1, 0, 0, 0, 0)
                self.due.setdefault(self.tick + delay, []).append(sale)
        return self

    def edit(self, keys, **top):
        self.engine = Engine([carry_over(self.engine.snapshot(0), resolve(keys, **top))])
        return self

    def share_by(self, age):
        return np.interp(age, *zip(*delay_curves.points(self.campaign), strict=True))

    def evidence(self, quantity):
        return totals(self.engine.snapshot(0))[quantity]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {"channels": 2}),
        ({"channels": ["a", "b"]}, {"channels": ["b"]}),
        ({}, {"learn_after": 7}),
        ({}, {"window": 511}),
        ({}, {"window": 127}),
        ({}, PAPER),
        (PAPER, {}),
    ],
    ids=str,
)
def test_the_delay_curve_stays_true_after_an_edit(before, after):
    shop = Shop(**before).play(1500).edit(KEYS | after)
    for ticks in (0, 30, 60, 300):
        shop.play(ticks)
        assert [shop.share_by(7), shop.share_by(63)] == pytest.approx([0.5, 0.75], abs=0.06)


def test_the_shape_below_learn_after_outlives_an_edit():
    shop = Shop().play(1500).edit(KEYS | {"channels": 2})
    assert shop.share_by(1) == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize("ticks", [300, 301])
@pytest.mark.parametrize("keys", [{"channels": 2}, PAPER], ids=str)
def test_late_sales_for_ticks_before_an_edit_are_evidence(keys, ticks):
    shop = Shop().play(ticks)
    cost = shop.evidence("cost")
    shop.edit(KEYS | keys).play(110)
    if keys == PAPER:
        sums = periods_of(shop.engine.snapshot(0))["sides"]["sums"]
        assert (sums["sales"].sum(), sums["cost"].sum()) == (4 * ticks, pytest.approx(cost))
    else:
        assert shop.evidence("sales") == 4 * shop.tick - sum(map(len, shop.due.values()))


def test_late_sales_for_ticks_before_a_reset_are_no_evidence():
    shop = Shop().play(300)
    reset = replace(shop.engine.settings[0], resets=1)
    shop.engine = Engine([carry_over(shop.engine.snapshot(0), reset)])
    for sales in shop.due.values():
        sales[:] = [(*sale[:4], 1e6, *sale[5:]) for sale in sales]
    assert 0 < shop.play(110).evidence("value") < 110 * 40


def test_a_shorter_window_keeps_the_later_delays_for_when_it_grows_again():
    shop = Shop().play(1500)
    before = shop.campaign.auto.past.delays.sales.copy()
    shop.edit(KEYS | {"window": 15}).edit(KEYS)
    assert shop.campaign.auto.past.delays.sales == pytest.approx(before, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "top"),
    [({"channels": ["renamed"]}, {}), ({}, {"seed": 5}), ({"start_bid": 40}, {})],
    ids=str,
)
def test_an_edit_that_changes_no_limit_changes_no_bid(keys, top):
    budget = {"daily_budget": 5 * 1440}
    edited = Shop(**budget).play(300).edit(KEYS | budget | keys, **top)
    untouched = Shop(**budget).play(300)
    for _ in range(60):
        assert edited.play(1).engine.amounts == untouched.play(1).engine.amounts
        assert edited.engine.pivots == untouched.engine.pivots


@pytest.mark.parametrize(("limit", "held"), [({"max_bid": 4}, 4), ({"min_bid": 30}, 30)])
def test_a_limit_holds_at_once_and_the_evidence_outlasts_it(limit, held):
    shop = Shop().play(1500)
    cost = shop.evidence("cost")
    assert shop.edit(KEYS | limit).engine.pivots == [held]
    assert shop.evidence("cost") == cost
    assert shop.play(100).engine.pivots == [held]
    assert shop.edit(KEYS).play(200).engine.pivots[0] == pytest.approx(10, rel=0.15)


def test_a_new_margin_moves_the_very_next_bid():
    """Half of 40 x / (10 + x), less x, is highest at 4.14."""
    shop = Shop().play(1500)
    assert shop.campaign.auto.ticks_to_fit > 1
    assert shop.edit(KEYS | {"margin": 0.5}).play(1).engine.pivots[0] == pytest.approx(4.14, abs=2)


def test_a_new_tick_length_keeps_the_evidence_and_the_rate_of_spend():
    shop = Shop().play(1500)
    pivot, before = shop.engine.pivots[0], shop.engine.snapshot(0)
    shop.edit(KEYS, tick_us=120_000_000)
    after = shop.engine.snapshot(0)
    assert (totals(after), shop.engine.pivots[0]) == (totals(before), 2 * pivot)
    best = estimates_of(before).channels["bid"]
    assert estimates_of(after).channels["bid"] == pytest.approx(2 * best, rel=0.02)


def test_no_sales_are_awaited_once_learn_after_reaches_the_window():
    shop = Shop().play(1500).edit(KEYS | {"learn_after": 255})
    assert set(estimates_of(shop.engine.snapshot(0)).periods["maturity"]) == {1.0}
