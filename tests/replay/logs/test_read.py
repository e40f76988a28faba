"""What a log's columns and rows are taken for."""

import json

import pytest

from replay.logs.read import read_log
from tests.replay.logs.test_command import run

REPORT = "Keyword,Impr.,Clicks,Cost,Conversions\n" + "a,90,7,3,1\nb,40,2,1,0\n" * 40


@pytest.fixture
def read(tmp_path):
    def read(content, value=None, **named):
        (tmp_path / "log.csv").write_text(content, encoding="utf-8")
        return read_log(tmp_path / "log.csv", named=named, value=value)

    return read


@pytest.mark.parametrize(
    "header",
    [
        "Cost,Conversions,Conv. value",
        "Amount spent (EUR),Purchases,Purchases conversion value",
        "Spend,7 Day Total Orders (#),7 Day Total Sales ",
        "Spend(USD),Orders,Sales(USD)",
        "spend,orders,sales",
        "cpc,Sale,SalesAmountInEuro",
        "price_usd,conversionAction,revenue_usd",
    ],
)
def test_the_platforms_headers_are_known(read, header):
    log = read(f"{header}\n2,1,30\n3,0,0\n4,1,50\n")
    assert (list(log.price), log.sales, log.sale_value, log.doubts) == ([2, 3, 4], 2, 40, ())


def test_money_headed_sales_is_a_value_and_a_count_headed_sales_is_not(read):
    money = read("price,click,sales\n1,1,25\n1,1,0\n1,0,0\n", value=10)
    assert list(money.value) == [10, 0, 0]
    assert "value" not in read("price,conversion,sales\n1,1,1\n1,0,0\n", value=10).columns
    assert read("price,conversion,sales\n1,1,1\n4,0,0\n").sale_value == 5


@pytest.mark.parametrize(
    "content",
    [
        "price,click,ctr\n1,1,100%\n1,0,0%\n1,0,0%\n",
        "price,click,pctr\n" + "1,1,0.9\n1,0,0.1\n" * 10,
        "price,impressions,clicks,ctr\n1,10,1,10\n1,40,2,5\n1,8,2,25\n",
    ],
)
def test_an_observed_rate_is_no_prediction(read, content):
    assert read(content).rate is None
    assert "no prediction" in read(content, rate=content.split()[0].split(",")[-1]).doubts[-1]


def test_a_true_prediction_is_kept(read):
    assert list(read("price,click,ctr\n1,1,0.4\n1,0,0.5\n").rate) == [0.4, 0.5]


def test_what_was_paid_gives_way_to_what_would_have_won(read):
    log = read("pValue,xi,cost,conversionAction,leastWinningCost\n.3,1,5,1,4\n.4,0,0,0,6\n")
    assert (list(log.price), list(log.rate), log.doubts) == ([4, 6], [0.3, 0.4], ())
    assert list(read("won,price,cost,click\n1,4,4,1\n0,0,6,0\n").price) == [4, 6]


def test_where_two_columns_fit_the_choice_is_stated(read):
    [warning] = read("cost,Price (USD),click\n1,2,1\n", value=3).warnings
    assert "took 'Price (USD)'" in warning
    assert "--price-column 'cost'" in warning


def test_a_day_of_the_week_is_no_time(read):
    assert read("day,hour,price,click\nMonday,9,1,1\nFriday,10,1,0\n").time is None


@pytest.mark.parametrize(
    ("content", "sales", "values", "cost"),
    [
        ("price,sale,value,order_id\n1,1,9,a\n2,1,9,a\n3,1,4,b\n4,0,0,-1\n", 2, [0, 9, 4, 0], 10),
        ("price,value,order_id\n2,9,a\n2,3,a\n5,4,\n5,4,\n", 3, [12, 4, 4], 12),
        ("price,value,order_id\n1,9,a\n2,-9,a\n3,9,b\n4,-2,b\n", 1, [0, 0, 7, 0], 10),
        ("price,sale,value\n1,1,9\n1,1,9\n1,1,-5\n1,0,-4\n", 0, [9, 9, -5, -4], 4),
        ("price,sale,value\n1,1,9\n1,0,-1\n1,0,-1\n", 1, [9, 0, 0], 3),
        ("price,value,refund_amount\n1,9,0\n1,9,4\n1,9,9\n", 2, [9, 5, 0], 3),
        ("price,value,type\n1,9,sale\n1,8,sale\n1,8,Refund\n", 1, [9, 8, -8], 3),
        ("price,value,status\n1,9,paid\n1,8,cancelled\n", 1, [9, 0], 2),
    ],
)
def test_orders_count_once_and_refunds_count_against_them(read, content, sales, values, cost):
    log = read(content)
    assert (log.sales, list(log.value), log.price.sum()) == (sales, values, cost)


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        (REPORT, "summed report"),
        ("Day,Cost,Conversions\n" + "".join(f"2026-03-0{d},9,1\n" for d in "12345"), "each day"),
        ("keyword,cost,conversions\na,9,3\nb,4,0\nc,5,1\n", "by 'keyword'"),
        ("cost,click\n0,0\n0,0\n3,1\n2,0\n", "lost auctions"),
        ("price,value\n" + "1,0\n" * 60 + "1,9\n1,9 lei\n1,8 lei\n", "may be sales"),
        ("time,price,sale_time\n" + "1772442000,1,1772441000\n" * 2, "before their auctions"),
        ("auction_id,price,click\na,1,1\na,1,0\n", "auctions repeat"),
        ("price,value\n$1,$9\n$1,€9\n", "two currencies"),
        ("price,value\n$1,$9\n$1,CA$9\n", "two currencies"),
        ("Price (USD),value_eur\n1,9\n", "two currencies"),
        ("price,value,currency\n1,9,USD\n1,900,JPY\n", "two currencies"),
        ("date,price,converted_at\n2026-03-02,1,2026-03-02 09:10:00\n", "no time of day"),
    ],
)
def test_a_reading_in_doubt_says_why(read, content, doubt):
    [found] = read(content).doubts
    assert doubt in found


def test_a_name_is_one_channel_however_its_accents_are_encoded(read):
    log = read("site,price,click\ncaf\u00e9,1,1\ncafe\u0301,1,0\n", channel="site")
    assert log.channels == ("café",)


def test_one_currency_in_several_spellings_is_no_doubt(read):
    assert not read("Price (USD),value,currency\n$1,9 USD,usd\n1,€0,\n").doubts


def test_a_verdict_in_doubt_says_so_first_and_claims_nothing(tmp_path):
    (tmp_path / "log.csv").write_text(REPORT)
    flags = tmp_path / "log.csv", "--value", 50, "--max-bid", 9, "--start-bid", 0.5, "--json"
    doubted, trusted = (json.loads(run(*flags, *more).stdout) for more in ([], ["--ignore-doubts"]))
    assert doubted["verdict"].startswith("No verdict")
    assert "would have earned" not in doubted["verdict"]
    findings = [each["against_best_fixed"]["finding"] for each in (doubted, trusted)]
    assert findings == ["unclear", "behind"]


def test_a_daily_budget_needs_the_zone_of_local_times(tmp_path):
    (tmp_path / "log.csv").write_text("time,price,sale\n2026-03-02 01:00,1,1\n2026-03-02 22:00,1,1")
    flags = tmp_path / "log.csv", "--value", 3, "--daily-budget", 1, "--time-zone", "Asia/Tokyo"
    assert "--file-time-zone Asia/Tokyo" in json.loads(run(*flags, "--json").stdout)["verdict"]
    local = json.loads(run(*flags, "--json", "--file-time-zone", "Asia/Tokyo").stdout)
    assert (local["doubts"], local["bought"]["best_fixed"]["wins"]) == ([], 1)
