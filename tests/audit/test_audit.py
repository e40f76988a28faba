import csv
import json

import polars as pl
import pytest
from sqlalchemy import text
from typer.testing import CliRunner

from replay.cli import app
from tests.deployment import MINUTE, PAPER
from tests.trading import trade

ODD = "=1+1"
CAMPAIGNS = [
    {"learn_after": 2, "window": 20, "daily_budget": 9000},
    {"name": ODD, "channels": 2, "tick_budget": 30, "learn_after": 3},
    {"name": "paper"} | PAPER,
]


@pytest.fixture
def shop(deploy):
    shop = deploy(*CAMPAIGNS)
    trade(shop, 45)
    return shop


@pytest.fixture
def run(tmp_path):
    return lambda *flags: CliRunner().invoke(app, ["audit", str(tmp_path / "gold.toml"), *flags])


def alter(shop, statement):
    with shop.bidder.database.write() as tx:
        assert tx.execute(text(statement)).rowcount > 0


def test_a_history_with_downtime_and_changed_settings_agrees(shop, run):
    shop.now += 90 * MINUTE
    edited = [CAMPAIGNS[0] | {"max_bid": 6}, CAMPAIGNS[1] | {"channels": 3}, {"name": "new"}]
    shop.restart(edited, tick="30s")
    trade(shop, 40)
    assert json.loads(run("--json").stdout) == {
        "ok": True,
        "campaigns": 4,
        "ticks": 85 + 85 + 46 + 40,  # The removed one ends with a zero bid.
        "unchecked_ticks": 0,
        "difference": None,
    }


@pytest.mark.parametrize(
    ("statement", "tick", "problem"),
    [
        ("UPDATE ticks SET amounts = '[9.5]' WHERE campaign_id = 1 AND tick > 16", 17, "[9.5]"),
        ("UPDATE ticks SET pivot = 'oops' WHERE campaign_id = 1 AND tick = 3", 3, "pivot"),
        ("UPDATE ticks SET paused = true WHERE campaign_id = 1 AND tick = 8", 8, "[0.0]"),
        ("DELETE FROM ticks WHERE campaign_id = 1 AND tick = 20", 20, "missing"),
        ("UPDATE events SET value = 1 WHERE campaign_id = 1 AND id = 'sale-7'", 8, "sale-7"),
    ],
)
def test_it_fails_at_the_first_tick_that_was_altered(shop, run, statement, tick, problem):
    alter(shop, statement)
    result = run()
    assert result.exit_code == 1
    assert f"campaign 'shoes', tick {tick}: " in result.stdout
    assert problem in result.stdout
    assert run("--campaign", "paper").exit_code == 0


def test_without_its_first_ticks_a_campaign_is_checked_from_its_oldest_checkpoint(shop, run):
    alter(shop, "DELETE FROM ticks WHERE tick < 10")
    assert json.loads(run("--json", "--campaign", "shoes").stdout)["ticks"] == 45 - 31
    alter(shop, "UPDATE ticks SET amounts = '[1]' WHERE tick = 40")
    assert run().exit_code == 1


def test_the_history_is_exported_with_names_as_text(shop, run, tmp_path):
    for name in ("out.csv", "out.parquet"):
        assert run("--export", str(tmp_path / name)).exit_code == 0
    table = pl.read_parquet(tmp_path / "out.parquet").filter(campaign=ODD)
    assert table["tick"].to_list() == list(range(1, 46))
    assert table["amounts"][-1].to_list() == shop.bid(ODD)["amounts"]
    assert table["cost"].sum() == pytest.approx(shop.status(ODD).cost)
    with (tmp_path / "out.csv").open() as file:
        last = [row for row in csv.DictReader(file) if row["campaign"] == "'" + ODD][-1]
    assert [float(each) for each in last["amounts"].split()] == shop.bid(ODD)["amounts"]
    assert last["issued_at"] == "2026-12-21T09:44:00.000000Z"


@pytest.mark.parametrize("column", ["cost", "expected_value", "clicks"])
def test_a_spend_is_exported_as_restated_and_checked_against_its_event(
    deploy, run, tmp_path, column
):
    shop = deploy({"pricing": "reported"})
    shop.tick()
    spend = {"type": "spend", "tick": 1, "cost": 3, "expected_value": 5, "clicks": 7}
    restated = {"id": "x", "type": "adjustment", "adjusts": "b", "cost": 1, "clicks": 2}
    shop.post(spend | {"id": "a"}, spend | {"id": "b"}, restated)
    shop.tick()
    assert run("--export", str(tmp_path / "out.csv")).exit_code == 0
    assert pl.read_csv(tmp_path / "out.csv").select("cost", "clicks").rows() == [(4, 9), (0, 0)]
    alter(shop, f"UPDATE events SET {column} = 8 WHERE id = 'a'")
    assert "the stored event 'a'" in run().stdout


def test_wrong_input_is_named(run, tmp_path):
    (tmp_path / "gold.toml").write_text(
        f'database = "sqlite:///{tmp_path}/none.db"\n[[campaign]]\nname = "a"\nmax_bid = 1'
    )
    assert ".csv or .parquet" in run("--export", "out.xlsx").stderr
    assert "holds no bidder's data" in run().stderr
    assert not (tmp_path / "none.db").exists()
