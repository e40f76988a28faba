"""The analyst's formula, worked by hand."""

import numpy as np
import pytest

from bidder.gold.compiled import rows
from bidder.rewards.entries import APPLIED, CHANGE, HISTORY, Entry
from bidder.time_units import DAY
from replay.market.analyst import Analyst, Formula, shrunk
from tests.replay.market.test_accounts import PROFIT, two_keywords

NONE = (1e-9, 1e-9)
PLAIN = Formula(np.inf, np.inf, NONE, NONE, NONE, anchor=0, caution=0, largest_step=9)
# For each, a click cost half of a bid of 1. A click was worth 2 and 8.
REPORT = [
    {"channel": 1, "clicks": 100, "cost": 50, "sales": 10, "value": 200},
    {"channel": 2, "clicks": 100, "cost": 50, "sales": 20, "value": 800},
]


def entries(*each, day):
    """Up to day 0 they are history."""
    made = rows(Entry, len(each))
    when = {"tick": day} if day > 0 else {"tick": HISTORY, "ends": day * DAY}
    for row, fields in enumerate(each):
        for name, value in {"kind": CHANGE, **when, **fields}.items():
            made[name][row] = value
    return made


def applied(*bids):
    return [{"kind": APPLIED, "channel": i, "amount": bid} for i, bid in enumerate(bids, 1)]


def analyst(goal=PROFIT, maturity=(1.0,), **changes):
    """With an ACoS of 0.25, and starting bids of 1."""
    account = two_keywords(days=5, history_days=5)
    vars(account.market)["maturity"] = np.array(maturity)
    return Analyst(account, goal, np.ones(2), 0.25, PLAIN._replace(**changes))


def first_bids(rival, *reports):
    rival.tick_all(0, np.concatenate(reports or [entries(*REPORT, day=0)]))
    return rival.amounts.tolist()


def test_the_bid_is_the_acos_times_the_value_of_a_click_over_the_price_paid_per_unit_of_bid():
    assert first_bids(analyst()) == [0.25 * 2 / 0.5, 0.25 * 8 / 0.5]


def test_the_price_paid_is_judged_against_the_bids_that_were_in_force():
    assert first_bids(analyst(), entries(*REPORT, *applied(2, 0.5), day=-1)) == [2, 2]


def test_a_ratio_is_shrunk_toward_its_groups_and_that_toward_the_accounts():
    # The account has 30 / 300. The groups have (10 + 10) / 300 and (20 + 10) / 200.
    top, bottom = np.array([10.0, 0, 20, 0]), np.array([100.0, 100, 100, 0])
    found = shrunk(top, bottom, np.array([0, 0, 1, 1]), keyword_prior=30, group_prior=100)
    assert found == pytest.approx([12 / 130, 2 / 130, 24.5 / 130, 0.15])


def test_the_prior_on_the_rate_of_sales_is_counted_in_sales():
    # 15 sales stand for 100 clicks, so the rates are 25 / 200 and 35 / 200.
    assert first_bids(analyst(rate_priors=(15, 1))) == [1.25, 3.5]


def test_a_recent_click_counts_by_the_share_of_its_sales_that_have_come():
    assert first_bids(analyst(maturity=(0.5, 1))) == [2, 8]
    assert first_bids(analyst(maturity=(0.5, 1)), entries(*REPORT, day=-1)) == [1, 4]


def test_a_day_counts_half_after_the_half_life():
    unsold = [{**each, "sales": 0, "value": 0} for each in REPORT]
    found = first_bids(analyst(half_life=2), entries(*REPORT, day=-2), entries(*unsold, day=0))
    assert found == [0.33, 1.33]


def test_bids_are_drawn_toward_the_starting_bids_and_keep_their_acos():
    # The roots of 1 and 4 are 1 and 2, which are scaled to add up to 5 again.
    assert first_bids(analyst(anchor=0.5)) == [1.67, 3.33]


def test_it_is_cautious_only_under_a_target():
    assert first_bids(analyst(caution=0.1)) == [1, 4]
    assert first_bids(analyst(PROFIT._replace(target_roas=4), caution=0.1)) == [0.9, 3.6]


def test_a_step_is_limited_from_the_bid_in_force_and_a_bid_by_the_campaign():
    rival = analyst(PROFIT._replace(high=1.8), largest_step=0.5)
    assert first_bids(rival) == [1, 1.5]
    rival.tick_all(DAY, entries(*applied(4, 1), day=1))
    assert rival.amounts.tolist() == [1.8, 1.5]


def test_it_holds_the_starting_bids_until_a_sale_is_reported():
    assert first_bids(analyst(), entries({"channel": 1, "clicks": 99, "cost": 50}, day=0)) == [1, 1]
