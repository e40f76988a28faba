import json
import random

import numpy as np
import pytest
from typer.testing import CliRunner

from replay.bench.log_scale import write_log
from replay.cli import app

SMALL = "price,click,revenue\n5,1,30\n7,0,\n20,1,12\n9,0,\n"


def run(*arguments):
    return CliRunner().invoke(app, ["log", *map(str, arguments)])


def result_of(*arguments):
    ran = run(*arguments, "--json")
    assert ran.exit_code == 0, ran.output
    return json.loads(ran.stdout)


@pytest.fixture
def small(tmp_path):
    (tmp_path / "log.csv").write_text(SMALL)
    return tmp_path / "log.csv"


def test_a_small_log_gives_the_profits_worked_out_by_hand(small):
    second = result_of(small, "--start-bid", 9)
    assert (second["rows"], second["start_bid_profit"], second["best_fixed_profit"]) == (4, 9, 25)
    first = result_of(small, "--start-bid", 9, "--auction", "first", "--value", 100)
    assert (first["start_bid_profit"], first["best_fixed_profit"]) == (73, 120)


def test_the_order_of_the_rows_has_no_say(tmp_path):
    write_log(tmp_path / "a.csv", 20_000)
    header, *rows = (tmp_path / "a.csv").read_text().splitlines()
    random.Random(0).shuffle(rows)
    (tmp_path / "b.csv").write_text("\n".join([header, *rows]))
    flags = "--value", 20_000, "--learn-after", "10m", "--daily-budget", 100_000
    assert result_of(tmp_path / "a.csv", *flags) == result_of(tmp_path / "b.csv", *flags)


def test_the_verdict_comes_first_in_the_terminal_and_on_the_page(small, tmp_path):
    ran = run(small, "--report", tmp_path / "page.html")
    assert ran.stdout.startswith("Too few sales to tell")
    page = (tmp_path / "page.html").read_text()
    assert page.index("Too few sales to tell") < page.index("Profit so far")
    assert "only the auctions that were won" in ran.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--start-bid 9 --max-bid 5", "--start-bid: found 9"),
        ("--value nan", "--value: found nan"),
        ("--tick 3", "--tick: found"),
        ("--daily-budget 0", "--daily-budget: found 0"),
        ("--delays constant:1 --learn-after 9 --window 2", "--learn-after: found 9"),
        ("--rate-column p", "--rate-column: no column is named 'p'"),
        ("--columns price,a,b", "--sale-column"),
    ],
)
def test_a_wrong_flag_is_named(small, flags, message):
    ran = run(small, *flags.split())
    assert ran.exit_code == 2
    assert message in ran.stderr


def test_the_report_never_replaces_the_log(small):
    assert run(small, "--report", small).exit_code == 2
    assert small.read_text() == SMALL


def test_a_sale_before_its_auction_is_reported_with_its_line(small):
    small.write_text("time,price,converted_at\n2026-01-02,1,\n2026-01-03,1,2026-01-01\n")
    assert "tick: line 3" in result_of(small, "--value", 5)["warnings"][0]


def test_the_bidder_comes_close_to_the_best_fixed_bid_on_ipinyou(data_dir):
    flags = "--columns click,price,pctr --value 20000 --rows-per-tick 100"
    flags += " --min-bid 1000 --max-bid 100000"
    results = [
        result_of(
            data_dir / "ipinyou-2997.txt", *flags.split(), "--auction", rule, "--start-bid", x
        )
        for rule in ("first", "second")
        for x in (2000, 10_000, 20_000, 40_000)
    ]
    assert (results[0]["rows"], results[0]["sales"]) == (156_063, 530)
    shares = [result["profit"] / result["best_fixed_profit"] for result in results]
    assert np.mean(shares) >= 0.88
    assert min(shares) >= 0.80


def test_a_raw_ipinyou_log_replays_as_it_is_and_proves_nothing(data_dir):
    result = result_of(data_dir / "ipinyou-2259-raw.tsv")
    assert result["rows"] == 8355
    assert any("5 clicks prove nothing" in warning for warning in result["warnings"])
    assert result["against_start_bid"]["finding"] == "unclear"
