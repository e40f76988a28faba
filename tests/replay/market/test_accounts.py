"""An account's keywords, its reports and its best bids, against plain calculations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bidder.rewards.entries import APPLIED, CHANGE, HISTORY
from bidder.time_units import DAY
from replay.market.account_auctions import AccountAuctions
from replay.market.account_hindsight import AccountGoal, best_bids
from replay.market.accounts import SURGE, Account, AccountMarket, draw_account
from replay.market.clicks import Conditions, Shock
from replay.market.delays import Constant, Exponential
from replay.simulation.accounts import AccountRun, AccountScenario

PROFIT = AccountGoal(None, 1.0, 0.02, 9.0)


def two_keywords(days=1, offers=100.0, **keys):
    """Prices are uniform from 0 to 2 and from 0 to 4. The second's bids are doubled."""
    keys = {"price_shape": "uniform", "price_spread": 1, "history_days": 0, **keys}
    market = AccountMarket(keywords=2, **keys)
    past, run = (
        Conditions(*(np.tile(each, (count, 1)) for each in ([offers] * 2, [1.0, 2.0], [1.5, 3.0])))
        for count in (market.history_days, days)
    )
    first = np.zeros(2, int)
    return Account(market, first, first, np.array([1.0, 2.0]), np.array([10.0, 30.0]), past, run)


def reports(account, bids, past_bids=None, seed=0):
    """The history, and each day's entries."""
    if past_bids is None:
        past_bids = np.zeros((0, account.market.keywords))
    auctions = AccountAuctions(account, past_bids, seed)
    days = [auctions.play(day, np.array(each, float)) for day, each in enumerate(bids, 1)]
    return auctions.history, days


def test_expected_clicks_value_and_cost_by_hand():
    # The platform bids 1 and 3, which win a half and three quarters, at mean prices of 0.5 and 1.5.
    clicks, value, cost = two_keywords(first_price=0.2).expected(np.array([1.0, 1.5]))
    assert clicks[0] == pytest.approx([50, 75])
    assert value[0] == pytest.approx([75, 225])
    assert cost[0] == pytest.approx([50 * (0.4 + 0.2), 75 * (1.2 + 0.6)])


def test_the_reports_add_up_to_what_is_expected_in_every_shape():
    market = AccountMarket(40, 1, history_days=0, quality=0.3, multiplier=2, traffic_variety=0.3)
    account, bids = draw_account(market, 14, seed=1).with_traffic(2000), np.full(40, 0.8)
    entries, expected = np.concatenate(reports(account, [bids] * 14)[1]), account.expected(bids)
    assert set(account.shape.tolist()) == {0, 1, 2, 3}
    for shape in range(4):
        some = entries[account.shape[entries["channel"] - 1] == shape]
        for name, each in expected._asdict().items():
            wanted = each[:, account.shape == shape].sum()
            assert some[name].sum() == pytest.approx(wanted, rel=0.05 if name == "value" else 0.015)


def test_sales_and_late_clicks_come_at_their_ages_and_none_after_the_attribution():
    account = two_keywords(offers=2e5, delays=Exponential(2), attribution_days=3, late_clicks=0.25)
    (entries,) = reports(account, [[9, 9]])[1]
    by_age = {name: np.bincount(entries["age"], entries[name]) for name in ("clicks", "sales")}
    maturity = stats.expon(scale=2).cdf([1, 2, 3, 4]) / stats.expon(scale=2).cdf(4)
    assert account.market.maturity == pytest.approx(maturity, abs=0.01)
    assert by_age["clicks"] / 4e5 == pytest.approx([0.75, 0.25, 0, 0], abs=0.01)
    # A sale is never reported before its click.
    assert by_age["sales"].cumsum() / 5e4 == pytest.approx(maturity * [0.75, 1, 1, 1], abs=0.015)
    changes = entries[entries["kind"] == CHANGE]
    assert len(set(changes[["channel", "age"]].tolist())) == len(changes)


def test_a_seed_offers_the_same_clicks_whatever_is_bid():
    _, (_, low) = reports(two_keywords(2), [[0.1, 0.1], [1, 0.5]])
    _, (_, high) = reports(two_keywords(2), [[2, 2], [1, 1.5]])
    assert low[low["channel"] == 1].tolist() == high[high["channel"] == 1].tolist()
    assert low["clicks"].sum() < high["clicks"].sum()


def test_between_uploads_the_old_bids_stay_in_force_and_are_reported_in_cents():
    _, days = reports(two_keywords(4, upload_days=3), [[0.104, 0], [1, 1], [1, 1], [0.996, 2]])
    applied = [each["amount"][each["kind"] == APPLIED].tolist() for each in days]
    assert applied == [[0.1, 0], [0.1, 0], [0.1, 0], [1, 2]]
    assert days[1]["clicks"][days[1]["channel"] == 2].sum() == 0


@pytest.mark.parametrize("known", [True, False])
def test_the_history_has_what_was_reported_by_day_0_and_its_other_sales_come_later(known):
    account = two_keywords(history_days=3, history_bids=known, delays=Constant(2), late_clicks=0)
    history, (first,) = reports(account, [[1, 1]], np.array([[1, 1], [2, 2], [3, 3.0]]))
    assert set(history[["tick", "starts", "ends"]].tolist()) == {
        (HISTORY, (day - 1) * DAY, day * DAY) for day in (-2, -1, 0)
    }
    assert history["amount"][history["kind"] == APPLIED].tolist() == [1, 1, 2, 2, 3, 3] * known
    assert set(history["ends"][history["sales"] > 0].tolist()) == {-2 * DAY}
    late = first[first["tick"] == HISTORY]
    assert set(late[["ends", "age", "clicks"]].tolist()) == {(-DAY, 1, 0), (0, 2, 0)}


def test_the_best_bids_for_profit_by_hand():
    """With uniform prices from 0, the best bid is margin x value / (1 + first_price)."""
    for first_price, margin, best in [(0, 1, 1.5), (1, 1, 0.75), (0.5, 0.5, 0.5)]:
        found = best_bids(two_keywords(first_price=first_price), PROFIT._replace(margin=margin))
        assert found[0] == pytest.approx([best, best], abs=0.011)


def test_the_best_bids_for_a_target_by_hand():
    """A click costs half of the bid at a second price, so a ROAS of 3 allows two thirds of 1.5."""
    found = best_bids(two_keywords(first_price=0), PROFIT._replace(target_roas=3))
    assert found[0] == pytest.approx([1, 1], abs=0.011)


@pytest.mark.parametrize("goal", [PROFIT._replace(margin=0.4), AccountGoal(3, 1, 0.3, 1.5)])
def test_a_search_of_every_cent_finds_no_better_bids(goal):
    account = draw_account(AccountMarket(30, 2, multiplier=2, quality=0.2), 7, seed=3)
    cents = np.arange(round(goal.low * 100), round(goal.high * 100) + 1) / 100
    _, value, cost = np.stack([account.expected(np.full(30, bid)) for bid in cents], axis=1)
    scores = []
    for marginal in np.geomspace(0.5, 3, 2000) if goal.target_roas else [1 / goal.margin]:
        chosen = (value - marginal * cost).argmax(axis=0)[None]
        totals = [np.take_along_axis(each, chosen, 0).sum() for each in (value, cost)]
        scores.append(goal.score(*totals) * (goal.attainment(*totals) >= 1))
    found = best_bids(account, goal)
    _, value, cost = np.sum(account.expected(found), axis=(1, 2))
    assert np.isin(found, cents).all()
    assert goal.attainment(value, cost) >= 1
    assert goal.score(value, cost) == pytest.approx(max(scores), rel=3e-3)


def test_keywords_differ_as_the_market_says():
    market = AccountMarket(6000, 3, drift=0, history_days=0, order_variety=0.7, multiplier=3)
    account = draw_account(market, 1, seed=0)
    log_order, log_price = np.log(account.order_value), np.log(account.run.price[0])
    log_value = np.log(account.run.value[0])
    spreads = [each.std() for each in (log_order, log_price, log_value - log_order)]
    assert spreads == pytest.approx([0.7, 0.5, 0.4], rel=0.06)
    assert np.corrcoef(log_price, log_value)[0, 1] == pytest.approx(0.5, abs=0.06)
    assert 1 <= account.multiplier.min() < 2.9 < account.multiplier.max() <= 3
    by_group = zip(
        account.group, account.order_value, account.multiplier, account.shape, strict=True
    )
    assert len(set(by_group)) == 2000


def test_spells_weekends_and_shocks_multiply_the_usual_conditions():
    calm = AccountMarket(1000, dormant=0, quiet=0, surging=0, weekend=1, weekend_conversion=1)

    def factors(**keys):
        changed, usual = (draw_account(it, 70, 0).run for it in (replace(calm, **keys), calm))
        return Conditions(*np.divide(changed, usual).round(9))

    spells = factors(quiet=0.2, surging=0.1).offers
    shares = [np.mean(spells == each) for each in (0, 1, SURGE)]
    assert shares == pytest.approx([0.2, 0.7, 0.1], abs=0.02)
    assert np.mean(spells[1:][spells[:-1] == 0] > 0) == pytest.approx(0.8 / 14, rel=0.15)
    week = factors(weekend=0.5, weekend_conversion=2, shocks=[Shock(3, price=1.5)])
    assert week.offers[:8, 0].tolist() == [1, 1, 1, 1, 1, 0.5, 0.5, 1]
    assert week.value[:8, 0].tolist() == [1, 1, 1, 1, 1, 2, 2, 1]
    assert week.price[:5, 0].tolist() == [1, 1, 1, 1.5, 1.5]
    drift = np.log(factors(drift=0.45).price)
    assert drift.std() == pytest.approx(0.45 - calm.drift, rel=0.1)
    assert np.corrcoef(drift[0], drift[60])[0, 1] == pytest.approx(np.exp(-1), abs=0.15)


def test_the_default_account_has_its_sales_and_is_as_uneven_as_real_ones():
    """In three Amazon accounts, the top tenth of targets had 57% to 79% of the clicks. 39% to 64%
    had no click in one to three months, and 63% to 88% had no order."""
    figures = []
    for seed in range(8):
        run = AccountRun(AccountScenario(days=60, keys={"target_roas": 3}), seed)
        sales = run.account.expected(run.best_bids).value / run.account.order_value
        assert sales.sum() / 60 == pytest.approx(15)
        assert run.result(run.start_bids).level.mean() == pytest.approx(
            1.3 * run.best.level.mean(), rel=0.01
        )
        assert run.past_bids[-1].tolist() == run.start_bids.tolist()
        entries = np.concatenate(reports(run.account, run.best_bids, run.past_bids)[1])
        entries = entries[entries["tick"] != HISTORY]
        clicks, sales = (
            np.bincount(entries["channel"] - 1, entries[it], 300) for it in ("clicks", "sales")
        )
        figures.append(
            [np.sort(clicks)[-30:].sum() / clicks.sum(), np.mean(clicks == 0), np.mean(sales == 0)]
        )
    top, unclicked, unsold = np.mean(figures, axis=0)
    assert 0.57 < top < 0.79
    assert 0.39 < unclicked < 0.64
    assert 0.63 < unsold < 0.88
