import json
import signal

import pytest
from typer.testing import CliRunner

from bidder.cli import app
from tests.deployment import Child, wait_for, write_config
from tests.trading import audited, sell

SHOES = {"learn_after": 2, "window": 60}
BOTH = ("shoes", "hats")


def run(tmp_path, command, *words):
    return CliRunner().invoke(app, [command, str(tmp_path / "gold.toml"), *words])


def test_a_pause_bids_zero_survives_a_restart_and_teaches_nothing(deploy, tmp_path):
    shop = deploy(SHOES, SHOES | {"name": "hats"})
    sell(shop, 10, BOTH)
    before = shop.status()
    assert run(tmp_path, "pause", "shoes").exit_code == 0
    assert "pausing" in run(tmp_path, "status").stdout
    for _ in range(2):
        sell(shop, 1, BOTH)
        assert shop.bid()["amounts"] == [0] != shop.bid("hats")["amounts"]
        shop.post({"id": f"stray{shop.now}", "tick": 11, "value": 1e6})
        sell(shop, 4, BOTH)
        shop.restart()
    paused = shop.status()
    assert (paused.state, paused.pivot, paused.cost) == ("paused", before.pivot, before.cost)

    assert run(tmp_path, "resume", "--all").exit_code == 0
    sell(shop, 8, BOTH)
    assert shop.bid()["amounts"][0] > 0
    learned = {tick for (tick,) in shop.rows("SELECT tick FROM pool WHERE campaign = 'shoes'")}
    assert learned == {*range(1, 11), *range(21, 26)}
    assert audited(shop).ok


def test_status_lists_all_or_shows_one_and_notices_that_no_bidder_runs(
    deploy, tmp_path, monkeypatch
):
    shop = deploy(SHOES, {"name": "hats", "channels": ["web", "app"], "daily_budget": 900})
    sell(shop, 3, BOTH)
    monkeypatch.setattr("bidder.cli.control.wall_clock", lambda: shop.now + 3600 * 10**6)
    listed = json.loads(run(tmp_path, "status", "--json").stdout)
    assert [(each["campaign"], each["tick"]) for each in listed["campaigns"]] == [
        ("hats", 3),
        ("shoes", 3),
    ]
    assert json.loads(run(tmp_path, "status", "shoes", "--json").stdout)["events"] == 3
    text = run(tmp_path, "status", "hats").stdout
    for words in ("held by its budget", "web ", "of 900.00", "1h ago"):
        assert words in text


def test_a_wrong_name_or_none_is_refused(deploy, tmp_path):
    shop = deploy()
    for words, cause in [
        (["pause"], "--all"),
        (["pause", "shoe"], "'shoe'"),
        (["status", "x"], "'x'"),
    ]:
        result = run(tmp_path, *words)
        assert (result.exit_code, cause in result.stderr) == (2, True)
    assert not shop.status().paused


def test_sighup_reloads_the_campaigns_and_a_bad_file_changes_nothing(tmp_path):
    config = write_config(tmp_path / "gold.toml", tick="50ms")
    with Child(config) as child:

        def reload(campaigns, until, **keys):
            write_config(config, campaigns, **({"tick": "50ms"} | keys))
            child.process.send_signal(signal.SIGHUP)
            wait_for(lambda: until in child.log)

        def next_bid(name):
            def get():
                return child.http.get(f"/v1/bids/{name}").json()

            tick = wait_for(lambda: get().get("tick"))
            wait_for(lambda: get()["tick"] > tick)
            return get()["amounts"][0]

        reload([{"max_bid": 2}, {"name": "hats"}], "retention waits for a restart", retention="99d")
        assert next_bid("shoes") <= 2 < next_bid("hats")
        reload([{"max_bdi": 9}], 'did you mean "max_bid"')
        reload([{}], "needs a restart", tick="1s")
        assert next_bid("shoes") <= 2 < next_bid("hats")
        assert "gold_config_reload_failed 1.0" in child.http.get("/metrics").text


def test_status_shows_goals_and_flights(deploy, tmp_path):
    flight = {"name": "hats", "starts": "2027-03-01", "ends": "2027-03-31", "total_budget": 900}
    deploy({"target_roas": 4, "daily_budget": 500}, flight).tick(2)
    _, hats, shoes = run(tmp_path, "status").stdout.splitlines()[:3]
    assert "not started" in hats
    assert hats.endswith("from 2027-03-01 through 2027-03-31 (UTC)")
    assert shoes.endswith("at a ROAS of at least 400%, for up to 500 a day")
    assert "spent 0.00 of 900.00" in run(tmp_path, "status", "hats").stdout
    detail = run(tmp_path, "status", "shoes").stdout
    assert "against a target of 400%" in detail
    assert "of 500.00 today" in detail


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text + "max_bdi = 3\n",
        lambda text: 'token = "${GOLD_UNSET_TOKEN}"\n' + text,
        lambda text: "tick = 1m\n" + text + "[[campaign\n",
        lambda text: "[kafka]\n" + text,
        lambda text: text + "# caf\udce9\n",
    ],
)
def test_the_controls_need_only_the_database(deploy, tmp_path, edit):
    shop, path = deploy(), tmp_path / "gold.toml"
    shop.tick()
    path.write_text(edit(path.read_text()), errors="surrogateescape")
    assert run(tmp_path, "check").exit_code == 2
    assert run(tmp_path, "pause", "--all").exit_code == 0
    assert shop.status().paused
    for words in (["status"], ["resume", "shoes"], ["reset", "shoes"], ["rejected"]):
        assert run(tmp_path, *words).exit_code == 0
    assert not shop.status().paused


def test_a_misspelt_database_key_does_not_pause_the_default_file(tmp_path):
    write_config(tmp_path / "gold.toml", databse="sqlite:///other.db")
    assert 'did you mean "database"' in run(tmp_path, "pause", "--all").stderr
