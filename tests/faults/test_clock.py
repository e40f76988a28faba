"""A clock that jumps, with and without Kafka."""

from types import SimpleNamespace

import pytest

from bidder.messages.feed import Position
from bidder.streams.progress import Progress
from tests.deployment import MINUTE, dead_address, wait_for
from tests.faults import scene
from tests.faults.scene import encoded, sales
from tests.streams.rig import Broker, Running

HOUR = 60 * MINUTE
DAY = 24 * HOUR


def matured(shop):
    return shop.rows("SELECT coalesce(max(tick), 0) FROM pool")[0][0]


def test_each_jump_makes_one_tick_and_every_sale_counts(deploy):
    shop = deploy({"learn_after": 2})
    shop.tick(3)
    for number, jump in enumerate([DAY, -DAY, -HOUR, HOUR]):
        before = shop.bid()["tick"]
        shop.step(after=jump)
        shop.step()
        assert shop.bid()["tick"] == before + 1
        events = [{"id": f"{number}-{tick}", "tick": tick, "value": 1} for tick in (1, before + 1)]
        events.append({"id": f"{number}-now", "served_at": shop.now // 1000 + 1, "value": 1})
        assert shop.post(*events).accepted == 3
        shop.step(after=MINUTE)
    final = shop.status()
    assert (final.tick, final.value, matured(shop)) == (11, 12, 8)
    shop.restart()
    assert shop.status() == final


def test_a_clock_set_back_over_midnight_does_not_renew_the_daily_budget(deploy):
    shop = deploy({"daily_budget": 1000, "pricing": "reported"})
    shop.tick(2)
    shop.post({"id": "all", "type": "spend", "tick": 2, "cost": 1000})
    shop.tick()
    assert shop.bid()["amounts"] == [0]
    for jump in (-10 * HOUR, 10 * HOUR):
        shop.step(after=jump)
        assert shop.bid()["amounts"] == [0]
    assert shop.bid()["tick"] == 5


def test_a_jump_past_the_retention_prunes_nothing(deploy):
    shop = deploy()
    shop.tick(3)
    shop.post(*sales("a", 3))
    shop.step(after=365 * DAY)
    pauses = iter([False] * 10)
    shop.bidder.pruner.run(SimpleNamespace(wait=lambda _: next(pauses, True)))
    shop.step(after=-365 * DAY)
    assert shop.post(*sales("a", 3)).duplicates == 3


@pytest.mark.parametrize("jump", [HOUR, -20 * MINUTE, -5 * MINUTE])
def test_no_jump_matures_a_tick_while_kafka_is_down(deploy, jump):
    with dead_address() as address:
        shop = deploy({"learn_after": 2}, kafka={"bootstrap_servers": address})
    shop.bidder.ingestor.positions(1)
    shop.tick(5)
    shop.bidder.ingestor.store([], [], {0: Position(0, shop.now, "")})
    shop.tick(10)
    before = matured(shop)
    shop.step(after=jump)
    for _ in range(25):
        shop.step(after=MINUTE)
    assert matured(shop) == before == 2


def test_a_reader_forgets_the_times_from_before_the_clock_was_set_back():
    progress = Progress(DAY)
    progress.mark(DAY + MINUTE, end=5)
    progress.mark(HOUR, end=9)
    assert [progress.caught_up_at(offset) for offset in (4, 5, 9)] == [0, 0, HOUR]


def test_kafka_is_read_and_ticks_mature_through_jumps(deploy, kafka):
    broker = Broker(kafka.address)
    shop = deploy({"learn_after": 2}, kafka=scene.kafka_table(broker))
    running = Running(broker.config, shop.bidder.ingestor, clock=lambda: shop.now)

    def caught_up(since):
        shop.now += 1  # The reader saves a time only when it has changed.
        times = shop.rows("SELECT caught_up_at FROM partitions")
        return times and all(since < time <= shop.now for (time,) in times)

    def step(after):
        shop.step(after)
        since = shop.now
        wait_for(lambda: caught_up(since), 30)

    try:
        step(0)
        for number, jump in enumerate([DAY, -DAY]):
            step(jump)
            broker.write(encoded(sales(number, 8)))
            wait_for(lambda number=number: shop.status().value == 8 * (number + 1), 30)
            for _ in range(4):
                step(MINUTE)
            assert matured(shop) == shop.bid()["tick"] - 4
    finally:
        running.stop()
