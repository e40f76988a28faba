"""The database loses its last commits under a running consumer."""

from sqlalchemy import text

from bidder.streams import ensure_topics
from tests.deployment import wait_for
from tests.faults.scene import encoded, kafka_table, sales


def test_lost_events_are_read_again_from_an_idle_topic_before_any_time_vouches_for_them(
    deploy, broker, consume
):
    shop = deploy(kafka=kafka_table(broker))
    shop.tick()
    ensure_topics(broker.config)

    def clock():
        shop.now += 1
        return shop.now

    def stored():
        query = "SELECT (SELECT count(*) FROM events), sum(next_offset), min(caught_up_at)"
        return shop.rows(f"{query} FROM partitions")[0]

    consume(broker.config, shop.bidder.ingestor, clock=clock)
    broker.write(encoded(sales("kept", 4) + sales("lost", 8)))
    wait_for(lambda: stored()[:2] == (12, 12), 30)
    with shop.bidder.database.write() as tx:
        tx.execute(text("UPDATE partitions SET next_offset = 1, caught_up_at = 0"))
        tx.execute(text("DELETE FROM inbox WHERE seq IN (SELECT seq FROM events WHERE id > 'l')"))
        tx.execute(text("DELETE FROM events WHERE id > 'l'"))
    events, offsets, _ = wait_for(lambda: (found := stored())[2] and found, 30)
    assert (events, offsets) == (12, 12)
    assert shop.status().value == 12
