from sqlalchemy import text

from bidder.store.ticks.outbox import Outbox
from tests.deployment import dead_address


def test_a_publisher_that_wakes_late_does_not_make_others_repeat_their_bids(deploy):
    with dead_address() as address:
        deployment = deploy(kafka={"bootstrap_servers": address})
        database, outbox = deployment.bidder.database, Outbox(deployment.bidder.owner)
        deployment.tick(5)
        with database.read() as tx:
            early, all_five = outbox.unsent(tx, 2), outbox.unsent(tx, 10)
        assert (len(early), len(all_five)) == (2, 5)
        for sent in (all_five, early):
            with database.write() as tx:
                outbox.mark_sent(tx, sent)
        assert deployment.rows("SELECT published FROM outbox") == [(5,)]


def test_a_missing_bid_does_not_make_the_others_go_out_for_ever(deploy):
    with dead_address() as address:
        deployment = deploy(kafka={"bootstrap_servers": address})
        database, outbox = deployment.bidder.database, Outbox(deployment.bidder.owner)
        deployment.tick(3)
        with database.write() as tx:
            tx.execute(text("DELETE FROM ticks WHERE tick = 1"))
            outbox.mark_sent(tx, outbox.unsent(tx, 10))
            assert outbox.unsent(tx, 10) == []
