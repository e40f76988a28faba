"""The sheet is safe to upload."""

import zipfile
from pathlib import Path

import fastexcel
import pytest

from tests.plan.conftest import GOOD, KEYWORDS, OTHER, POOR, Keyword, Seller, parent_row

GOOGLE = [
    "Day",
    "Keyword status",
    "Keyword",
    "Campaign",
    "Ad group",
    "Status",
    "Max. CPC",
    "Bid strategy type",
]
GOOGLE += ["Device", "Clicks", "Cost", "Conversions", "Conv. value"]


def test_a_round_moves_each_bid_by_its_results_and_gives_the_same_sheet_twice(seller):
    files = seller.report(), seller.bulk()
    result = seller.plan(*files, out="upload.xlsx")
    first = Path("upload.xlsx").read_bytes()
    assert result["day"] == "2026-03-16"
    assert result["totals"] == {"clicks": 420, "cost": 336, "sales": 112, "value": 2240}
    assert "days ago" in result["warnings"][0]
    rows = fastexcel.read_excel(first).load_sheet("Sponsored Products Campaigns").to_polars().rows()
    assert rows[:2] == [
        ("Sponsored Products", "Keyword", "Update", "11", "110", GOOD.id, None, "enabled", 1.25),
        ("Sponsored Products", "Keyword", "Update", "11", "110", POOR.id, None, "enabled", 0.75),
    ]
    assert seller.plan(*files[::-1], out="upload.xlsx") == result
    assert Path("upload.xlsx").read_bytes() == first


def test_rows_that_are_off_negative_or_named_twice_are_left_alone(seller):
    held = [
        GOOD.but(id="1", text="paused", state="paused"),
        GOOD.but(id="2", text="archived", state="archived"),
        GOOD.but(id="3", text="negative", entity="Negative Keyword"),
        GOOD.but(id="4", campaign="Paused campaign", campaign_id="13"),
        GOOD.but(id="5", campaign="Paused group", campaign_id="14"),
        GOOD.but(id="6", text="twice"),
        GOOD.but(id="8", text="no bid", bid=""),
    ]
    parents = [parent_row("Campaign", "13", "paused"), parent_row("Ad Group", "14", "paused")]
    twins = [GOOD.but(id="7", text="Twice"), GOOD.but(id="9", state="archived")]
    result = seller.plan(
        seller.bulk([*twins, GOOD, *held], parents), seller.report(keywords=[GOOD, *held])
    )
    assert seller.bids() == {GOOD.id: 1.25}
    assert any("more than one row" in each and "'twice'" in each for each in result["warnings"])


def test_a_keyword_whose_results_have_another_name_is_not_taken_for_idle(seller):
    report = seller.report(keywords=[GOOD.but(campaign="Cups"), OTHER])
    seller.plan(seller.bulk([GOOD, OTHER]), report)
    assert seller.bids().keys() == {OTHER.id}


def test_a_bid_keeps_to_every_limit(seller):
    keywords = [
        GOOD.but(id="inherits", text="a", bid=""),
        GOOD.but(id="rounds", text="b", bid=0.99),
        GOOD.but(id="above max_bid", text="c", bid=8),
        OTHER.but(id="budget", bid=1),
        POOR.but(id="lowest", bid=0.02),
    ]
    parents = [
        parent_row("Ad Group", "11", default_bid=0.8),
        parent_row("Campaign", "12", budget=1.1),
    ]
    seller.plan(seller.bulk(keywords, parents), seller.report(keywords=keywords))
    assert seller.bids() == {"inherits": 1.0, "rounds": 1.23, "above max_bid": 6, "budget": 1.1}


def test_yen_are_whole(seller):
    Path(seller.config).write_text(Path(seller.config).read_text().replace("bid = 3", "bid = 300"))
    rows = [[*GOOD.report_row(day)[:6], 10, 400, 9000, 3] for day in range(14)]
    report = seller.report((), more=[[row[0], "JPY", *row[2:]] for row in rows])
    seller.plan(seller.bulk([GOOD.but(bid=50)]), report)
    assert [row["Bid"] for row in seller.sheet()] == ["62"]


def test_campaigns_can_be_left_out_and_a_slip_in_a_name_is_refused(seller):
    files = seller.bulk(), seller.report()
    seller.plan(*files)
    seller.set('leave_out = ["kett*"]')
    seller.plan(*files)
    assert seller.bids().keys() == {GOOD.id, POOR.id}
    seller.set('only = "Mgus"')
    assert 'only: no campaign in the files is named "Mgus" (did you mean' in seller.refusal(*files)


def test_a_budget_lowers_bids_until_the_expected_spend_fits():
    seller = Seller("--goal", "value", "--daily-budget", "20")
    forecast = seller.plan(seller.bulk(), seller.report())["forecast"]
    assert forecast["now"]["cost"]["mean"] == pytest.approx(24, rel=0.02)
    assert 19 < forecast["new"]["cost"]["mean"] <= 20


def test_after_its_flight_no_bid_changes():
    seller = Seller("--target-acos", "30%", "--ends", "2026-03-15")
    seller.plan(seller.bulk(), seller.report())
    assert seller.sheet() == []


def test_one_google_report_gives_a_sheet_in_which_text_stays_text():
    seller = Seller("--target-roas", "3", platform="google")
    keywords = [
        ("Enabled", "[=1+1]", "Eligible", "Manual CPC"),
        ("Enabled", " +tin +mug", "Eligible", "Manual CPC"),
        ("Enabled", '"tassé"', "Eligible", "Manual CPC"),
        ("Paused", "paused", "Paused", "Manual CPC"),
        ("Enabled", "stopped", "Campaign paused", "Manual CPC"),
        ("Enabled", "automatic", "Eligible", "Maximize conversions"),
    ]
    rows = [
        [
            f"2026-03-{day:02}",
            state,
            text,
            "C",
            "G",
            status,
            "1.00",
            strategy,
            device,
            5,
            4,
            1.5,
            60,
        ]
        for day in range(1, 15)
        for state, text, status, strategy in keywords
        for device in ("Computers", "Tablets")
    ]
    total = [" --", "Total: Account", *[" --"] * 7, "1,000", 900, 9, 900]
    report = seller.write(
        "k.csv", [["Search keyword report"], ["March 2026"], GOOGLE, *rows, total]
    )
    assert seller.plan(report)["totals"] == {
        "clicks": 840,
        "cost": 672,
        "sales": 252,
        "value": 10080,
    }
    assert [list(row.values()) for row in seller.sheet()] == [
        ["C", "G", " =1+1", "Exact", "1.25"],
        ["C", "G", " +tin +mug", "Broad", "1.25"],
        ["C", "G", "tassé", "Phrase", "1.25"],
    ]
    seller.plan(report, out="upload.xlsx")
    with zipfile.ZipFile("upload.xlsx") as book:
        assert b"<t>=1+1</t>" in book.read("xl/sharedStrings.xml")
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")


def test_reports_alone_give_the_page_and_leave_an_older_sheet(seller):
    Path("upload.csv").write_text("older")
    report = seller.report(keywords=[*KEYWORDS, Keyword("4", "</script><b>")])
    done = seller.command(
        "plan", seller.config, report, "--out", "upload.csv", "--report", "p.html"
    )
    assert done.exit_code == 0
    assert "upload.csv is from an earlier run" in done.stderr
    assert Path("upload.csv").read_text() == "older"
    page = Path("p.html").read_text(encoding="utf-8")
    assert "There is no sheet" in page
    assert "</script><b>" not in page
    # The bids that it had to guess leave no trace.
    seller.plan(seller.bulk())
    assert seller.bids()[GOOD.id] == 1.25
