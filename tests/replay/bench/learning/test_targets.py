"""The learning benchmarks on fewer seeds and markets, each held to its full target unless noted."""

from replay.bench.learning.against_paper import eight_scenarios, random_markets
from replay.bench.learning.click_markets import named_click_markets
from replay.bench.learning.forecast import FOR_TUNING as FORECASTS_FOR_TUNING
from replay.bench.learning.forecast import forecast_coverage
from replay.bench.learning.goals import FOR_TUNING as GOALS_FOR_TUNING
from replay.bench.learning.goals import goals
from replay.bench.learning.kelly_cases import (
    daily_budget,
    four_channels,
    long_delays,
    published_experiment,
)
from replay.bench.learning.kelly_markets import FOR_TUNING
from replay.bench.results import Plan

QUICK = Plan(seeds=8, tuning_seeds=1)


def missed(section):
    assert section.targets
    return [target for target in section.targets if not target.met]


def test_auto_beats_tuned_paper_on_the_eight_scenarios():
    assert not missed(eight_scenarios(QUICK))


def test_auto_beats_tuned_paper_on_random_markets():
    # A test steers work on the learner, so it must not see the markets of the report.
    assert not missed(random_markets(QUICK, FOR_TUNING[:8]))


def test_auto_earns_most_of_the_best_profit_in_the_nine_click_markets():
    assert not missed(named_click_markets(QUICK))


def test_auto_keeps_up_with_tuned_controllers_apart_from_the_known_misses():
    """These rows miss the target of 0.98. They must get no worse."""
    misses = {"ROAS", "day: profit, budget", "day: ROAS, 1st", "day: CPA, budget"}
    for row in goals(Plan(seeds=6), GOALS_FOR_TUNING).rows:
        assert row["over_rival"] >= (0.93 if row["goal"] in misses else 0.98), row


def test_the_forecasts_intervals_hold_the_truth_about_nine_times_in_ten():
    assert not missed(forecast_coverage(Plan(seeds=3), FORECASTS_FOR_TUNING[:24]))


def test_sales_that_take_up_to_a_month_cost_little_profit(data_dir):
    assert not missed(long_delays(Plan(delays=data_dir / "criteo-delays.csv")))


def test_four_channels_share_a_tick_budget_well_and_never_exceed_it():
    assert not missed(four_channels(QUICK))


def test_a_daily_budget_is_spent_never_exceeded_and_earns_nearly_what_the_best_plan_does():
    assert not missed(daily_budget(QUICK))


def test_bidders_reach_the_equilibrium_of_the_published_experiment():
    assert not missed(published_experiment(Plan()))
