from statistics import fmean

import pytest
from rich.console import Console

from replay.bench.learning.accounts import FOR_REPORT, FOR_TUNING, random_account, random_accounts
from replay.bench.results import Plan
from replay.bench.show import show_sections


@pytest.fixture(scope="module")
def section():
    return random_accounts(Plan(), FOR_TUNING[:7])


def shares(section, column):
    return [row[column].mean for row in section.rows]


def test_auto_earns_most_of_the_best_score_in_a_few_accounts(section):
    """So few can't judge the lead over the formula. These bounds catch a learner that got worse."""
    assert fmean(shares(section, "auto")) >= max(0.78, fmean(shares(section, "formula")))
    assert min(shares(section, "auto")) >= 0.55
    assert section.targets[1].met


def test_the_formula_stays_a_strong_rival(section):
    assert fmean(shares(section, "formula")) >= 0.77


def test_the_targets_and_the_figures_follow_from_the_rows(section):
    auto, formula = shares(section, "auto"), shares(section, "formula")
    returns = [row["return"] for row in section.rows if row["goal"] == "ROAS"]
    assert [(each.value, each.limit) for each in section.targets] == [
        (pytest.approx(fmean(auto) - fmean(formula)), 0.02),
        (pytest.approx(fmean(returns)), 0.95),
    ]
    wins = sum(theirs > ours for ours, theirs in zip(auto, formula, strict=True))
    assert f"auto {min(auto):.3f}. The formula wins {wins} of 7" in section.notes[0]


def test_a_long_table_shows_the_worst_accounts_first(section, capsys):
    doubled = type(section)(section.title, section.rows * 2)
    show_sections([doubled], Console(width=100))
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    listed = [float(row[6]) for row in rows if {"ROAS", "profit"} & set(row)]
    assert listed == pytest.approx(sorted(shares(doubled, "auto"))[:10], abs=0.005)


def test_random_accounts_are_seeded_and_varied():
    assert not set(FOR_TUNING) & set(FOR_REPORT)
    scenarios = [random_account(number) for number in FOR_TUNING]
    assert scenarios == [random_account(number) for number in FOR_TUNING]
    markets = [each.market for each in scenarios]
    assert len({each.price_shape for each in markets}) == 5
    assert {0, 1} < {each.first_price for each in markets}
    assert {each.upload_days for each in markets} == {1, 7}
    assert len({(each.history_days > 0, each.history_bids) for each in markets}) == 4
    assert {bool(each.goal.target_roas) for each in scenarios} == {False, True}
