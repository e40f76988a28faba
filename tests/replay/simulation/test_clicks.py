import json
from dataclasses import fields, replace

import numpy as np
import pytest
from typer.testing import CliRunner

from bidder.config import ConfigError
from replay.cli import app
from replay.market.clicks import ClickMarket, Shock
from replay.market.delays import Constant, Exponential
from replay.scenarios import load_study
from replay.simulation.clicks import ClickRun, ClickScenario, simulate_clicks, simulate_spreadsheet

UNIFORM = ClickMarket(
    relative_price=1, price_shape="uniform", price_spread=1, price_swing=0, conversion_swing=0,
    ticks_per_day=48,
)  # fmt: skip
CLICKS = 'market = "clicks"\ntick = "30m"\n'


def simulate(*arguments):
    return CliRunner().invoke(app, ["simulate", *map(str, arguments)])


def test_a_learner_held_to_one_bid_has_the_closed_form_profit():
    scenario = ClickScenario(UNIFORM, days=7, keys={"min_bid": 1.5, "max_bid": 1.5})
    outcome = simulate_clicks(scenario, [ClickRun(0)], [100])
    # Of 16,800 offers, three quarters are won at a mean price of 0.75.
    found = outcome.clicks[-1], outcome.profit[-1], outcome.share
    assert np.ravel(found) == pytest.approx([12_600, 12_600 / 4, 1], rel=1e-4)
    assert outcome.bids.ravel() == pytest.approx([1.5, 1.5])


def test_a_run_does_not_depend_on_the_runs_beside_it():
    scenario = ClickScenario(ClickMarket(100, ticks_per_day=96), days=8)
    runs = [ClickRun(3), ClickRun(1, "cost"), ClickRun(3, "prediction", {"max_bid": 0.9})]
    together = simulate_clicks(scenario, runs, [50])
    for place, run in enumerate(runs):
        alone = simulate_clicks(scenario, [run], [50])
        for name in {field.name for field in fields(alone)} - {"ticks"}:
            ours, theirs = getattr(alone, name)[:, 0], getattr(together, name)[:, place]
            np.testing.assert_array_equal(ours, theirs, err_msg=name)
    assert len(set(together.share)) == 3


@pytest.mark.parametrize(("first_price", "best"), [(0, 1), (1, 0.5)])
def test_with_many_prompt_sales_the_spreadsheet_ends_at_the_best_bid(first_price, best):
    market = replace(UNIFORM, sales_per_day=1000, first_price=first_price, delays=Constant(0))
    outcome = simulate_spreadsheet(ClickScenario(market, days=10), [ClickRun(0)], [48, 432])
    assert outcome.bids[[0, -1], 0] == pytest.approx([2 * best, best], rel=0.03)


def test_the_spreadsheet_earns_the_same_share_in_any_currency():
    first, second = (
        simulate_spreadsheet(ClickScenario(replace(UNIFORM, click_value=unit)), [ClickRun(0)]).share
        for unit in (1, 1e6)
    )
    assert first == pytest.approx(second, rel=1e-4)


def test_a_files_keys_become_the_market_the_campaign_and_the_variants(write):
    text = f"""{CLICKS}days = 4
        first_price = 1
        hours = [8, 18]
        nightly_upload = true
        delays = "exponential:3"
        spend = "cost"
        bidder = [{{ max_bid = 3, window = "2d" }}]
        shock = [{{ after = "2d", price = 2 }}, {{ after = 5, traffic = 0.5 }}]
        sweep = {{ sales_per_day = [5, 50], start_bid = [0.25] }}"""
    _, scenario = load_study(write(text)).variants.values()
    assert scenario.market == ClickMarket(
        50, first_price=1, hours=(8, 18), nightly_upload=True, ticks_per_day=48,
        delays=Exponential(3), shocks=[Shock(5, traffic=0.5), Shock(96, price=2)],
    )  # fmt: skip
    campaign = scenario.settings(ClickRun(0))
    assert (scenario.ticks, scenario.spend, campaign.pricing) == (192, "cost", "reported")
    assert (campaign.start_bid, campaign.max_bid, campaign.window) == ((0.25,), (3,), 96)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('market = "click"', 'did you mean "clicks"'),
        ("sales_per_day = 5", 'add market = "clicks"'),
        (f"{CLICKS}barrier = 5", "barrier belongs to a Kelly auction"),
        (f"{CLICKS}ticks = 5", "length as days"),
        (f"{CLICKS}sales_a_day = 5", 'did you mean "sales_per_day"'),
        (f"{CLICKS}max_bid = 5", "max_bid belongs under"),
        (f"{CLICKS}first_price = true", "first_price: found true"),
        (f"{CLICKS}nightly_upload = 1", "true or false"),
        (f"{CLICKS}hours = 9", "hours: found 9"),
        (f"{CLICKS}hours = [9, 9]", "two rising hours"),
        (f"{CLICKS}days = 0.001", "at least one tick"),
        (f'{CLICKS}spend = "all"', "spend: found"),
        ('market = "clicks"\ntick = "2h"', "divides an hour"),
        (f"{CLICKS}bidder = [{{}}, {{}}]", "found 2 bidders"),
        (f'{CLICKS}bidder = [{{ pricing = "bid" }}]', 'set pricing = "reported"'),
        (f"{CLICKS}bidder = [{{ channels = 2 }}]", "a click market has one"),
        (f"{CLICKS}bidder = [{{ margin = 0.3 }}]", "value is its profit"),
        (f'{CLICKS}bidder = [{{ learn_after = "settlement" }}]', "sends no settlements"),
        (f'{CLICKS}shock = [{{ after = "30d" }}]', "shock 1: after: found"),
        (f"{CLICKS}shock = [{{ after = 5, gain = 2 }}]", "gain belongs to a Kelly auction"),
    ],
)
def test_a_wrong_file_is_refused_with_its_name_and_the_cause(write, text, message):
    with pytest.raises(ConfigError, match=message) as caught:
        load_study(write(text))
    assert "mine.toml: " in str(caught.value)


def test_json_has_the_closed_form_rivals_on_any_number_of_cores(write):
    path = write(
        f"""{CLICKS}days = 7
        seeds = 3
        start = 1.5
        price_shape = "uniform"
        price_spread = 1
        relative_price = 1
        price_swing = 0
        conversion_swing = 0"""
    )
    printed = simulate(path, "--json", "--jobs", 1).stdout
    (result,) = json.loads(printed)["variants"]
    assert result["best_fixed_bids"] == pytest.approx([1], rel=1e-4)
    assert result["start_bid_share"] == pytest.approx(0.75, rel=1e-4)  # 1 - (b - 1)^2
    assert result["learner"]["share"]["mean"] == pytest.approx(
        result["learner"]["profit"]["mean"] / 4200, rel=1e-4
    )
    assert simulate(path, "--json", "--jobs", 2).stdout == printed


def test_the_report_has_the_terminals_verdict_and_plots_of_each_variant(write, tmp_path):
    path = write(f'{CLICKS}days = 2\nvariant = [{{ name = "<a>" }}, {{ daily_budget = 50 }}]')
    result = simulate(path, "--jobs", 1, "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8").replace("&#39;", "'").replace("&#x27;", "'")
    assert " ".join(result.stdout.split("\n\n")[0].split()) in page
    assert (page.count("<h2>Bids: "), page.count("<h2>Profit: ")) == (2, 2)
    assert "<a>" not in page


def test_a_run_without_any_traffic_says_that_shares_are_undefined(write, tmp_path):
    path = write(f"{CLICKS}hours = [9, 17]")
    result = simulate(path, "--ticks", 3, "--jobs", 1, "--report", tmp_path / "r.html")
    assert result.exit_code == 0
    assert "no fixed bid made a profit" in result.stdout


@pytest.mark.parametrize(
    ("keys", "best", "score", "held", "words"),
    [
        # A bid b wins 8,400 b clicks worth 1 each, at a mean price of b / 2.
        ("target_roas = 2.5", 0.8, 6720, 8400 * 0.8**2, "value at a ROAS of at least 2.5"),
        ("target_cpa = 30", 1.5, 315, 210, "conversions at a cost per sale of at most 30"),
        ('goal = "value", daily_budget = 150', 0.5, 4200, 2100, "best fixed bid's value"),
        ("daily_budget = 150", 0.5, 3150, 1050, "best fixed bid's profit"),
    ],
)
def test_a_goal_is_scored_against_its_own_best_fixed_bid(write, keys, best, score, held, words):
    path = write(
        f"""{CLICKS}days = 7
        seeds = 2
        price_shape = "uniform"
        price_spread = 1
        relative_price = 1
        price_swing = 0
        conversion_swing = 0
        weekend = 1
        bidder = [{{ start_bid = 1, {keys} }}]"""
    )
    (result,) = json.loads(simulate(path, "--json", "--jobs", 1).stdout)["variants"]
    found = *result["best_fixed_bids"], result["best_fixed_score"], result["start_bid_score"]
    assert found == pytest.approx((best, score, held), rel=1e-3)
    assert result["spreadsheet"]["bid"]["mean"] == pytest.approx(best, rel=0.35)
    assert words in " ".join(simulate(path, "--jobs", 1).stdout.split())


def test_the_spreadsheet_keeps_to_the_flight_and_the_budgets():
    keys = {"starts": 49, "ends": 240, "daily_budget": 100, "total_budget": 250}
    scenario = ClickScenario(replace(UNIFORM, sales_per_day=10), days=6, start=1, keys=keys)
    costs = simulate_spreadsheet(scenario, [ClickRun(0)], range(48, 288, 48)).cost[:, 0]
    assert (costs[0], costs[-2]) == (0, costs[-1])
    assert (costs[1], costs[-1]) == pytest.approx((100, 250), rel=0.2)


def test_a_kelly_auction_refuses_a_goal_that_it_cannot_score(write):
    with pytest.raises(ConfigError, match=r'target_roas: .* use market = "clicks"'):
        load_study(write("barrier = 1\nbidder = [{ gain = 9, max_bid = 5, target_roas = 2 }]"))
