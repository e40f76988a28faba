"""Which files are read, and which are refused."""

import gzip
import json
from pathlib import Path

import pytest

from tests.plan.conftest import GOOD, KEYWORDS, REPORT, Seller

EXAMPLES = Path(__file__).parents[2] / "examples"
STRANGERS = [each.but(id=f"7{each.id}", text=f"other {each.text}") for each in KEYWORDS]
DAILY = "with the time unit Daily"


def renamed(old, new):
    return [new if each == old else each for each in REPORT]


def test_a_wrong_download_is_refused_and_changes_nothing(seller):
    seller.plan(seller.bulk(), seller.report())
    row = GOOD.report_row(20)
    wrong = {
        "is not by day: it has no column": [REPORT[1:], row[1:]],
        "covers several days": [["Start Date", "End Date", *REPORT[1:]], ["2026-03-01", *row]],
        "a week or more apart": [REPORT, *(GOOD.report_row(day) for day in (0, 7, 14))],
        "search term report": [[*REPORT, "Customer Search Term"], [*row, "mug"]],
        "no keyword or target in it matches": [REPORT, STRANGERS[0].report_row(20)],
        "found no column 'Targeting'": [renamed("Targeting", "SKU"), row],
        "found no column '7 Day Total Sales'": [renamed("7 Day Total Sales ", "Units"), row],
    }
    for cause, rows in wrong.items():
        message = seller.refusal("bulk.csv", seller.write("wrong.csv", rows))
        assert all(part in message for part in ("wrong.csv", cause, DAILY)), message

    euros = seller.write("wrong.csv", [REPORT, [row[0], "EUR", *row[2:]]])
    assert "two currencies: EUR in wrong.csv, and USD in earlier files" in seller.refusal(euros)
    bad = seller.report(range(30), more=[[*row[:6], "many", *row[7:]]], name="wrong.csv")
    assert "line 92: found 'many' in column 'Clicks'" in seller.refusal(bad)
    rounded = seller.bulk([GOOD.but(id="9.00000E+17")], name="wrong.csv")
    assert "a spreadsheet has rounded the ids" in seller.refusal(rounded, "report.csv")
    # Another account may use the same names, and never the same ids.
    twin = seller.bulk([each.but(id=f"7{each.id}") for each in KEYWORDS], name="wrong.csv")
    assert "of two accounts" in seller.refusal(twin, "report.csv")
    assert "two files of bids" in seller.refusal(twin, "bulk.csv", "report.csv")
    sheet = seller.write("wrong.csv", [list(seller.sheet()[0]), seller.sheet()[0].values()])
    assert "like a sheet to upload" in seller.refusal(sheet)
    assert "is also a file to read" in seller.refusal("upload.csv", "report.csv")
    assert "--platform google" in seller.refusal(EXAMPLES / "google" / "keywords.csv")


def test_a_first_round_that_is_refused_makes_no_database(seller):
    other = seller.report(keywords=STRANGERS, name="other.csv")
    assert "of two accounts" in seller.refusal(seller.report(), other)
    assert "no results by day" in seller.refusal(seller.bulk())
    rows = [[*GOOD.report_row(day), f"12345678{day}"] for day in (0, 1)]
    both = seller.write("both.csv", [[*REPORT, "Advertiser account ID"], *rows])
    assert "found two accounts" in seller.refusal(both)


def test_columns_can_be_named(seller):
    report = seller.report(header=renamed("Spend", "Ausgaben"))
    assert 'columns = { cost = "..." }' in seller.refusal(report)
    seller.set('columns = { cost = "Ausgaben" }')
    assert seller.plan(report)["totals"]["cost"] == 336


def test_a_report_of_the_api_is_matched_by_id(seller):
    figures = {"clicks": 10, "cost": 8.0, "purchases7d": 4, "sales7d": 80.0}
    rows = [{"date": f"2026-03-{d:02}", "keywordId": int(GOOD.id), **figures} for d in range(1, 15)]
    Path("report.gz").write_bytes(gzip.compress(json.dumps(rows).encode()))
    seller.plan("report.gz", seller.bulk([GOOD, GOOD.but(id="5", state="paused")]))
    assert seller.bids() == {GOOD.id: 1.25}


def test_the_service_and_plan_keep_to_their_own_configurations(seller):
    assert "`gold-bidder plan`" in seller.command("run", seller.config).stderr
    seller.command("init", "gold.toml")
    assert "names no platform" in seller.command("plan", "gold.toml", seller.report()).stderr
    done = seller.command("init", "x.toml", "--platform", "amazon", "--target-acos", "30")
    assert "with its sign, such as 30%" in done.stderr


@pytest.mark.parametrize("platform", ["amazon", "google"])
def test_the_examples_raise_what_sells_and_lower_what_does_not(platform):
    result = Seller(platform=platform).plan(*(EXAMPLES / platform).iterdir())
    steps = {each["target"]: each["new_bid"] / each["bid"] for each in result["channels"]}
    assert steps["coffee mug"] < 1 < steps["tin mug"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_real_sellers_files_give_their_known_totals_in_either_order(seller, data_dir, order):
    first, second = sorted((data_dir / "platforms").glob("amazon-targeting-*.xlsx"))[::order]
    seller.plan(first)
    bulk = [data_dir / "platforms" / "amazon-bulk-2018.xlsx"] * (order == 1)
    result = seller.plan(second, *bulk)
    assert result["totals"] == {"clicks": 1220, "cost": 1479.16, "sales": 93, "value": 21993.58}
    if bulk:
        assert {row["Status"] for row in seller.sheet()} == {"enabled"}
        assert not any("negative" in row["Match Type"] for row in seller.sheet())
    else:
        assert len(result["channels"]) == 62


def test_a_real_google_report_without_days_is_refused(data_dir):
    message = Seller(platform="google").refusal(data_dir / "platforms" / "google-keywords.csv")
    assert "not by day" in message
    assert "segmented by Day" in message
