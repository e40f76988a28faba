import base64
import json

from typer.testing import CliRunner

from bidder.cli import app
from tests.deployment import Child, wait_for, write_config
from tests.trading import trade


def run(tmp_path, command, *flags):
    result = CliRunner().invoke(app, [command, str(tmp_path / "gold.toml"), *flags])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout) if "--json" in flags else result.stdout


def test_rejected_events_are_listed_with_their_bytes_and_retried_once(deploy, tmp_path):
    shop, garbage = deploy(), b"\xff\x1b[2J"
    shop.tick()
    shop.post({"id": "early", "tick": 2, "value": 7}, garbage, garbage)
    newest, early = run(tmp_path, "rejected", "--json")["rejected"]
    assert (base64.b64decode(newest["payload_base64"]), newest["times"]) == (garbage, 2)
    assert "never bid" in early["reason"]
    assert "\\x1b[2J" in run(tmp_path, "rejected")

    shop.tick()
    only_garbage = run(tmp_path, "rejected", "--retry", "--id", str(newest["id"]), "--json")
    assert only_garbage["retried"]["accepted"] == 0
    retries = [run(tmp_path, "rejected", "--retry", "--json") for _ in range(2)]
    assert [(each["retried"]["accepted"], each["total"]) for each in retries] == [(1, 1), (0, 1)]
    assert shop.status().value == 7


def test_prune_reports_what_it_deleted(deploy, tmp_path, monkeypatch):
    shop = deploy({"learn_after": 1, "window": 5}, retention="10m")
    trade(shop, 70)
    monkeypatch.setattr("bidder.cli.data.wall_clock", lambda: shop.now)
    deleted = run(tmp_path, "prune", "--json")["deleted"]
    assert 0 < deleted["ticks"] == 70 - shop.rows("SELECT count(*) FROM ticks")[0][0]
    assert "Nothing" in run(tmp_path, "prune")


def test_a_running_bidder_prunes_by_itself(tmp_path):
    campaign = {"learn_after": 1, "window": 5}
    config = write_config(tmp_path / "gold.toml", [campaign], tick="50ms", retention="1s")
    with Child(config) as child:
        assert wait_for(lambda: "gold_pruned_rows_total 0.0" not in child.http.get("/metrics").text)
