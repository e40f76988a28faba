"""Bids that are too large for their topic."""

import json
from contextlib import closing

import pytest

from bidder.config import ConfigError, load
from bidder.service.check import check
from bidder.service.reload import Reloader
from bidder.streams.assignment import partition_of
from bidder.web.control import put_campaign
from tests.deployment import write_config
from tests.faults.scene import kafka_table


@pytest.fixture
def database_url(tmp_path):
    return f"sqlite:///{tmp_path / 'gold.db'}"


def channels(count, length=97):
    return [f"{number:0{length}}" for number in range(count)]


def test_a_campaign_is_refused_unless_its_bids_fit_the_topic(broker, deploy, tmp_path):
    shop = deploy(kafka=kafka_table(broker))
    body = json.dumps({"max_bid": 1, "channels": channels(10_000)}).encode()
    with pytest.raises(ConfigError, match=r"wide.* 1,2\d\d,\d+ bytes.*takes 1,048,588"):
        put_campaign(shop.bidder, "wide", body)

    broker.create(broker.bids, max_message_bytes="100000")
    wide = [{"name": "wide", "channels": channels(1000)}]
    config = load(write_config(tmp_path / "wide.toml", wide, kafka=kafka_table(broker)))
    assert "takes 100,000" in next(each.detail for each in check(config) if not each.ok)
    reloader = Reloader(shop.bidder, lambda: config)
    reloader.started.set()
    reloader.reload()
    assert shop.rows("SELECT name FROM campaigns") == [("shoes",)]

    body = json.dumps({"max_bid": 1, "channels": channels(800)}).encode()
    assert put_campaign(shop.bidder, "wide", body).status_code == 201


def test_a_bid_that_the_topic_refuses_is_left_out_and_holds_up_no_other(broker, deploy, caplog):
    broker.create(broker.bids, max_message_bytes="2000")
    names = (f"wide-{number}" for number in range(99))
    name = next(
        each for each in names if partition_of(each.encode(), 4) == partition_of(b"shoes", 4)
    )
    shop = deploy({"name": name, "channels": channels(50)}, {}, kafka=kafka_table(broker))
    shop.tick(3)
    publisher = shop.bidder.publisher
    with closing(publisher._producer):
        while publisher.step():
            pass
    ids = [json.loads(record.value)["id"] for record in broker.read_bids()]
    assert ids == ["shoes:1", "shoes:2", "shoes:3"]
    assert shop.bidder.metrics.registry.get_sample_value("gold_bids_too_large_total") == 3
    assert (publisher.problem, caplog.text.count(f"{name!r} are left out")) == (None, 1)
