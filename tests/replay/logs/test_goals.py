import itertools
from dataclasses import replace

import numpy as np
import pytest

from bidder.engine import Engine
from replay.logs.plan import Plan
from replay.logs.run import replay
from tests.replay.logs.reference import fixed_totals, made_up
from tests.replay.logs.test_command import result_of, run

KEYWORDS = (
    "price,conversions,revenue,Keyword\n5,2,30,shoes\n7,0,,[hats]\n20,1,12,shoes\n9,1,40,[hats]\n"
    "8,0,,shoes\n"
)


@pytest.fixture
def keywords(tmp_path):
    (tmp_path / "log.csv").write_text(KEYWORDS)
    return tmp_path / "log.csv"


@pytest.mark.parametrize("first_price", [False, True])
@pytest.mark.parametrize(
    ("keys", "roas", "per_unit"),
    [
        ({"target_roas": 1.4}, 1.4, 1),
        ({"target_cpa": 80, "daily_budget": 400.5}, 1.25, 100),
        ({"goal": "value", "daily_budget": 300.5}, 0, 1),
        ({"goal": "conversions", "total_budget": 900.5}, 0, 100),
    ],
)
def test_the_best_fixed_bid_for_a_goal_is_what_trying_every_bid_finds(
    keys, roas, per_unit, first_price
):
    log = made_up(200)
    result = replay(log, Plan(first_price, min_bid=3, max_bid=150, seeds=1, **keys)).result
    days = log if "daily_budget" in keys else replace(log, time=0 * log.time)
    budget = keys.get("daily_budget") or keys.get("total_budget")
    bids = [3, 150, *(bid for bid in log.thresholds() if 3 <= bid <= 150)]
    totals = [fixed_totals(days, bid, first_price, budget) for bid in bids]
    best = max(value for value, cost in totals if value >= roas * cost)
    assert result.bought["best_fixed"].score == pytest.approx(best / per_unit)
    assert result.bought["bidder"].cost <= keys.get("total_budget", np.inf)


def test_a_target_gives_the_scores_worked_out_by_hand(keywords):
    result = result_of(keywords, "--start-bid", 9, "--target-roas", "400%")
    start, best = result["bought"]["start_bid"], result["bought"]["best_fixed"]
    assert (start["score"], best["score"]) == pytest.approx((70 * (70 / 29 / 4) ** 2, 30))
    assert "value at a ROAS of at least 4" in result["verdict"]
    assert result == result_of(keywords, "--start-bid", 9, "--target-roas", 4)
    assert result_of(keywords, "--target-cpa", 10)["bought"]["best_fixed"]["score"] == 3


def test_a_likely_channel_column_is_only_hinted_at(keywords):
    hinted, silent = result_of(keywords), result_of(keywords, "--channel-column", "none")
    assert "--channel-column 'Keyword'" in hinted["warnings"].pop(0)
    assert hinted == silent
    assert (silent["channels"], silent["best_fixed_profit"]) == ([], 41)


def test_each_channel_has_its_own_best_fixed_bid(keywords, tmp_path):
    result = result_of(keywords, "--channel-column", "keyword")
    found = [(c["name"], c["rows"], c["sales"], c["best_fixed_bid"]) for c in result["channels"]]
    assert (found, result["best_fixed_profit"]) == ([("[hats]", 2, 1, 9), ("shoes", 3, 3, 5)], 49)
    ran = run(keywords, "--channel-column", "keyword", "--report", tmp_path / "r.html")
    assert "[hats]" in ran.stdout
    assert "[hats]" in (tmp_path / "r.html").read_text("utf-8")


def two_channels(rows):
    log = made_up(rows, rated=False)
    channel = (np.arange(rows) % 2).astype(np.uint16)
    return replace(log, value=log.value * (1 + channel), channel=channel, channels=("a", "b"))


def test_bids_by_channel_under_a_target_come_close_to_trying_every_pair():
    log, best = two_channels(2000), 0
    for bids in itertools.product(range(1, 40), repeat=2):
        won = log.price <= np.array(bids)[log.channel]
        if log.value[won].sum() >= 2 * log.price[won].sum():
            best = max(best, log.value[won].sum())
    found = replay(log, Plan(min_bid=1, target_roas=2, seeds=1)).result.bought["best_fixed"]
    assert 0.95 * best <= found.score <= best
    assert found.return_over_target >= 1


def test_spend_and_sales_name_their_channel(monkeypatch):
    log, received, tick_all = two_channels(600), [], Engine.tick_all

    def listen(engine, time, *entries):
        received.extend(each.copy() for each in entries)
        tick_all(engine, time, *entries)

    monkeypatch.setattr(Engine, "tick_all", listen)
    replay(log, Plan(min_bid=50, max_bid=50, seeds=1))
    entries = np.concatenate(received)
    for name, column in (("cost", log.price), ("value", log.value), ("sales", log.value > 0)):
        sums = np.bincount(entries["channel"], entries[name])
        assert sums == pytest.approx([0, *np.bincount(log.channel, column)])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--goal value", "add --target-roas, --daily-budget, or --total-budget"),
        ("--goal clicks", "--goal: found"),
        ("--target-roas lots", "4 or 400%"),
        ("--target-roas 0%", "--target-roas: found"),
        ("--target-cpa -1", "--target-cpa: found"),
        ("--daily-budget 5 --total-budget 9", "not both"),
        ("--channel-column site", "no column is named 'site'"),
        ("--channel-column keyword --tick-budget 5", "use --max-bid"),
    ],
)
def test_a_wrong_goal_is_refused_by_its_flag(keywords, flags, message):
    ran = run(keywords, *flags.split())
    assert ran.exit_code
    assert message in " ".join(ran.stderr.split())
