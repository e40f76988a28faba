"""The events that a file makes, as `--dry-run` prints them."""

import json

import pytest
from typer.testing import CliRunner

from replay.cli import app
from tests.deployment import write_config

SHOES = "--campaign shoes"
UPLOAD = """Parameters:TimeZone=America/New_York,,,,,
Google Click ID,Conversion Name,Conversion Time,Conversion Value,Conversion Currency,Order ID
Cj0a,purchase,7/14/2026 5:01:54 PM,19.9,usd,007
Cj0b,purchase,2026-01-14 17:00:00,5,USD,8
Cj0c,purchase,2026-01-14 17:00:00+0100,6,USD,9
"""


@pytest.fixture
def run(tmp_path):
    campaigns = ({}, {"name": "leads", "goal": "conversions", "daily_budget": 10})
    config, path = write_config(tmp_path / "gold.toml", campaigns), tmp_path / "rows.csv"

    def run(content, flags=SHOES):
        path.write_text(content, encoding="utf-8")
        return CliRunner().invoke(
            app, ["send", str(config), str(path), "--dry-run", *flags.split()]
        )

    return run


@pytest.fixture
def events(run):
    def events(content, flags=SHOES):
        ran = run(content, flags)
        assert ran.exit_code == 0, ran.output
        return [json.loads(line) for line in ran.stdout.splitlines()]

    return events


def test_a_google_ads_upload_is_sent_by_click_id_in_its_own_zone(events):
    first, *others = events(UPLOAD)
    assert first == {
        "id": "007",
        "campaign": "shoes",
        "type": "conversion",
        "value": 19.9,
        "click_id": "Cj0a",
        "currency": "USD",
        "occurred_at": "2026-07-14T21:01:54Z",
    }
    assert [e["occurred_at"] for e in others] == ["2026-01-14T22:00:00Z", "2026-01-14T16:00:00Z"]


def test_a_click_id_replaces_the_tick_and_the_channel_and_names_the_spend(events):
    content = "gclid,tick,channel,cost_micros,revenue\na,3,search,1500000,9\n,4,search,20000,8\n"
    by_id, by_tick = events(content, f"{SHOES} --kind sales")
    assert by_id.keys() == {"id", "campaign", "type", "value", "click_id"}
    assert (by_tick["tick"], by_tick["channel"]) == (4, "search")
    spend = events(content, f"{SHOES} --kind spend")[0]
    assert (spend["id"], spend["tick"], spend["cost"]) == ("a", 3, 1.5)


def test_google_ads_adjustments_restate_and_retract(events):
    content = (
        "Order ID,Adjustment Time,Adjustment Type,Adjusted Value\n"
        "a,2026-03-02 10:00:00Z,RESTATE,70\nb,2026-03-02 10:00:00Z,RETRACT,\n"
    )
    assert [(e["adjusts"], e["value"]) for e in events(content)] == [("a", 70), ("b", 0)]


@pytest.mark.parametrize(
    ("content", "flags", "values"),
    [
        ("order_id,tick,sku,value\na,1,x,20\nb,1,x,4\na,1,y,30\nb,1,y,4\n", "", [50, 8]),
        ("order_id,tick,order_total\na,1,50\na,1,50\n", "", [50]),
        ("order_id,tick,sku,total\na,1,x,50\na,,y,\n", "", [50]),
        ("order_id,tick,value\na,1,5\na,1,5\n", "--order-rows sum", [10]),
        ("order_id,tick,value\na,2,5\na,1,5\n", "--order-rows once", [5]),
        ("order_id,tick,price,qty\na,1,5,3\n", "--value-column price --quantity-column qty", [15]),
        ("order_id,tick,value,status\na,1,5,pending\nb,1,6,paid\n", "", [6]),
        ("tick,conversion,revenue\n1,0,-1\n1,1,7\n2,0,0\n", "", [7]),
        ("tick,value,conversion_name\n1,1,lead\n1,7,buy\n", "--conversion-name buy", [7]),
        ("order_id,tick\na,1\n", "--value 12", [12]),
    ],
)
def test_each_order_is_one_sale(events, content, flags, values):
    assert [event["value"] for event in events(content, f"{SHOES} {flags}")] == values


@pytest.mark.parametrize(
    ("content", "flags", "codes"),
    [
        ("tick,value\n1,€5\n", "", ["EUR"]),
        ("tick,Value (GBP)\n1,5\n", "", ["GBP"]),
        ("tick,value\n1,$5\n", "", [None]),
        ("tick,value\n1,$5\n", "--currency cad", ["CAD"]),
        ("tick,value,currency\n1,$5,AUD\n1,6,JPY\n", "--mixed-currencies", ["AUD", "JPY"]),
    ],
)
def test_the_currency_is_sent_where_it_is_certain(events, content, flags, codes):
    assert [event.get("currency") for event in events(content, f"{SHOES} {flags}")] == codes


def test_an_id_from_contents_does_not_depend_on_spelling_order_or_other_columns(events):
    one = events("click_time,value\n2026-03-02T09:00:05Z,5\n2026-03-02T09:00:05Z,6.5\n")
    two = events("n;value;click_time\n1;6,50;2026-03-02 10:00:05+01:00\n2;5,00;1772442005\n")
    assert one == two[::-1]
    assert one[0]["id"] != one[1]["id"]


def test_an_hours_spend_keeps_its_id_as_it_grows(events):
    early, late = (events(f"time,cost\n2026-03-02T09:00:00Z,{cost}\n") for cost in (3, 8))
    assert early[0]["id"] == late[0]["id"]


@pytest.mark.parametrize(
    ("content", "flags", "advice"),
    [
        ("tick,value\n1,5\n", "", "--campaign NAME"),
        ("tick,value\n1,5\n", "--campaign shos", "the campaigns are 'leads', 'shoes'"),
        ("campaign,tick,value\nleads,1,5\n", SHOES, "--campaign-column none"),
        ("tick,value,cost\n1,5,1\n", SHOES, "--kind sales or --kind spend"),
        ("tick,amount\n1,5\n", SHOES, "--kind sales or --kind spend"),
        ("tick,revenue\n1,5\n", f"{SHOES} --kind spend", "--cost-column"),
        ("tick,value,revenue\n1,5,6\n", SHOES, "choose one with --value-column"),
        ("tick,value\n1,5\n", f"{SHOES} --value 3", "--value-column none"),
        ("order_id,value\na,5\n", SHOES, "--click-id-column"),
        ("time,value\n2026-03-02T09:10:00Z,5\n", SHOES, "--time-column 'time'"),
        ("click_time,value\n2026-03-02 09:10:00,5\n", SHOES, "--file-time-zone"),
        ("click_time,value\n17,5\n", SHOES, "--time-unit"),
        ("date,cost\n2026-03-02,5\n", f"{SHOES} --file-time-zone UTC", "--coarse-times"),
        ("time,cost\n2026-10-25 02:30 Europe/Berlin,5\n", SHOES, "came twice"),
        ("tick,conversions,value\n1,3,50\n", SHOES, "not a summed report"),
        ("id,tick,value\n1,1,5\n2,1,5\n", SHOES, "--id-column none"),
        ("order_id,tick,value\n1.23457E+11,1,5\n", SHOES, "a spreadsheet has rounded"),
        ("order_id,tick,value\na,1,5\na,1,5\n", SHOES, "line 2 and line 3 share the id 'a'"),
        ("order_id,tick,value\na,1,5\na,2,6\n", SHOES, "differ in their tick"),
        ("order_id,tick,order_total\na,1,5\na,1,6\n", SHOES, "--order-rows sum"),
        ("tick,price,qty\n1,5,2\n", f"{SHOES} --value-column price", "--quantity-column 'qty'"),
        ("order_id,tick,value\na,1,-5\n", "--campaign leads", "--lone-refunds"),
        ("order_id,tick,value,status\na,1,5,partially_refunded\n", SHOES, "--refund-column"),
        ("tick,value,type\n1,5,signup\n", SHOES, "--type-column none"),
        ("tick,value,conversion_name\n1,1,lead\n1,7,buy\n", SHOES, "--conversion-name"),
        ("tick,value\n1,€5\n1,£5\n", SHOES, "--mixed-currencies"),
        ("tick,value\n1,$5\n1,¥500\n", SHOES, "with --currency"),
        ("tick,value,currency\n1,€5,USD\n", SHOES, "USD and €"),
        ("tick\tvalue\n1\t1.250\n", SHOES, "--decimal"),
        ("order_id,tick,value\n" + "a,1,5\n" * 30 + "a,1,6,7\n", SHOES, "--skip-bad-rows"),
    ],
)
def test_doubt_means_refusing_with_the_flag_that_settles_it(run, content, flags, advice):
    ran = run(content, flags)
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert advice in ran.stderr


def test_an_order_with_a_line_item_of_no_amount_is_not_sent_in_part(run):
    ran = run("order_id,tick,sku,value\na,1,x,\na,1,y,3\n")
    assert (ran.exit_code, ran.stdout) == (1, "")
    assert "line 2 of order 'a' has no amount" in ran.stderr


def test_an_order_with_an_unreadable_line_is_not_sent_in_part(run):
    ran = run("order_id,tick,value\na,1,5\na,1,five\nb,1,6\n", f"{SHOES} --skip-bad-rows")
    assert (ran.exit_code, json.loads(ran.stdout)["id"]) == (1, "b")
    assert "line 2: rejected: another row of order 'a'" in ran.stderr
    assert "line 3: rejected: found 'five'" in ran.stderr
