"""How the time and memory of `gold-bidder plan` grow with an account."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from replay.bench.log_scale import Run, run_measured
from replay.bench.results import Section, at_most

DAYS, WEEK = 60, 7
MOST_BYTES = 1.5e9
_START_UP_TARGETS = 20
_FIRST_DAY, _FIRST_ID = date(2026, 3, 2), 200_000_000_000_000
_CONFIG = '[[campaign]]\nname = "a"\nplatform = "amazon"\nmax_bid = 3\ntarget_roas = 3\n'


def plan_scale(targets: int) -> Section:
    """Two weekly rounds, each a process, in which every target has clicks on every day."""
    _rounds(_START_UP_TARGETS)  # It may have to compile.
    small, large = _rounds(targets // 10), _rounds(targets)
    rows = [
        {
            "round": number,
            "rows": run.rows,
            "cpu_seconds": run.cpu_seconds,
            "peak_MB": round(run.peak_bytes / 1e6),
        }
        for runs in (small, large)
        for number, run in enumerate(runs, 1)
    ]
    ratio = max(b.cpu_seconds / a.cpu_seconds for a, b in zip(small, large, strict=True))
    peak = max(run.peak_bytes for run in large)
    limits = [
        at_most("plan_time_at_ten_times", ratio, 12),
        at_most("plan_memory_over_allowance", peak / MOST_BYTES, 1),
    ]
    return Section("Planning an account, and one ten times as large", rows, limits)


def _rounds(targets: int) -> list[Run]:
    with tempfile.TemporaryDirectory() as name:
        folder, runs = Path(name), []
        (folder / "account.toml").write_text(_CONFIG)
        files = [str(folder / each) for each in ("account.toml", "bulk.csv", "report.csv")]
        flags = ["--out", str(folder / "upload.xlsx"), "--report", str(folder / "plan.html")]
        # By the second round, a hundredth of the targets have been added.
        for first, count in ((0, targets - targets // 100), (WEEK, targets)):
            write_files(folder, count, range(first, first + DAYS))
            seconds, peak = run_measured(["-m", "bidder", "plan", *files, *flags], folder)
            runs.append(Run(count * DAYS, seconds, peak))
        return runs


def write_files(folder: Path, targets: int, days: range) -> None:
    """A bulk sheet and a daily report. A target's day is the same in every report."""
    number = pl.col("number")
    every = pl.DataFrame({"number": np.arange(targets)})
    campaign, group = pl.format("Campaign {}", number // 100), pl.format("Group {}", number // 10)
    keyword, bid = pl.format("invented keyword {}", number), 0.5 + number % 100 / 100
    bulk = {
        "Entity": pl.lit("Keyword"),
        "Campaign ID": 1 + number // 100,
        "Ad Group ID": 1 + number // 10,
        "Keyword ID": _FIRST_ID + number,
        "Campaign Name": campaign,
        "Ad Group Name": group,
        "State": pl.lit("enabled"),
        "Bid": bid.round(2),
        "Keyword Text": keyword,
        "Match Type": pl.lit("Exact"),
    }
    every.select(**bulk).write_csv(folder / "bulk.csv")
    with (folder / "report.csv").open("wb") as file:
        for day in days:
            clicks = 1 + np.random.default_rng([day, 0]).poisson(2, targets)
            orders = np.random.default_rng([day, 1]).random(targets) < clicks / 12
            report: dict[str, pl.Expr | pl.Series] = {
                "Date": pl.lit(_FIRST_DAY + timedelta(day)),
                "Currency": pl.lit("USD"),
                "Campaign Name": campaign,
                "Ad Group Name": group,
                "Targeting": keyword,
                "Match Type": pl.lit("EXACT"),
                "Clicks": pl.Series(clicks),
                "Spend": (0.8 * bid * pl.Series(clicks)).round(2),
                "7 Day Total Sales": pl.Series(30 * orders),
                "7 Day Total Orders (#)": pl.Series(1 * orders),
            }
            every.select(**report).write_csv(file, include_header=day == days[0])
