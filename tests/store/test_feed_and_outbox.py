"""The store's side of Kafka: offsets, the caught-up time and unpublished bids."""

import json
import threading
from types import SimpleNamespace

import pytest
from sqlalchemy import text

from bidder.messages.feed import Position, PositionsMoved
from bidder.service.publisher import Publisher
from bidder.store.events import feed
from bidder.store.sql.database import Unavailable
from bidder.streams import StreamError, Undelivered
from tests.deployment import MINUTE, START, dead_address, payload

SALE = payload({"id": "a", "tick": 1, "value": 5})


@pytest.fixture
def broker():
    """These tests play the consumer and the producer themselves."""
    with dead_address() as address:
        yield {"bootstrap_servers": address}


class Producer:
    def __init__(self):
        self.sent, self.fails = [], False

    def send(self, messages):
        self.sent += messages
        if self.fails:
            raise StreamError("no acknowledgement")


def publish(shop, producer):
    bidder = shop.bidder
    publisher = Publisher(bidder.database, producer, bidder.owner, bidder.metrics)
    while publisher.step():
        pass
    return [json.loads(message) for _, message in producer.sent]


def test_events_and_their_offsets_commit_together_or_not_at_all(deploy, broker, monkeypatch):
    shop = deploy(kafka=broker)
    shop.tick()
    unread = shop.bidder.ingestor.positions(2)
    assert [position.offset for position in unread.values()] == [-1, -1]
    batch = ([SALE, None], [START, START], {1: Position(2, START, "topic")})
    advance = feed.advance

    def fail_after(*arguments):
        advance(*arguments)
        raise Unavailable("gone")

    with monkeypatch.context() as patch:
        patch.setattr(feed, "advance", fail_after)
        with pytest.raises(Unavailable):
            shop.bidder.ingestor.store(*batch)
    assert shop.bidder.ingestor.positions(2) == unread
    assert shop.rows("SELECT id FROM events") == shop.rows("SELECT id FROM rejected") == []
    shop.bidder.ingestor.store(*batch)
    shop.restart()
    assert shop.bidder.ingestor.positions(2) == unread | batch[2]
    assert shop.status().value == 5


def test_no_tick_matures_past_the_slowest_partition(deploy, broker):
    shop = deploy({"learn_after": 1, "window": 1, "pricing": "reported"}, kafka=broker)
    ingestor = shop.bidder.ingestor
    shop.tick(5)
    ingestor.positions(2)
    ingestor.store([], [], {0: Position(0, shop.now, "")})
    shop.tick(5)
    assert shop.rows("SELECT tick FROM pool") == []
    assert shop.status().state == "waiting for its feed"
    # Tick 1 can gain value until tick 2 ends. Its sale is judged by when Kafka got it.
    ends = START + 2 * MINUTE
    ingestor.store([SALE], [ends - 2], {1: Position(1, ends - 1, "")})
    shop.tick()
    assert shop.rows("SELECT tick FROM pool") == []
    ingestor.store([], [], {1: Position(1, ends, "")})
    shop.tick(3)
    assert shop.rows("SELECT tick, reward FROM pool") == [(1, 5)]


def test_ticks_whose_sales_kafka_lost_are_not_learned_from(deploy, broker):
    shop = deploy({"learn_after": 2}, kafka=broker)
    ingestor = shop.bidder.ingestor
    ingestor.positions(1)
    shop.tick(3)
    shop.now += 1
    ingestor.report_gap("retention passed")
    for _ in range(4):
        ingestor.store([], [], {0: Position(0, shop.now + MINUTE, "")})
        shop.tick()
    fates = shop.rows("SELECT fate FROM pool ORDER BY tick")
    assert fates == [("retired",)] * 3 + [("used",)]


def test_every_bid_is_published_in_order_and_a_repeat_is_unchanged(deploy, broker, monkeypatch):
    monkeypatch.setattr("bidder.service.publisher.BATCH", 4)
    shop, producer, bids = deploy({}, {"name": "hats"}, kafka=broker), Producer(), []
    for _ in range(5):
        shop.tick()
        bids.append(shop.bid())
    producer.fails = True
    with pytest.raises(StreamError):
        publish(shop, producer)
    unacknowledged, producer = producer.sent, Producer()
    shop.restart([{"channels": 2}, {"name": "hats"}], tick="2m")
    shop.tick()
    published = publish(shop, producer)
    assert [bid for bid in published if bid["campaign"] == "shoes"] == [*bids, shop.bid()]
    assert [bid["tick"] for bid in published if bid["campaign"] == "hats"] == [1, 2, 3, 4, 5, 6]
    assert producer.sent[:4] == unacknowledged
    assert [key.decode() for key, _ in producer.sent] == [bid["campaign"] for bid in published]
    assert publish(shop, Producer()) == []


def test_a_removed_campaign_still_gets_its_last_bids_published(deploy, broker):
    shop = deploy(kafka=broker)
    shop.tick(2)
    shop.restart([{"name": "hats"}])
    shop.tick()
    is_zero = {bid["id"]: bid["amounts"] == [0] for bid in publish(shop, Producer())}
    assert is_zero == {"shoes:1": False, "shoes:2": False, "shoes:3": True, "hats:1": False}


def test_bids_from_before_kafka_was_configured_are_not_published(deploy, broker):
    shop = deploy()
    shop.tick(2)
    shop.restart(kafka=broker)
    shop.tick()
    assert [bid["tick"] for bid in publish(shop, Producer())] == [3]


def test_offsets_commit_only_on_top_of_those_last_seen(deploy, broker):
    shop = deploy(kafka=broker)
    shop.tick()
    ingestor = shop.bidder.ingestor
    ingestor.positions(2)
    ingestor.store([], [], {0: Position(7, START, "topic"), 1: Position(7, START, "topic")})
    with shop.bidder.database.write() as tx:
        tx.execute(text("UPDATE partitions SET next_offset = 3 WHERE number = 1"))
    with pytest.raises(PositionsMoved):
        ingestor.store([SALE], [START], dict.fromkeys([0, 1], Position(8, START + 1, "topic")))
    assert shop.rows("SELECT id FROM events") == []
    assert ingestor.positions(2) == {0: (7, START, "topic"), 1: (3, START, "topic")}


def test_a_settings_id_that_is_used_again_is_looked_up_again(deploy, broker):
    shop, producer = deploy(kafka=broker), Producer()
    publisher = Publisher(shop.bidder.database, producer, shop.bidder.owner, shop.bidder.metrics)
    shop.tick()
    publisher.step()
    with shop.bidder.database.write() as tx:
        tx.execute(text("UPDATE settings SET document = replace(document, 'shoes', 'hats')"))
        tx.execute(text("UPDATE outbox SET published = 0"))
        tx.execute(text("UPDATE deployment SET revision = revision + 1"))
    publisher.step()
    assert [key for key, _ in producer.sent] == [b"shoes", b"hats"]


def test_campaigns_on_a_dead_partition_cannot_crowd_the_others_out(deploy, broker, monkeypatch):
    monkeypatch.setattr("bidder.service.publisher.BATCH", 2)
    shop, delivered = deploy({"name": "dead-1"}, {"name": "dead-2"}, kafka=broker), []
    shop.tick(5)
    shop.restart([{"name": "dead-1"}, {"name": "dead-2"}, {}])
    shop.tick(2)

    def send(messages):
        delivered.extend(json.loads(bid)["id"] for key, bid in messages if key == b"shoes")
        if dead := [index for index, (key, _) in enumerate(messages) if key != b"shoes"]:
            raise Undelivered("no leader", frozenset(dead))

    bidder, producer = shop.bidder, SimpleNamespace(send=send, close=lambda: None)
    publisher = Publisher(bidder.database, producer, bidder.owner, bidder.metrics)
    (stop := threading.Event()).set()
    publisher.run(stop, threading.Event())
    assert delivered == ["shoes:1", "shoes:2"]
    assert shop.rows("SELECT published FROM outbox ORDER BY campaign_id") == [(0,), (0,), (2,)]
    value = bidder.metrics.registry.get_sample_value
    assert value("gold_kafka_failing", {"activity": "publish"}) == 1
    assert value("gold_errors_total", {"part": "kafka"}) == 1
