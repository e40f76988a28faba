"""An invented seller, who downloads files into a folder and runs the command on them."""

import csv
import json
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import pytest
from typer.testing import CliRunner

from bidder.cli import app

FIRST_DAY = date(2026, 3, 2)
BULK = [
    "Product",
    "Entity",
    "Campaign ID",
    "Ad Group ID",
    "Keyword ID",
    "Campaign Name (Informational only)",
    "Ad Group Name (Informational only)",
    "State",
    "Daily Budget",
    "Ad Group Default Bid",
    "Bid",
    "Keyword Text",
    "Match Type",
]
REPORT = [
    "Date",
    "Currency",
    "Campaign Name",
    "Ad Group Name",
    "Targeting",
    "Match Type",
    "Clicks",
    "Spend",
    "7 Day Total Sales ",
    "7 Day Total Orders (#)",
]


@dataclass(frozen=True)
class Keyword:
    """Each day it gets 10 clicks at 0.80, and its `orders` of 20 each."""

    id: str
    text: str
    orders: int = 1
    bid: float | str = 1.0
    state: str = "enabled"
    campaign: str = "Mugs"
    campaign_id: str = "11"
    entity: str = "Keyword"

    def but(self, **changes):
        return replace(self, **changes)

    def bulk_row(self):
        ids = (self.campaign_id, f"{self.campaign_id}0", self.id)
        named = (self.campaign, "Group", self.state, "", "", self.bid, self.text, "Exact")
        return ["Sponsored Products", self.entity, *ids, *named]

    def report_row(self, day, clicks=10):
        names = (FIRST_DAY + timedelta(day), "USD", self.campaign, "Group", self.text, "EXACT")
        return [*names, clicks, f"{0.8 * clicks:.2f}", 20 * self.orders, self.orders]


GOOD = Keyword("900000000000000001", "enamel mug", orders=4)
POOR = Keyword("900000000000000002", "coffee mug", orders=0)
OTHER = Keyword("900000000000000003", "kettle", orders=4, campaign="Kettles", campaign_id="12")
KEYWORDS = (GOOD, POOR, OTHER)


def parent_row(entity, campaign_id, state="enabled", budget="", default_bid=""):
    group = f"{campaign_id}0" if entity == "Ad Group" else ""
    ids = (campaign_id, group, "", "", "")
    return ["Sponsored Products", entity, *ids, state, budget, default_bid, "", "", ""]


class Seller:
    def __init__(self, *flags, platform="amazon", config="account.toml"):
        self.config = config
        flags = flags or ("--target-acos", "30%")
        done = self.command("init", config, "--platform", platform, "--max-bid", "3", *flags)
        assert done.exit_code == 0, done.output

    def command(self, *words):
        return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)

    def set(self, line):
        with open(self.config, "a", encoding="utf-8") as file:
            file.write(f"{line}\n")

    def write(self, name, rows):
        with open(name, "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
        return name

    def bulk(self, keywords=KEYWORDS, more=(), name="bulk.csv"):
        return self.write(name, [BULK, *more, *(each.bulk_row() for each in keywords)])

    def report(self, days=range(14), keywords=KEYWORDS, more=(), name="report.csv", header=REPORT):
        rows = [each.report_row(day) for day in days for each in keywords]
        return self.write(name, [header, *rows, *more])

    def plan(self, *files, out="upload.csv"):
        done = self.command("plan", self.config, *files, "--out", out, "--json")
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)

    def sheet(self, name="upload.csv"):
        with open(name, newline="", encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))

    def bids(self):
        return {row["Keyword ID"]: float(row["Bid"]) for row in self.sheet()}

    def refusal(self, *files):
        """The message, once it is clear that no file has changed."""
        before = {path: path.read_bytes() for path in Path().iterdir()}
        done = self.command("plan", self.config, *files, "--out", "upload.csv")
        assert done.exit_code == 2, done.output
        assert {path: path.read_bytes() for path in Path().iterdir()} == before
        return done.stderr


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def seller(_in_a_folder):
    return Seller()
