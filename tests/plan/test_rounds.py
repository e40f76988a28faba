"""From one round to the next, it knows what really happened."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.plan.conftest import GOOD, KEYWORDS, OTHER, POOR, Keyword, Seller


def stored(query):
    with closing(sqlite3.connect("account.db")) as database:
        return database.execute(query).fetchall()


def clicks(result):
    return {each["target"]: each["clicks"] for each in result["channels"]}


@pytest.mark.parametrize("order", [1, -1])
def test_the_later_of_two_reports_holds_whichever_is_read_first(seller, order):
    unfinished = [GOOD.report_row(9, clicks=3), POOR.report_row(9, clicks=2)]
    early = seller.report(range(9), more=unfinished, name="early.csv")
    # It has no clicks of the poor keyword, and says nothing of the other campaign.
    late = seller.report(range(5, 14), [GOOD], name="late.csv")
    for report in [early, late][::order]:
        result = seller.plan(report)
    assert clicks(result) == {GOOD.text: 140, POOR.text: 50, OTHER.text: 90}


def test_the_newest_day_counts_in_the_totals_and_teaches_nothing(seller):
    other = Seller(config="other.toml")
    whole = other.plan(seller.bulk(), seller.report())
    cut = seller.plan("bulk.csv", seller.report(range(13), more=[GOOD.report_row(13, clicks=1)]))
    assert cut["totals"]["clicks"] == whole["totals"]["clicks"] - 29
    assert cut["forecast"]["new"]["cost"]["mean"] == pytest.approx(
        whole["forecast"]["new"]["cost"]["mean"]
    )


def test_the_next_bulk_sheet_tells_what_was_uploaded_and_the_store_is_sound(seller):
    seller.plan(seller.bulk(), seller.report())
    added = Keyword("4", "tin mug", orders=4)
    now = [GOOD.but(bid=1.25), POOR, OTHER.but(bid=0.5), added]
    files = seller.bulk(now), seller.report(range(7, 21), more=[added.report_row(19)])
    result = seller.plan(*files, "--report", "plan.html")
    assert result["last_sheet"] == {"day": "2026-03-16", "uploaded": 1, "ignored": 1, "by_hand": 1}
    assert seller.bids() == {GOOD.id: 1.56, POOR.id: 0.75, OTHER.id: 0.62, added.id: 1.25}
    page = Path("plan.html").read_text(encoding="utf-8")
    assert "16 Mar 2026 to 21 Mar 2026" in page
    assert "<td>25.33</td>" in page  # Six days at 24, and 8 for the new keyword.

    by_day = "SELECT amount FROM applied WHERE channel = '{}' ORDER BY tick"
    assert [x for (x,) in stored(by_day.format(1))] == [1] + [1.25] * 6
    assert [x for (x,) in stored(by_day.format(3))] == [1, 1, 1, 1, 0.5, 0.5, 0.5]
    assert stored("SELECT sum(clicks) FROM totals") == [(20 * 30 + 10,)]
    assert seller.command("audit", seller.config).exit_code == 0
    assert seller.plan(*files, "--report", "plan.html") == result


def test_a_sheet_that_is_uploaded_is_not_stepped_from_again_on_the_same_day(seller):
    seller.plan(seller.bulk(), seller.report())
    seller.plan(seller.bulk([GOOD.but(bid=1.25), POOR.but(bid=0.75), OTHER]), "report.csv")
    assert seller.bids() == {OTHER.id: 1.25}


def test_a_new_target_changes_the_sheet_of_the_same_day(seller):
    seller.plan(seller.bulk(), seller.report())
    config = Path(seller.config)
    config.write_text(config.read_text().replace("3.3333333333", "50"))
    assert "should miss its target" in seller.plan("bulk.csv", "report.csv")["warnings"][1]
    assert set(seller.bids().values()) == {0.75}


@pytest.mark.parametrize("report_first", [False, True])
def test_a_renamed_campaign_keeps_its_past(seller, report_first):
    seller.plan(seller.bulk(), seller.report())
    renamed = [GOOD.but(campaign="Cups"), POOR.but(campaign="Cups"), OTHER]
    report = seller.report(range(10, 17), renamed)
    if report_first:
        assert seller.plan(report)["totals"]["clicks"] == 17 * 30
    result = seller.plan(seller.bulk(renamed), report)
    found = [(each["campaign"], each["clicks"]) for each in result["channels"]]
    assert found == [("Cups", 170), ("Cups", 170), ("Kettles", 170)]


def test_a_gap_is_no_time_without_clicks_and_can_be_filled_later(seller):
    seller.plan(seller.bulk(), seller.report())
    result = seller.plan(seller.bulk(KEYWORDS[::-1]), seller.report(range(30, 37)))
    assert any("no report covers 16 day(s) from 2026-03-16" in w for w in result["warnings"])
    assert result["forecast"]["now"]["cost"]["mean"] == pytest.approx(24, rel=0.05)
    result = seller.plan("bulk.csv", seller.report(range(14, 30)))
    assert not any("no report covers" in each for each in result["warnings"])
    assert stored("SELECT sum(clicks) FROM totals") == [(36 * 30,)]  # The newest day waits.


def test_a_shortfall_tightens_the_target():
    seller = Seller("--target-acos", "10%")  # It is at 15%.
    seller.plan(seller.bulk(), seller.report())
    seller.plan("bulk.csv", seller.report(range(21)), "--report", "plan.html")
    # Six days cost 144 and earned 96 of it: 48 / (14 x 24) x 48 / (48 + 50) = 7%
    assert "aim 7% beyond it" in Path("plan.html").read_text(encoding="utf-8")
