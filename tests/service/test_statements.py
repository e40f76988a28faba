"""Totals, applied bids and history through a real broker and a real `gold-bidder run`."""

import json

from typer.testing import CliRunner

from replay.cli import app
from tests.deployment import Child, payload, wait_for, write_config
from tests.once.live import kafka_table
from tests.statements import applied, totals
from tests.streams.rig import Broker


def test_kafka_and_http_replace_each_others_totals_across_a_restart(kafka, tmp_path):
    broker = Broker(kafka.address)
    campaign = {"pricing": "reported", "channels": ["search", "video"], "learn_after": 2}
    keys = {"database": f"sqlite:///{tmp_path}/gold.db", "kafka": kafka_table(broker)}
    config = write_config(tmp_path / "gold.toml", [campaign], tick="100ms", **keys)

    def status(child):
        return child.http.get("/v1/campaigns/shoes").json()

    with Child(config) as child:
        wait_for(lambda: status(child)["tick"])
        events = [
            {"id": "click", "type": "spend", "tick": 1, "channel": "video", "cost": 3},
            totals(1, channel="video", cost=10, sales=0.5, value=30),
            applied(1, {"video": 2}),
            totals("2020-01-01", channel="search", cost=500),
            applied("2020-01-01", [1, 0]),
        ]
        broker.write([payload(each) for each in events])
        wait_for(lambda: status(child)["events"] == len(events))
        assert (status(child)["value"], status(child)["cost"]) == (30, 10)
    with Child(config) as child:
        later = payload(totals(1, channel="video", value=45))
        assert child.http.post("/v1/events", content=later).json()["accepted"] == 1
        last = status(child)
        assert (last["value"], last["cost"]) == (45, 3)
        wait_for(lambda: status(child)["tick"] > last["tick"])
        assert json.loads(CliRunner().invoke(app, ["audit", str(config), "--json"]).stdout)["ok"]
