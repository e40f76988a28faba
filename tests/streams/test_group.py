import subprocess
import sys
import time
from pathlib import Path

from msgspec.structs import replace

from tests.servers import wait_until
from tests.streams.rig import MemorySink, numbered

ALL = {0, 1, 2, 3}
MEMBER = """
import sys
from tests.streams.rig import Broker, MemorySink, Running
running = Running(Broker(*sys.argv[1:]).config, MemorySink(), shared=True)
sys.stdin.read()
running.stop()
"""


def test_members_split_the_partitions_and_one_that_stops_leaves(broker, sink, consume):
    first, second = (consume(broker.config, sink, shared=True) for _ in range(2))
    wait_until(lambda: len(first.partitions()) == len(second.partitions()) == 2)
    assert first.partitions() | second.partitions() == ALL
    broker.write(numbered(40))
    sink.catch_up()
    before = first.consumer.assignment
    second.stop()
    with broker.admin() as admin:
        assert len(admin.describe_groups([broker.name])[broker.name]["members"]) == 1
    wait_until(lambda: first.partitions() == ALL)
    broker.write(numbered(40, "later"))
    sink.catch_up()
    assert first.consumer.assignment.received > before.received
    assert sorted(sink.payloads) == sorted(numbered(40) + numbered(40, "later"))


def test_records_buffered_across_a_rebalance_are_dropped(broker, sink, consume):
    first = consume(broker.config, sink, shared=True)
    sink.catch_up()
    sink.away = True
    broker.write(numbered(40))
    wait_until(lambda: first.consumer.lag == 40)
    second = consume(broker.config, sink, shared=True)
    wait_until(lambda: len(first.partitions()) == len(second.partitions()) == 2)
    sink.away = False
    sink.catch_up()
    assert sorted(sink.payloads) == sorted(numbered(40))


def test_the_partitions_of_a_killed_member_move(broker, sink, consume):
    survivor = consume(broker.config, sink, shared=True)
    command = [sys.executable, "-c", MEMBER, broker.address, broker.name]
    with subprocess.Popen(command, stdin=subprocess.PIPE, cwd=Path(__file__).parents[2]) as member:
        wait_until(lambda: len(survivor.partitions()) == 2)
        member.kill()
    broker.write(numbered(40))
    sink.catch_up()
    assert survivor.partitions() == ALL
    assert sorted(sink.payloads) == sorted(numbered(40))


def test_a_member_without_a_database_gives_way_and_comes_back(broker, sink, consume, monkeypatch):
    monkeypatch.setattr("bidder.streams.consumer.LEAVE_AFTER_SECONDS", 0.5)
    failing = MemorySink()
    healthy, cut_off = (consume(broker.config, each, shared=True) for each in (sink, failing))
    wait_until(lambda: len(healthy.partitions()) == len(cut_off.partitions()) == 2)
    failing.away = True
    wait_until(lambda: healthy.partitions() == ALL)
    assert cut_off.consumer.assignment is None
    failing.away = False
    wait_until(lambda: len(healthy.partitions()) == len(cut_off.partitions()) == 2)


def test_a_batch_that_outlasts_the_poll_interval_costs_no_membership(broker, consume):
    # The least that a broker allows. The poll interval is two seconds longer.
    config = replace(broker.config, session_timeout_ms=6000)

    class SlowSink(MemorySink):
        def store(self, payloads, received_at, positions):
            if payloads and not self.payloads:
                time.sleep(9)
            super().store(payloads, received_at, positions)

    sink = SlowSink()
    running = consume(config, sink, shared=True)
    sink.catch_up()
    assignment = running.consumer.assignment
    broker.write(numbered(40))
    sink.catch_up()
    assert running.consumer.assignment is assignment
    assert sorted(sink.payloads) == sorted(numbered(40))
