"""The walk-through of docs/connect.md, on a real broker and a real `gold-bidder run`."""

import json

from typer.testing import CliRunner

from replay.cli import app
from tests.deployment import Child, wait_for, write_config
from tests.once.live import kafka_table
from tests.servers import free_port
from tests.streams.rig import Broker

BOOTS = "/v1/campaigns/boots"


def test_a_campaign_over_http_clicks_through_kafka_and_orders_from_a_file(kafka, tmp_path):
    broker = Broker(kafka.address)
    keys = {"database": f"sqlite:///{tmp_path}/gold.db", "listen": f"127.0.0.1:{free_port()}"}
    config = write_config(
        tmp_path / "gold.toml", (), tick="100ms", kafka=kafka_table(broker), **keys
    )
    rows = [f"{1000 + n},gclid-{3 * n},2026-01-05T18:04:11Z,{10 + n}.50,USD\n" for n in range(10)]
    orders = tmp_path / "orders.csv"
    orders.write_text("order_id,gclid,order_time,value,currency\n" + "".join(rows))

    def replay(*words):
        result = CliRunner().invoke(app, [words[0], str(config), *words[1:], "--json"])
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    with Child(config) as child:

        def status():
            return child.http.get(BOOTS).json()

        def click(numbers):
            (bid,) = wait_for(lambda: child.http.get("/v1/bids").json()["bids"])
            spend = {"campaign": "boots", "type": "spend", "tick": bid["tick"], "cost": 0.25}
            changes = ({"op": "c", "after": spend | {"id": f"gclid-{n}"}} for n in numbers)
            broker.write([json.dumps(each).encode() for each in changes])
            wait_for(lambda: status()["cost"] == 0.25 * numbers.stop)

        campaign = {"max_bid": 2, "pricing": "reported", "currency": "USD", "learn_after": 2}
        assert child.http.put(BOOTS, json=campaign).status_code == 201
        wait_for(lambda: child.http.get("/readyz").is_success)
        click(range(20))
        assert replay("send", str(orders), "--campaign", "boots")["accepted"] == 10
        assert (status()["value"], status()["waiting_for_click"]) == (94.5, 3)
        click(range(20, 30))
        assert replay("send", str(orders), "--campaign", "boots")["duplicates"] == 10
        last = status()
        assert (last["events"], last["value"], last["waiting_for_click"]) == (40, 150, 0)
        wait_for(lambda: status()["tick"] > last["tick"])
        audit = replay("audit")
        assert (audit["ok"], audit["ticks"] > last["tick"]) == (True, True)
