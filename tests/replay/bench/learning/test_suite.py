import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from replay.bench import vowpal
from replay.bench.learning import click_markets
from replay.bench.learning.against_paper import geometric_mean, paper_keys, ratio
from replay.bench.learning.kelly_cases import published_experiment
from replay.bench.learning.kelly_markets import (
    EIGHT,
    FOR_REPORT,
    FOR_TUNING,
    describe,
    random_market,
)
from replay.bench.results import Plan
from replay.bench.speed.engine import agent_rate
from replay.cli import app
from replay.market.delays import Constant
from replay.simulation import Run, simulate


def bench(flags):
    return CliRunner().invoke(app, ["bench", "learning", "--jobs", "1", *flags.split()])


def test_json_has_each_figure_with_its_target_and_says_what_was_skipped():
    result = bench("--only four-channels --only long-delays --seeds 2 --json")
    sections = json.loads(result.stdout)["benchmarks"]
    (row,), target = sections["four-channels"]["rows"], sections["four-channels"]["targets"][0]
    assert row["even_split_loses"] == pytest.approx(0.209, abs=5e-4)
    assert (target["value"], target["limit"]) == (row["lost_profit"]["mean"], 0.03)
    assert row["lost_profit"]["least"] < row["lost_profit"]["most"]
    assert "--delays FILE" in sections["long-delays"]["skipped"]
    assert "Running four-channels" in result.stderr


def test_the_table_shows_figures_beside_targets():
    printed = bench("--only daily-budget --seeds 1").stdout
    assert "0.891" in printed  # even pacing over the best plan
    assert "(target: at least 0.98)" in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--only solo", "expected one of scenarios"),
        ("--delays gone.csv", "gone.csv: cannot read it: No such"),
    ],
)
def test_wrong_input_is_refused_before_anything_runs(flags, message):
    result = bench(flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert "Running" not in result.stderr


def test_results_are_the_same_on_any_number_of_cores():
    assert published_experiment(Plan(1, jobs=2)) == published_experiment(Plan(1))


def test_a_loss_below_zero_counts_as_the_floor_in_the_geometric_mean():
    assert geometric_mean([ratio(-0.01, 0.02), ratio(0.016, 0.02)]) == pytest.approx(0.2)


def test_losing_more_than_a_paper_that_beats_every_fixed_bid_is_a_ratio_above_one():
    assert ratio(-0.01, -0.02) > 1 > ratio(-0.03, -0.02)


def test_random_markets_are_seeded_varied_and_worth_bidding_in():
    assert not set(FOR_TUNING) & set(FOR_REPORT)
    markets = [random_market(number) for number in FOR_TUNING]
    facts = [describe(market) for market in markets]
    assert facts == [describe(random_market(number)) for number in FOR_TUNING]
    assert {fact["bidders"] for fact in facts} == {1, 2, 3, 4, 5, 6}
    assert {fact["shape"] for fact in facts} == {"kelly", "saturating", "root"}
    assert np.ptp(np.log10([fact["max_bid"] for fact in facts])) > 7
    for scenario in markets:
        for market in [scenario.market, *map(scenario.shifted, scenario.shifts)]:
            assert market.gain.max() > 1.49 * market.barrier.item()


def test_paper_loses_the_same_share_in_any_currency():
    solo = replace(EIGHT["solo-noisy"], ticks=500)
    micros = replace(solo, gain=40e6, barrier=10e6, keys={"max_bid": 50e6})
    first, second = (simulate(s, [Run(0, paper_keys(s, 0.1, 0.2))]) for s in (solo, micros))
    assert first.lost_profit == pytest.approx(second.lost_profit)


def test_vowpal_wabbit_is_scored_on_its_bids_and_learns_from_prompt_rewards():
    pytest.importorskip("vowpalwabbit")
    solo = replace(EIGHT["solo"], ticks=2000, delays=Constant(0))
    at_the_start = 1 - (40 * 25 / 35 - 25) / 10
    assert vowpal.lost_profit(solo, 1e-12, 0.001, 0) == pytest.approx(at_the_start, abs=1e-3)
    assert vowpal.lost_profit(solo, 1e-3, 0.1, 0) < at_the_start / 2


def test_without_vowpal_wabbit_the_rate_has_no_target_and_says_why():
    section = agent_rate(Plan(vowpal=False))
    assert (section.targets, section.notes) == ([], [vowpal.MISSING])


def test_the_click_benchmark_holds_the_mean_of_each_column_to_its_target(tmp_path):
    (tmp_path / "never.csv").write_text("delay\n9000000\n")
    result = bench(f"--only clicks --seeds 1 --json --delays {tmp_path / 'never.csv'}")
    section = json.loads(result.stdout)["benchmarks"]["clicks"]
    rows = {row["market"]: row for row in section["rows"]}
    assert rows["good-start"]["hold"]["mean"] == pytest.approx(1, abs=1e-3)
    # No sale comes within these delays, so the spreadsheet never moves.
    assert rows["small"]["spreadsheet"]["mean"] == pytest.approx(rows["small"]["hold"]["mean"])
    assert [(target["value"], target["limit"]) for target in section["targets"]] == [
        (pytest.approx(np.mean([row[column]["mean"] for row in rows.values()])), limit)
        for column, limit in (("clicks", 0.92), ("prediction", 0.9), ("cost_only", 0.88))
    ]


def test_random_click_markets_are_seeded_varied_and_worth_bidding_in():
    numbers, make = click_markets.FOR_TUNING, click_markets.random_click_market
    assert not set(numbers) & set(click_markets.FOR_REPORT)
    scenarios = [make(number) for number in numbers]
    assert scenarios == [make(number) for number in numbers]
    markets = [scenario.market for scenario in scenarios]
    assert len({market.price_shape for market in markets}) == 4
    assert len({type(market.sale_delays) for market in markets}) == 4
    assert {0, 1} < {market.first_price for market in markets}
    assert np.ptp(np.log10([market.click_value for market in markets])) > 5
    assert all(best.profit > 0 for each in markets for best in each.best_fixed_bids(30 * 1440))
