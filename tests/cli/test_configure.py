"""gold-bidder init and check."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from bidder.cli import app
from bidder.config import load
from tests.deployment import Deployment, dead_address, write_config

CONFIG = Path("gold.toml")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_init_writes_a_config_that_check_passes_without_making_a_database(tmp_path):
    assert command("init").exit_code == 0
    checked = command("check", CONFIG)
    assert (checked.exit_code, "`run` will set up" in checked.stdout) == (0, True)
    assert [path.name for path in tmp_path.iterdir()] == ["gold.toml"]


@pytest.mark.parametrize("roas", ["4", "400%", " 400 % "])
def test_init_writes_a_target_and_a_budget(roas):
    result = command("init", "--target-roas", roas, "--daily-budget", 500, "--pay-per-click")
    [c] = load(CONFIG).campaigns
    assert (c.goal, c.target_roas, c.daily_budget, c.pricing) == ("value", 4, 500, "reported")
    assert (c.max_bid, "max_bid = 10 is a guess" in result.stdout) == ((10,), True)
    assert "ROAS of at least 400%, for up to 500 a day" in command("check", CONFIG).stdout


def test_init_writes_every_option_and_any_name():
    name = 'größe "9" # \\1 👟'
    options = "--target-cpa 12.5 --max-bid 1e-5 --goal profit --time-zone Asia/Tokyo"
    flight = "--starts 2999-03-01 --ends 2999-03-02 --total-budget 900"
    assert command("init", "--name", name, *options.split(), *flight.split()).exit_code == 0
    [c] = load(CONFIG).campaigns
    assert (c.name, c.target_cpa, c.max_bid, c.goal) == (name, 12.5, (1e-5,), "profit")
    assert (c.time_zone, c.ends - c.starts, c.total_budget) == ("Asia/Tokyo", 1728 * 10**8, 900)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--target-roas 400", "write 400% or 4"),
        ("--target-roas lots", "such as 400%"),
        ("--target-roas nan", "target_roas: found nan"),
        ("--daily-budget 0", "daily_budget: found 0"),
        ("--goal value", "has no limit"),
        ("--ends soon", "ends: found"),
    ],
)
def test_init_writes_nothing_for_a_wrong_option(options, reason):
    result = command("init", *options.split())
    assert (result.exit_code, reason in result.stderr, CONFIG.exists()) == (2, True, False)


def test_check_warns_of_an_ended_flight_and_of_a_percentage():
    write_config(CONFIG, [{"ends": "2020-01-31"}, {"name": "hats", "target_roas": 400}])
    result = command("check", CONFIG)
    assert result.exit_code == 0
    assert "through 2020-01-31 (UTC), has ended" in result.stdout
    assert "for 400%, write 4" in result.stdout
    assert len(json.loads(command("check", CONFIG, "--json").stdout)["warnings"]) == 2


def test_init_overwrites_nothing_and_explains_a_missing_folder():
    CONFIG.write_text("mine")
    again, lost = command("init"), command("init", "nowhere/gold.toml")
    assert (again.exit_code, lost.exit_code, CONFIG.read_text()) == (2, 2, "mine")
    assert "cannot write nowhere" in lost.stderr


@pytest.mark.parametrize("name", ["check", "run"])
def test_a_misspelt_key_stops_with_a_suggestion(name):
    result = command(name, write_config(CONFIG, [{"learn_afer": 3}]))
    assert (result.exit_code, result.stdout) == (2, "")
    assert "learn_after" in result.stderr


def test_check_tells_of_a_change_that_run_would_refuse(database_url):
    shop = Deployment(CONFIG, database=database_url)
    shop.tick()
    shop.close()
    assert json.loads(command("check", CONFIG, "--json").stdout)["ok"] is True
    write_config(CONFIG, [{"pricing": "reported"}], database=database_url)
    result = command("check", CONFIG, "--json")
    assert result.exit_code == 1
    assert "pricing" in json.loads(result.stdout)["checks"][1]["detail"]


def test_check_names_a_server_that_is_down_but_not_its_password():
    with dead_address() as address:
        url = f"postgresql://gold:hunter2@{address}/gold"
        result = command("check", write_config(CONFIG, database=url))
    assert (result.exit_code, address in result.stdout) == (1, True)
    assert "hunter2" not in result.output


@pytest.mark.parametrize("name", ["check", "run"])
@pytest.mark.parametrize(
    ("file", "words"),
    [("notes.txt", "not a database"), ("typo/gold.db", "folder does not exist"), (".", "a folder")],
)
def test_a_path_that_cannot_hold_the_database_is_explained(name, file, words, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)  # `run` must leave pytest's alone.
    Path("notes.txt").write_text("Buy more shoes. " * 20)
    result = command(name, write_config(CONFIG, database=f"sqlite:///{file}"))
    assert (result.exit_code, words in result.output) == (1, True), result.output


def test_check_warns_of_a_file_without_campaigns_and_of_invisible_characters(tmp_path):
    database = f"sqlite:///{tmp_path / 'gold.db'}"
    for campaigns, words in [
        ((), "lists no campaign"),
        ([{"name": "sho\u200bes"}], "U+200B ZERO WIDTH SPACE"),
        ([{"channels": ["web", "app "]}], "a space at its start or end"),
    ]:
        path = write_config(tmp_path / "gold.toml", campaigns, database=database)
        result = CliRunner().invoke(app, ["check", str(path)])
        assert (result.exit_code, words in result.stdout) == (0, True)
