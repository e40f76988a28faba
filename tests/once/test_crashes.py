import pytest
from sqlalchemy import text

from bidder.config import load
from bidder.store.views import bids
from tests.deployment import write_config
from tests.once import checks
from tests.once.books import Books, campaigns
from tests.once.crashing import Faults, crashing
from tests.once.live import kafka_table
from tests.streams.rig import Broker

ROUNDS = 4
# Campaigns take turns at checkpoints, so with this many the ticks of any round write one.
CAMPAIGNS = campaigns(32, learn_after=2)
COMMITS = ("Ingestor.post", "Ingestor.store", "Ticker._tick", "Publisher.step")


def play_round(subject, books, broker, producer):
    subject.faults.arm()
    subject.tick()
    for name in books.reported:
        books.see(bids.current_bid(subject.database, name))
    subject.now += 10_000
    posted = books.draw(100)
    subject.post(posted)
    books.note_stored(posted)
    receipts = [
        producer.send(
            broker.events, each, b"any", partition=index % 4, timestamp_ms=subject.now // 1000
        )
        for index, each in enumerate([*books.draw(100), None, b"\xff not JSON"])
    ]
    for receipt in receipts:
        receipt.get(30)
    subject.consume()
    subject.publish()


@pytest.mark.parametrize("crash", [True, False], ids=["crash", "error without a restart"])
def test_events_count_once_and_bids_never_change_when_every_commit_and_publish_fails(
    kafka, database_url, tmp_path, crash
):
    broker, books, faults = Broker(kafka.address), Books(7, CAMPAIGNS), Faults(crash)
    keys = {"database": database_url, "kafka": kafka_table(broker)}
    config = load(write_config(tmp_path / "gold.toml", CAMPAIGNS, **keys))
    with crashing(config, faults) as subject, broker.producer() as producer:
        for _ in range(ROUNDS):
            play_round(subject, books, broker, producer)
        faults.arm()
        subject.tick()
        subject.publish()
        due = checks.latest_ticks(subject.database)
        problems, _ = checks.compare(subject.database, books, broker.read_bids(), due)
        with subject.database.read() as tx:
            checkpoints = tx.execute(text("SELECT count(*) FROM checkpoints")).scalar()
    assert problems == []
    assert subject.producer.uncommitted == []

    # The run was as rough as it was meant to be.
    assert min(due.values()) > ROUNDS
    assert checkpoints >= ROUNDS
    assert min(books.made.values()) > 0
    for site in (*COMMITS, "publish"):
        assert min(faults.fired[site, "before"], faults.fired[site, "after"]) >= ROUNDS, site
    assert subject.starts == (1 + faults.fired.total() if crash else 1)
