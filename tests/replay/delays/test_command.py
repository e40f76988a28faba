import json
import os
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from bidder.config import load
from replay.cli import app

LOG = """seen,bought
2026-03-01 10:00:00,2026-03-01 10:01:00
2026-03-01 11:00:00,
2026-03-02 10:00:00,2026-03-02 12:00:00
2026-03-09 10:00:00,2026-03-09 10:10:00
,2026-03-09 10:10:00
"""
NAMED = ("--clicked", "seen", "--converted", "bought")


@pytest.fixture
def run(tmp_path):
    def run(content, *flags):
        (tmp_path / "log.csv").write_text(content)
        return CliRunner().invoke(app, ["delays", str(tmp_path / "log.csv"), *map(str, flags)])

    return run


def test_every_row_is_a_sale_no_sale_or_unknown(run):
    result = json.loads(run(LOG, *NAMED, "--json").stdout)
    keys = ("conversions", "unconverted", "unknown", "median_seconds")
    assert [result[key] for key in keys] == [3, 1, 1, 600]


def test_the_line_items_of_a_shop_export_are_one_sale(run):
    times = "2026-03-01 10:00:00,2026-03-01 10:01:00"
    content = f"Name,Lineitem sku,seen,bought\n#1,x,{times}\n#1,y,{times}\n#2,x,{times}\n"
    assert json.loads(run(content, *NAMED, "--json").stdout)["conversions"] == 2


@pytest.mark.parametrize(
    ("header", "flags", "median"),
    [
        ("", (), 3),
        ("wait\n", (), 3),
        ("Delay (minutes)\n", (), 180),
        ("daysToConversion\n", (), 3 * 86_400),
        ("delay\n", ("--unit", "h"), 10_800),
    ],
)
def test_one_column_is_delays_in_its_own_unit(run, header, flags, median):
    result = json.loads(run(header + "2\n-1\n3\n9\n", *flags, "--json").stdout)
    assert (result["median_seconds"], result["unknown"]) == (median, 1)


@pytest.mark.parametrize("tick", ["50ms", "1m", "1d"])
@pytest.mark.parametrize("mean", [0, 20, 5e3, 5e5])
def test_the_printed_settings_load_as_they_are(run, tmp_path, tick, mean):
    seconds = np.random.default_rng(0).exponential(mean, 500)
    printed = run("\n".join(map(str, seconds))).stdout.split("[[campaign]]:")[1]
    config = tmp_path / "gold.toml"
    config.write_text(f'tick = "{tick}"\n[[campaign]]\nname = "a"\nmax_bid = 5\n{printed}')
    loaded = load(config).campaigns[0]
    assert np.mean(seconds <= loaded.window_us / 1e6) >= 0.99
    for ticks, share in loaded.delay_prior:
        assert share == pytest.approx(np.mean(seconds <= ticks * loaded.tick_us / 1e6), abs=0.02)
    assert loaded.delay_prior[-1][1] == 1


def test_a_short_log_is_corrected_unless_it_was_exported_much_later(run):
    random = np.random.default_rng(0)
    clicks = 1.77e9 + random.uniform(0, 4e5, 20_000)
    rows = np.column_stack([clicks, clicks + random.uniform(0, 3e5, 20_000)])
    log = "click_ts,conversion_ts\n" + "".join(f"{a},{b}\n" for a, b in rows if b < 1.77e9 + 4e5)
    result = json.loads(run(log, "--json").stdout)
    assert result["corrected_median_seconds"] == pytest.approx(1.5e5, rel=0.03)
    assert result["median_seconds"] < 1.2e5
    assert "window may be too short" in result["warnings"][0]
    later = json.loads(run(log, "--json", "--until", "2030-01-01").stdout)
    assert later["corrected_median_seconds"] == pytest.approx(result["median_seconds"], rel=1e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "'seen', 'bought'; expected click and conversion times (name them with --clicked"),
        (("--clicked", "bought", "--converted", "seen"), "3 of 3 sales come before their click"),
        (("--clicked", "saw", "--converted", "bought"), "--clicked: no column is named 'saw'"),
        ((*NAMED, "--until", "2026-03-05"), "--until: line 5"),
        ((*NAMED, "--until", "today"), "--until: found 'today'"),
        ((*NAMED, "--encoding", "zip"), "--encoding: found 'zip'"),
    ],
)
def test_wrong_input_names_the_cause(run, flags, message):
    result = run(LOG, *flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_the_report_holds_the_verdict_and_shows_file_text_as_text(run, tmp_path):
    run("delay\n" + "60\n" * 30 + "<script>x\n", "--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Half of the 30 sales came within 60 seconds" in page
    assert "&lt;script&gt;x" in page
    assert "<script>x" not in page


def test_the_report_never_replaces_the_log(run, tmp_path):
    assert run(LOG, *NAMED, "--report", tmp_path / "log.csv").exit_code == 2
    assert (tmp_path / "log.csv").read_text() == LOG


def test_criteo_delays_give_their_known_median():
    path = Path(os.environ.get("GOLD_TEST_DATA", "")) / "criteo-delays.csv"
    if not path.exists():
        pytest.skip("GOLD_TEST_DATA holds no criteo-delays.csv")
    result = json.loads(CliRunner().invoke(app, ["delays", str(path), "--json"]).stdout)
    assert (result["conversions"], result["median_seconds"], result["unknown"]) == (5433, 4064, 16)


@pytest.mark.parametrize(
    ("content", "sales", "median"),
    [
        ("lag_hours,orders\n1,70\n2,20\n30,10\n", 100, 3600),
        ("Hours to conversion,Conversions\n1,2.6\n2,1.1\n9,0.3\n", 4, 3600),
        ("delay,converted\n0,0\n0,0\n50,1\n", 1, 50),
        ("click_ts,delay,sales\n1772442000,50,24.99\n1772442001,70,80\n", 2, 60),
        ("click_ts,sale_ts,order_id\n10,100,a\n70,100,a\n20,50,b\n30,0,\n", 2, 30),
    ],
)
def test_a_row_may_be_many_sales_or_none(run, content, sales, median):
    result = json.loads(run(content, "--json").stdout)
    assert (result["conversions"], result["median_seconds"], result["doubts"]) == (
        sales,
        median,
        [],
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("click_time,sale_time\n2026-03-02,2026-03-02 15:10\n", "no time of day"),
        ("click_time,sale_time\n2026-03-02 15:10,2026-03-02 00:00:00\n", "no time of day"),
        ("lag_days,Anzahl\n1,90\n2,5\n3,2\n9,1\n", "--count"),
    ],
)
def test_a_reading_in_doubt_gives_no_settings_to_paste(run, content, cause):
    printed = " ".join(run(content).stdout.split())
    assert printed.startswith("No verdict")
    assert cause in printed
    assert "learn_after" not in printed
    assert "learn_after" in run(content, "--ignore-doubts").stdout


@pytest.mark.parametrize("stray", ["1771000000,", "1770000000,1779000000"])
def test_one_late_stamp_does_not_move_the_end_of_the_log(run, stray):
    clicks = 1_770_000_000 + 4001 * np.arange(100)
    rows = [(time, time + time % 7 * 40_000) for time in clicks]
    log = "click_ts,sale_ts\n" + "".join(f"{a},{b}\n" for a, b in rows if b < clicks[-1])
    clean, late = (json.loads(run(log + more, "--json").stdout) for more in ("", stray))
    assert late["curve"] == clean["curve"]
    assert "--until" in late["warnings"][0]
