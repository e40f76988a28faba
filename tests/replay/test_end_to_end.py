"""The real service and the real market, each in its own process."""

import json
import signal
import time
import uuid
from pathlib import Path

import httpx
import pytest

from replay.demo.child import free_port, running_bidder
from tests.replay.commands import gold_replay, read_until

EXAMPLES = Path(__file__).parents[2] / "examples"
TOKEN = "a-token-for-tests"
CAMPAIGNS = {
    "shoes": "learn_after = 6",
    "books": 'learn_after = "settlement"',
    "garden": 'learn_after = 6\npricing = "reported"',
}
MARKET = ("--gains", "30,36,42", "--barrier", 4, "--delays", "exponential:2", "--json")


def write_config(folder, port, kafka_table=""):
    path = folder / "gold.toml"
    path.write_text(
        f'tick = "50ms"\nlisten = "127.0.0.1:{port}"\ntoken = "{TOKEN}"\n{kafka_table}'
        + "".join(
            f'[[campaign]]\nname = "{name}"\nmax_bid = 30\nstart_bid = 20\nwindow = 2000\n{keys}\n'
            for name, keys in CAMPAIGNS.items()
        )
    )
    return path


def counted_events(port, expected, names=CAMPAIGNS):
    """The bidder's own count, once it has reached `expected` or had ample time to."""
    deadline = time.monotonic() + 20
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client:
        while True:
            answers = (client.get(f"/v1/campaigns/{name}", headers=headers) for name in names)
            count = sum(answer.json()["events"] for answer in answers)
            if count >= expected or time.monotonic() > deadline:
                return count
            time.sleep(0.1)


def result_of(traffic):
    output, errors = traffic.communicate(timeout=180)
    assert traffic.returncode == 0, errors
    return json.loads(output)


def test_over_kafka_every_event_counts_and_the_bids_near_the_equilibrium(kafka, tmp_path):
    port, topic = free_port(), uuid.uuid4().hex
    table = (
        f'[kafka]\nbootstrap_servers = "{kafka.address}"\npartitions = 3\n'
        f'events_topic = "{topic}.events"\nbids_topic = "{topic}.bids"\n'
    )
    config = write_config(tmp_path, port, table)
    with gold_replay(
        "traffic", config, *MARKET, "--sales", 60, "--ticks", 300, "--wait", "2m"
    ) as traffic:
        read_until(traffic, "Waiting for bids")
        with running_bidder(config):
            result = result_of(traffic)
            assert counted_events(port, result["events_sent"]) == result["events_sent"] > 3000
    assert result["bids_missed"] == 0
    assert result["distance"] < result["start_distance"] / 2


def test_over_http_a_restart_loses_no_event_and_ctrl_c_still_reports(tmp_path):
    port = free_port()
    config = write_config(tmp_path, port)
    with gold_replay("traffic", config, *MARKET, "--ticks", 200, "--wait", "2m") as traffic:
        with running_bidder(config):
            read_until(traffic, "tick 20 of")
        with running_bidder(config):
            read_until(traffic, "tick 40 of")
            traffic.send_signal(signal.SIGINT)
            result = result_of(traffic)
            assert counted_events(port, result["events_sent"]) == result["events_sent"] > 100
    assert 40 <= result["ticks"] < 200
    assert result["events_rejected"] == 0


def test_the_click_example_gets_its_spend_and_sales_counted_and_is_scored(tmp_path):
    port, config = free_port(), tmp_path / "gold.toml"
    campaign = (EXAMPLES / "clicks.toml").read_text().partition("[[campaign]]")[2]
    config.write_text(f'tick = "50ms"\nlisten = "127.0.0.1:{port}"\n[[campaign]]{campaign}')
    flags = "--market", "clicks", "--tick-stands-for", "15m", "--ticks", 96, "--wait", "2m"
    with gold_replay("traffic", config, *flags, "--json") as traffic:
        read_until(traffic, "Waiting for bids")
        with running_bidder(config):
            result = result_of(traffic)
            assert (
                counted_events(port, result["events_sent"], ["shop"]) == result["events_sent"] > 96
            )
    assert (result["days"], result["events_rejected"]) == (1, 0)
    # The spreadsheet holds the starting bid until its first night.
    assert result["spreadsheet_share"] == pytest.approx(result["start_bid_share"])
    assert result["campaigns"][0]["best_fixed_bids"] == pytest.approx([1], rel=0.02)
