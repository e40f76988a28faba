"""The programs in examples/, and the events and code in docs/connect.md and docs/library.md."""

import json
import re
import runpy
import signal
import subprocess
import sys
import time
import tomllib
import uuid
from datetime import datetime
from pathlib import Path

import pytest
from typer.testing import CliRunner

from bidder.cli import app
from tests.deployment import Child, wait_for, write_config

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
AdServer = runpy.run_path(str(EXAMPLES / "ad_server.py"))["AdServer"]
TOKEN = "the-token-of-these-tests"


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def config(tmp_path):
    """The example's own configuration, faster and on a free port."""
    keys = tomllib.loads((EXAMPLES / "ad_server.toml").read_text())
    keys |= {"tick": "200ms", "token": TOKEN, "database": f"sqlite:///{tmp_path / 'gold.db'}"}
    return write_config(tmp_path / "gold.toml", keys.pop("campaign"), **keys)


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def python_blocks(name):
    return re.findall(r"```python\n(.*?)```", page(name), re.DOTALL)


def totals(bidder):
    return bidder.http.get("/v1/campaigns/shoes").json()


def play_until(server, words):
    wait_for(lambda: words in server.play_round(), 20)


def assert_spends_nothing(server, words):
    spent = server.spent
    assert all(words in server.play_round() for _ in range(5))
    assert server.spent == spent > 0


def test_the_ad_server_runs_on_the_standard_library_and_stops_for_a_pause(config, monkeypatch):
    monkeypatch.setenv("GOLD_TOKEN", TOKEN)
    with Child(config, TOKEN) as bidder:
        # -S hides every installed package.
        command = [sys.executable, "-S", EXAMPLES / "ad_server.py", bidder.url]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as script:
            try:
                wait_for(lambda: totals(bidder)["value"] > 0, 20)
                assert CliRunner().invoke(app, ["pause", str(config), "shoes"]).exit_code == 0
                assert "stopped: the bid is zero\n" in script.stdout
                paused = totals(bidder)
                wait_for(lambda: totals(bidder)["tick"] >= paused["tick"] + 3, 20)
                assert totals(bidder)["cost"] == pytest.approx(paused["cost"])

                assert CliRunner().invoke(app, ["resume", str(config), "shoes"]).exit_code == 0
                wait_for(lambda: totals(bidder)["cost"] > paused["cost"] + 0.01, 20)
                script.send_signal(signal.SIGINT)
                spent = re.search(r"spent ([\d.]+);", script.communicate(timeout=20)[0])
            finally:
                script.kill()
        assert totals(bidder)["cost"] == pytest.approx(float(spent[1]), abs=0.01)


def test_the_ad_server_stops_at_expiry_and_resends_what_the_bidder_missed(config, capsys):
    with Child(config, TOKEN) as bidder:
        server = AdServer(bidder.url, "shoes", TOKEN)
        play_until(server, "bidding")
        # The bidder commits a batch, and its answer is lost.
        server.play_auctions(server.bid["tick"], 5)
        sent = list(server.outbox)
        server.report()
        server.outbox = sent
        assert totals(bidder)["cost"] == pytest.approx(server.spent)
        server.play_auctions(server.bid["tick"], 5)

    expiry = datetime.fromisoformat(server.bid["expires_at"]).timestamp()
    play_until(server, "expired")
    assert time.time() >= expiry
    assert_spends_nothing(server, "expired")

    with Child(config, TOKEN) as bidder:
        server.url = bidder.url
        assert totals(bidder)["cost"] < server.spent
        play_until(server, "bidding")
        assert totals(bidder)["cost"] == pytest.approx(server.spent)
        server.campaign = "removed"  # A 404 stops it at once, unlike a failed read.
        assert_spends_nothing(server, "there is no bid")
    assert capsys.readouterr().err == ""


def test_the_agent_example_finds_the_best_bid_from_late_rewards(capsys):
    agent = runpy.run_path(str(EXAMPLES / "agent.py"))["agent"]
    # 40x / (x + 10) - x is greatest where (x + 10)^2 = 400.
    assert agent.pivot[0] == pytest.approx(10, abs=1)
    learned = re.findall(r"tick (\d+):.* from tick (\d+)", capsys.readouterr().out)
    assert learned
    assert all(int(used) < int(tick) for tick, used in learned)


def test_the_library_page_prints_what_it_says(capsys):
    for block in python_blocks("library.md"):
        exec(block, {})
    assert capsys.readouterr().out == "1\nTrue\n"


def test_the_connect_page_sends_every_kind_of_event_and_a_sale_through_kafka(kafka, tmp_path):
    prefix = uuid.uuid4().hex
    topics = {"events_topic": f"{prefix}.events", "bids_topic": f"{prefix}.bids", "partitions": 1}
    topics["bootstrap_servers"] = kafka.address
    config = write_config(tmp_path / "gold.toml", [{"pricing": "reported"}], kafka=topics)
    (code,) = python_blocks("connect.md")
    code = code.replace("127.0.0.1:9092", kafka.address).replace('"gold.', f'"{prefix}.')
    rows = re.findall(r"\| `(\{.*\})` \|", page("connect.md"))
    with Child(config) as bidder:
        wait_for(lambda: bidder.http.get("/readyz").is_success)
        subprocess.run([sys.executable, "-c", code], check=True, timeout=60)
        wait_for(lambda: totals(bidder)["value"] == 80, 30)

        events = [json.loads(row) | {"campaign": "shoes"} for row in rows]
        receipt = bidder.http.post("/v1/events", json=events).json()
        assert receipt == {"accepted": 7, "duplicates": 0, "rejected": []}
