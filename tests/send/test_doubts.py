"""Files that are easily misread: each is read rightly, or refused with the flag that settles it."""

import gzip
import json
import shlex

import pytest
from typer.testing import CliRunner

from bidder.cli import app
from tests.deployment import write_config
from tests.files.test_workbooks import workbook

AT = "2026-03-02T10:00:00Z"
SALES, SPEND = "order_id,gclid,value", "hour,ad_group,clicks,cost"


@pytest.fixture
def dry_run(tmp_path):
    campaign = {"pricing": "reported", "max_bid": 2, "currency": "EUR"}
    config = write_config(tmp_path / "gold.toml", [campaign, {"name": "any"}], tick="1h")

    def run(content, flags=""):
        (tmp_path / "rows").write_text(content, encoding="utf-8")
        words = ["send", str(config), str(tmp_path / "rows"), "--dry-run", "--campaign", "shoes"]
        return CliRunner().invoke(app, [*words, *shlex.split(flags)], catch_exceptions=False)

    return run


def total(ran):
    assert ran.exit_code == 0, ran.output
    totals = json.loads(ran.stdout)["totals"]
    return totals["value"] + totals["cost"]


READ = {
    "line items under Name": (
        "Name,Financial Status,Total,Lineitem quantity,Lineitem sku,Cancelled at,gclid\n"
        f"#1,paid,70,2,x,,k\n#1,,,1,y,,\n#2,pending,8,1,x,,k\n#2,,,1,y,,\n#3,paid,9,1,x,{AT},k\n",
        70,
    ),
    "a refund in two rows": (
        f"{SALES},status\n7,k,30,refunded\n7-R1,k,-30,completed\n8,k,11,completed\n",
        11,
    ),
    "a refund as a row and as a column": (f"{SALES},refund\n7,k,30,10\n7,k,-10,\n", 20),
    "a failed refund": (f"{SALES},type,status\n7,k,30,sale,ok\n7,k,30,refund,failed\n", 30),
    "a failed attempt beside the payment": (f"{SALES},status\n7,k,30,failed\n7,k,30,paid\n", 30),
    "a secondary attribution": (f"{SALES},Is Primary Attribution\n7,k,3,yes\n8,k,40,no\n", 3),
    "deleted rows and tests": (f"{SALES},_deleted,is_test\n7,k,3,0,0\n8,k,9,1,0\n9,k,5,0,1\n", 3),
    "a total refunded": (f"{SALES},Total Refunded\n7,k,€30.00,€4.00\n", 26),
    "another kind of click id": (f"{SALES},WBRAID\n7,k,3,\n8,,4,w\n", 7),
    "micros in the header": (f"hour,SPEND_IN_MICRO_DOLLAR\n{AT},2500000\n", 2.5),
    "a footer": (f'hour,clicks,cost\n{AT},4,3\n\n"Figures may lag by a day."\n', 3),
    "amounts that add up by chance": (f"{SALES}\n7,k,10\n8,l,20\n9,m,30\n", 60),
    "harmless columns": (
        f"{SALES},Fulfillment Status,State,Returning customer,Refund Date,Shop Currency\n"
        "7,k,3,pending,OK,yes,,EUR\n8,k,4,unfulfilled,TX,no,,EUR\n",
        7,
    ),
}


@pytest.mark.parametrize(("content", "right"), READ.values(), ids=READ)
def test_it_is_read_rightly(dry_run, content, right):
    assert total(dry_run(content, "--json")) == right


DOUBTS = {
    "an unnamed sum": (f"{SPEND}\n{AT},,7,5\n{AT},a,3,2\n{AT},b,4,3\n", "--summary-rows skip", 5),
    "a sum of one": (f"{SPEND}\n{AT},All,3,2\n{AT},a,3,2\n", "--summary-rows skip", 2),
    "a total in a later cell": (
        f"{SPEND}\n{AT},a,3,2\n{AT},Total: all,9,7\n",
        "--summary-rows skip",
        2,
    ),
    "subtotals": (
        f"hour,ad_group,keyword,cost\n{AT},a,x,1\n{AT},a,y,2\n{AT},a,,3\n{AT},b,z,5\n{AT},b,,5\n",
        "--summary-rows skip",
        8,
    ),
    "a named sum": (f"{SPEND}\n{AT},a,3,2\n{AT},b,4,3\n{AT},c,7,5\n", "--summary-rows keep", 10),
    "a sum of orders": (f"{SALES}\n7,k,2\n8,k,3\n,,5\n", "--summary-rows skip", 5),
    "joined reports": (f"{SPEND}\n{AT},a,3,2\n{AT},a,4,2.5\n", "--order-rows once", 2.5),
    "a refund under its own id": (
        f"{SALES},status\n7,k,30,refunded\nre_1,k,-30,ok\n8,l,11,ok\n",
        "--status-column none --refund-column none",
        11,
    ),
    "a status that changes within the file": (
        f"{SALES},status\n7,k,30,approved\n8,k,2,approved\n7,k,30,rejected\n",
        "--order-rows once",
        2,
    ),
    "dear clicks": (f"{SPEND}\n{AT},a,10,850\n", "--amount-unit cents", 8.5),
    "one dear click": (f"{SPEND}\n{AT},a,100,90\n{AT},b,1,25\n", "--allow-unusual", 115),
    "a unit in one header of two": (
        "order_id,gclid,total_cents,refund\n7,k,5000,20\n",
        "--amount-unit cents",
        49.8,
    ),
    "refunds as flags": (f"{SALES},refund\n7,k,3,0\n8,k,9,1\n", "--deleted-column refund", 3),
    "bare micros": (f"hour,cost\n{AT},4250000\n", "--amount-unit micros", 4.25),
    "bare cents": (
        '{"order_id": "a", "gclid": "k", "amount": 2599, "amount_refunded": 99, "currency": "eur"}',
        "--amount-unit cents",
        25,
    ),
    "cents of won": (
        "order_id,gclid,value_cents,currency\n7,k,9000,KRW\n",
        "--amount-unit whole --campaign any",
        9000,
    ),
    "an unread currency": (f"{SALES},Paid in\n7,k,900,SEK\n", "--ignore-column 'Paid in'", 900),
    "an unread stage": (
        f"{SALES},Stage\n7,k,3,Signed\n8,k,40,Offer sent\n",
        "--status-column Stage --sale-status signed",
        3,
    ),
    "a status by another name": (
        f"{SALES},Q\n7,k,3,approved\n8,k,9,denied\n",
        "--status-column Q",
        3,
    ),
    "an unread refund": (f"{SALES},Returned EUR\n7,k,30,4\n", "--refund-column 'Returned EUR'", 26),
    "an unread deletion": (f"{SALES},Voided\n7,k,3,N\n8,k,9,Y\n", "--deleted-column Voided", 3),
    "an unread flag": (f"{SALES},paid\n7,k,3,true\n8,k,9,false\n", "--counted-column paid", 3),
    "no value": ("order_id,gclid,Gross\n7,k,3\n", "--value-column Gross", 3),
}


@pytest.mark.parametrize(("content", "flags", "right"), DOUBTS.values(), ids=DOUBTS)
def test_a_doubt_names_the_flag_that_settles_it(dry_run, content, flags, right):
    ran = dry_run(content, "--campaign any" * ("any" in flags))
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert flags.split()[0] in ran.stderr
    assert total(dry_run(content, f"{flags} --json")) == right


def test_a_doubt_comes_with_the_totals_that_were_read(dry_run):
    assert "a cost of 850.00 for 10 click(s)" in dry_run(f"{SPEND}\n{AT},a,10,850\n").stderr


def test_a_column_that_was_switched_off_raises_no_doubt(dry_run):
    assert total(dry_run(f"{SALES},type\n7,k,3,refund\n", "--type-column none --json")) == 3


def test_a_sign_that_cannot_be_the_campaigns_currency_is_rejected(dry_run):
    ran = dry_run(f"{SALES}\n7,k,$3\n")
    assert (ran.exit_code, ran.stdout, "the campaign's is EUR" in ran.stderr) == (1, "", True)


@pytest.mark.parametrize(
    "content",
    [
        "Day,Hour of day,Cost\n2026-03-29,14,5\n",
        "Date,Time,Cost\n29.03.2026,2 PM,5\n",
        "TimePeriod,Cost\n2026-03-29|14,5\n",
    ],
)
def test_an_hour_completes_its_date_even_when_the_clocks_change(dry_run, content):
    ran = dry_run(content, "--file-time-zone Europe/Berlin")
    event = json.loads(ran.stdout)
    assert (event["type"], event["served_at"]) == ("totals", "2026-03-29T12:00:00Z")


def test_sales_far_from_the_campaigns_usual_are_a_doubt(desk):
    desk.send(f"{SALES}\na,k1,40\nb,k1,55\nc,k1,61\n")
    for rows in ("d,k1,4990\ne,k1,6200\n", "d,k1,50\ne,k1,45\nf,k1,9000\n", "d,k1,0.5\ne,k1,0.6\n"):
        ran = desk.attempt(f"{SALES}\n{rows}")
        assert (ran.exit_code, "usually worth 55.00" in ran.stderr) == (2, True)
    desk.send(f"{SALES}\nd,k1,9000\n", "--allow-unusual")
    assert desk.total() == 9156


def test_a_workbook_and_gzipped_json_name_the_same_orders(desk):
    rows = [["order_id", "gclid", "value"], [610000000000123, "k1", 1.125], ["007", "k2", 2]]
    desk.send(workbook(About=[["Orders of Monday"]], Orders=rows))
    objects = [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
    assert "2 sent before" in desk.send(gzip.compress(json.dumps(objects).encode()))
    assert desk.total() == 3.125
